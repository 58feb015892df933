"""A batch of pairs once for each source language, and which of those vote on each pair."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Longs
from treecast.schemas.tables.pairs import ENCODED
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import pieces
from treecast.transforms.batches.pairs import each_source
from treecast.transforms.prepare.heads import HeadRules, with_source_heads
from treecast.transforms.projection.shared.votes import voters


class SourceViews(NamedTuple):
    each: list[pa.Table]  # PAIRS, with source heads.
    has_phrases: list[bool]  # Whether a source's phrases are its own, and not made from its dependencies.
    has_links: Flags  # [sources, pairs]

    @property
    def pairs(self) -> pa.Table:
        """The first view. All have the same target."""
        return self.each[0]

    @property
    def votes(self) -> Flags:
        return voters(self.has_links)

    def word_offsets(self) -> Longs:
        return arrays.offsets(self.pairs["tokens"])

    def word_votes(self) -> Flags:
        """[sources, target words]"""
        return self.votes[:, arrays.owners(self.word_offsets())]

    def without_links(self) -> Flags:
        return np.asarray(~self.has_links.any(axis=0))

    def pieces(self) -> list["SourceViews"]:
        """Runs of pairs whose arcs take little memory."""
        return [
            SourceViews([view[rows] for view in self.each], self.has_phrases, self.has_links[:, rows])
            for rows in pieces(self.word_offsets())
        ]


def source_views(pairs: pa.Table, head_rules: HeadRules, links_above: float = -1.0) -> SourceViews:
    """A link that weighs no more than `links_above` gives its source no vote."""
    views = each_source(pairs)
    for name in ENCODED.names:
        if name in pairs.column_names:
            views = [view.append_column(name, pairs[name]) for view in views]
    return SourceViews(
        [with_source_heads(view, head_rules) for view in views],
        [_has_phrases(view) for view in views],
        np.stack([_has_links(view, links_above) for view in views]),
    )


def _has_links(pairs: pa.Table, above: float) -> Flags:
    links = arrays.to_links(pairs["links"])
    return arrays.sums_by_row(links.weights > above, links.offsets) > 0


def _has_phrases(pairs: pa.Table) -> bool:
    return bool(pairs["source_heads"].null_count or arrays.flags(pairs["source_has_phrases"]).any())
