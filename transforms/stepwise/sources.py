"""A batch of pairs once for each source language, and which of them vote on each pair."""

from typing import NamedTuple

import pyarrow as pa

from treecast.kernels.jit import Flags, Longs
from treecast.transforms import arrays
from treecast.transforms.heads import HeadRules, with_source_heads
from treecast.transforms.pairs import each_source
from treecast.transforms.source_votes import voters


class Sources(NamedTuple):
    each: list[pa.Table]  # PAIRS, with source heads.
    votes: Flags  # [sources, pairs]

    def word_offsets(self) -> Longs:
        return arrays.offsets(self.each[0]["tokens"])

    def part(self, rows: slice) -> "Sources":
        return Sources([pairs[rows] for pairs in self.each], self.votes[:, rows])


def sources_of(pairs: pa.Table, head_rules: HeadRules) -> Sources:
    each = [with_source_heads(view, head_rules) for view in each_source(pairs)]
    return Sources(each, voters([arrays.lengths(view["links"]) > 0 for view in each]))
