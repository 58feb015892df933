"""A batch of pairs as the attachment model sees it, once for each source language."""

from typing import NamedTuple

import pyarrow as pa

from treecast.kernels.attachment.cues import Side
from treecast.kernels.jit import Floats, Ints
from treecast.transforms import arrays, source_votes
from treecast.transforms.attachment.habits import LINKS_A_WORD, Habits, both_sides
from treecast.transforms.attachment.projection import Linking, heaviest_links, source_heads
from treecast.transforms.heads import HeadRules, with_source_heads
from treecast.transforms.pairs import each_source


class Source(NamedTuple):
    pairs: pa.Table
    linking: Linking
    side: Side
    heads: Ints
    target: Side  # Of all its tokens, as this source links them.
    shares: Floats  # [pairs]: this source's part of the vote.


def with_heads(pairs: pa.Table, rules: HeadRules) -> list[pa.Table]:
    return [with_source_heads(view, rules) for view in each_source(pairs)]


def view_sources(views: list[pa.Table], habits: Habits) -> list[Source]:
    def source(pairs: pa.Table, shares: Floats) -> Source:
        linking = heaviest_links(pairs, LINKS_A_WORD)
        side, target = both_sides(pairs, linking, habits.source_tags, habits.target_tags)
        return Source(pairs, linking, side, source_heads(pairs), target, shares)

    votes = source_votes.voters([arrays.lengths(view["links"]) > 0 for view in views])
    return list(map(source, views, source_votes.shares(votes)))
