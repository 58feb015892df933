"""The interface that a model of any family offers, and the parsing of text into treebank rows."""

from typing import Protocol

import numpy as np
import pyarrow as pa

from treecast.schemas.tables.pairs import MULTIWORD
from treecast.schemas.tables.treebank import KBEST, TREEBANK
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.treebank import treebank_table
from treecast.transforms.parsers.constituency.parsing import Constituents
from treecast.transforms.parsers.dependency.parser import Dependencies, with_crossing_arcs
from treecast.transforms.splitting.splitter import Splitter


class Analyser(Protocol):
    """Anything that tags and parses. Tokens and tags are Arrow arrays with a list for each sentence."""

    def tag(self, tokens: pa.Array) -> pa.Array: ...

    def find_dependencies(self, tokens: pa.Array, tags: pa.Array) -> Dependencies | None:
        """Return projective trees, if it can. Relations may mark arcs for `with_crossing_arcs` to lower."""

    def find_constituents(
        self, tokens: pa.Array, tags: pa.Array, kbest: int | None = None, dependencies: Dependencies | None = None
    ) -> Constituents | None:
        """Return phrases, if it can. Pass the model's own `dependencies` to save parsing them again."""


class Model(Analyser, Protocol):
    """A trained analyser. It must be a named tuple whose fields `io.model_fields` can store."""

    @property
    def tags(self) -> list[str]:
        """The tags that the model can predict."""

    @property
    def parts(self) -> list[str]:
        """Which it has of `tagger`, `dependencies`, `constituents`, `phrases` (a converter) and `splitter`."""

    @property
    def tokeniser(self) -> str:
        """The name of the tokeniser that raw text needs for this model."""

    @property
    def splitter(self) -> Splitter | None:
        """What divides those tokens into words, if the training trees had tokens of several words."""

    def check(self) -> None:
        """Raise ValueError if the parts that were loaded do not fit together."""


def knows_tags(known: list[str], tags: pa.Array | pa.ChunkedArray) -> bool:
    """Return whether most of `tags` are among `known`. If not, they come from another tag set."""
    found = arrays.is_among(arrays.items(tags), known)
    return bool(2 * found.sum() > len(found))


def parse_text(pairs: pa.Table, model: Model, *, retag: bool = False, kbest: int | None = None) -> pa.Table:
    """Parse the targets of PAIRS into TREEBANK rows, whose `quality` is the accuracy that the model expects."""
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
    if MULTIWORD.name in pairs.column_names:
        rows = rows.append_column(MULTIWORD, pairs[MULTIWORD.name])
    return rows.append_column(KBEST, constituents.kbest) if constituents and kbest else rows
