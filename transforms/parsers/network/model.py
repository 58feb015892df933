"""A stored model of the network family. Its phrases come from the same linear models as the linear family's."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.tokenisers import GENERIC
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arrays import ArrayMemo
from treecast.transforms.batches.pairs import with_rows
from treecast.transforms.network.layers import Weights
from treecast.transforms.parsers.constituency.conversion import PhraseConverter
from treecast.transforms.parsers.constituency.model import ConstituencyParser
from treecast.transforms.parsers.constituency.parsing import Constituents
from treecast.transforms.parsers.dependency.parser import Dependencies
from treecast.transforms.parsers.linear import check_phrase_parts, linear_constituents, respelled
from treecast.transforms.parsers.network.network import ParserNetwork
from treecast.transforms.parsers.network.parsing import Analysis, analyse
from treecast.transforms.splitting.splitter import Splitter

_LATEST = arrays.LatestBatch[Analysis]()
_UNPACKED = ArrayMemo[Weights]()


class NetworkModel(NamedTuple):
    """A `Model` of the network family."""

    network: ParserNetwork
    constituents: ConstituencyParser | None = None
    phrases: PhraseConverter | None = None
    tokeniser: str = GENERIC
    splitter: Splitter | None = None

    @property
    def tags(self) -> list[str]:
        return self.network.tags

    @property
    def parts(self) -> list[str]:
        return [
            "tagger",
            "dependencies",
            *(name for name in ("constituents", "phrases", "splitter") if getattr(self, name)),
        ]

    def _analyse(self, tokens: pa.Array, tags: pa.Array | None = None) -> Analysis:
        packed = self.network.weights
        return analyse(
            respelled(tokens, self.tokeniser), self.network, _UNPACKED.of(packed.values, packed.unpacked), tags
        )

    def _untagged(self, tokens: pa.Array) -> Analysis:
        return _LATEST.of(self.network, tokens, lambda: self._analyse(tokens))

    def tag(self, tokens: pa.Array) -> pa.Array:
        return self._untagged(arrays.whole(tokens)).tags

    def find_dependencies(self, tokens: pa.Array, tags: pa.Array) -> Dependencies:
        """Return the trees. A sentence whose tags are not the network's own guesses is read again with them."""
        tokens, tags = arrays.whole(tokens), arrays.whole(tags)
        guessed, dependencies = self._untagged(tokens)
        differs = ~arrays.flags(pc.equal(arrays.items(guessed), arrays.items(tags)))
        is_tagged = np.asarray(arrays.sums_by_row(differs, arrays.offsets(tokens)) > 0)
        if not is_tagged.any():
            return dependencies
        again = self._analyse(tokens.filter(is_tagged), tags.filter(is_tagged)).dependencies
        both = with_rows(pa.table(dependencies._asdict()), is_tagged, pa.table(again._asdict()))
        return Dependencies(*map(arrays.whole, both.columns))

    def find_constituents(
        self, tokens: pa.Array, tags: pa.Array, kbest: int | None = None, dependencies: Dependencies | None = None
    ) -> Constituents | None:
        if self.phrases:
            dependencies = dependencies or self.find_dependencies(tokens, tags)
        return linear_constituents(self, tokens, tags, kbest, dependencies)

    def check(self) -> None:
        self.network.check()
        check_phrase_parts(self)
