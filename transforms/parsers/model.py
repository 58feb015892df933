"""What a model of any family can do, and the treebank that it makes of text."""

from typing import Protocol

import numpy as np
import pyarrow as pa

from treecast.schemas.tables.treebank import KBEST, TREEBANK
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.treebank import treebank_table
from treecast.transforms.parsers.constituency.parsing import Constituents
from treecast.transforms.parsers.dependency.crossing import with_crossing_arcs
from treecast.transforms.parsers.dependency.parser import Dependencies


class Analyser(Protocol):
    """Tokens and tags are a list for each sentence."""

    def tag(self, tokens: pa.Array) -> pa.Array: ...

    def find_dependencies(self, tokens: pa.Array, tags: pa.Array) -> Dependencies | None:
        """Projective trees, whose relations may mark the arcs that `with_crossing_arcs` is to lower."""

    def find_constituents(
        self, tokens: pa.Array, tags: pa.Array, kbest: int | None = None, dependencies: Dependencies | None = None
    ) -> Constituents | None:
        """The dependencies are the model's own, where the caller has them already."""


class Model(Analyser, Protocol):
    """A named tuple of what `model_fields` can store."""

    @property
    def tags(self) -> list[str]:
        """Its tag set."""

    @property
    def parts(self) -> list[str]:
        """Which it has of `tagger`, `dependencies`, `constituents` (a chart parser) and `phrases` (converted)."""

    @property
    def tokeniser(self) -> str:
        """The name of the one that cuts raw text for it."""

    def check(self) -> None:
        """Raise ValueError if the parts that were loaded do not fit together."""


def knows_tags(known: list[str], tags: pa.Array | pa.ChunkedArray) -> bool:
    """Whether most of these tags are known. If not, they are of another tag set."""
    found = arrays.is_among(arrays.items(tags), known)
    return bool(2 * found.sum() > len(found))


def parse_text(pairs: pa.Table, model: Model, *, retag: bool = False, kbest: int | None = None) -> pa.Table:
    """From PAIRS, of which only the target counts, to the TREEBANK. Quality is the accuracy that the model expects."""
    if not len(pairs):
        return TREEBANK.empty_table()
    tokens = arrays.whole(pairs["tokens"])
    if retag or pairs["tags"].null_count:
        pairs = with_column(pairs, "tags", model.tag(tokens))
    tags = arrays.whole(pairs["tags"])
    qualities = []
    arcs = {}
    if dependencies := model.find_dependencies(tokens, tags):
        heads, deprels, confidences = with_crossing_arcs(dependencies)
        arcs = {"heads": heads, "deprels": deprels, "head_confidences": confidences}
        bounds = arrays.offsets(tokens)
        qualities.append(arrays.sums_by_row(arrays.numbers(arrays.items(confidences), float), bounds) / np.diff(bounds))
    if constituents := model.find_constituents(tokens, tags, kbest, dependencies):
        qualities.append(constituents.quality.astype(np.float64))
    no_fallback = pa.nulls(len(pairs), pa.string())
    rows = treebank_table(pairs, np.mean(qualities, axis=0), no_fallback, constituents and constituents.phrases, **arcs)
    return rows.append_column(KBEST, constituents.kbest) if constituents and kbest else rows
