"""A source language as the attachment model sees it: its heaviest links, and the tags at both their ends."""

from typing import NamedTuple

import pyarrow as pa

from treecast.kernels.attachment.projection_scores import LinkedWords
from treecast.kernels.base.jit import Floats, Ints
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.projection.attachment.projection import Linking, heaviest_links
from treecast.transforms.projection.attachment.tag_correspondence import LINKS_A_WORD, TagCorrespondence, both_sides
from treecast.transforms.projection.shared.sources import SourceViews
from treecast.transforms.projection.shared.votes import shares


class LinkedView(NamedTuple):
    pairs: pa.Table
    linking: Linking
    side: LinkedWords
    heads: Ints
    target: LinkedWords  # Of all its tokens, as this source links them.
    shares: Floats  # [pairs]: this source's part of the vote.
    has_phrases: bool


def linked_views(views: SourceViews, correspondence: TagCorrespondence) -> list[LinkedView]:
    def linked(pairs: pa.Table, own_shares: Floats, has_phrases: bool) -> LinkedView:
        linking = heaviest_links(pairs, LINKS_A_WORD)
        side, target = both_sides(pairs, linking, correspondence.source_tags, correspondence.target_tags)
        return LinkedView(pairs, linking, side, source_heads(pairs), target, own_shares, has_phrases)

    return list(map(linked, views.each, shares(views.votes), views.has_phrases))
