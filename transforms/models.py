"""A trained model, and the treebank that it makes of text."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.parsing import KBEST
from treecast.schemas.treebank import TREEBANK
from treecast.transforms import arrays
from treecast.transforms.constituency.model import ConstituencyParser
from treecast.transforms.constituency.parsing import parse_constituents
from treecast.transforms.dependency.parser import DependencyParser, parse_dependencies
from treecast.transforms.pairs import with_column
from treecast.transforms.tagger.model import Tagger, tag_sentences
from treecast.transforms.treebank import treebank_table


class Model(NamedTuple):
    """It has at least one of the two parsers."""

    tagger: Tagger
    dependencies: DependencyParser | None
    constituents: ConstituencyParser | None


def knows_tags(known: list[str], tags: pa.Array | pa.ChunkedArray) -> bool:
    """Whether most of these tags are known. If not, they are of another tag set."""
    found = arrays.flags(pc.is_in(arrays.items(tags), pa.array(known, pa.string())))
    return bool(2 * found.sum() > len(found))


def parse_text(pairs: pa.Table, model: Model, *, retag: bool = False, kbest: int | None = None) -> pa.Table:
    """From PAIRS, of which only the target counts, to the TREEBANK. Quality is the accuracy that the model expects."""
    if not len(pairs):
        return TREEBANK.empty_table()
    if retag or pairs["tags"].null_count:
        pairs = with_column(pairs, "tags", tag_sentences(pairs["tokens"], model.tagger))
    tokens, tags = arrays.whole(pairs["tokens"]), arrays.whole(pairs["tags"])
    qualities, columns, phrases, listed = [], {}, None, None
    if model.dependencies:
        heads, deprels, confidences = parse_dependencies(tokens, tags, model.dependencies)
        columns = {"heads": heads, "deprels": deprels, "head_confidences": confidences}
        bounds = arrays.offsets(tokens)
        qualities.append(arrays.sums_by_row(arrays.numbers(arrays.items(confidences), float), bounds) / np.diff(bounds))
    if model.constituents:
        phrases, quality, listed = parse_constituents(tokens, tags, model.constituents, kbest)
        qualities.append(quality.astype(np.float64))
    rows = treebank_table(pairs, np.mean(qualities, axis=0), pa.nulls(len(pairs), pa.string()), phrases, **columns)
    return rows if listed is None else rows.append_column(KBEST, listed)
