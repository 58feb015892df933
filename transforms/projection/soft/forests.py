"""Forests: projected arcs, pruned and supplemented by a parser's marginals (section 2 of the paper)."""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Floats, Longs
from treecast.schemas.settings.soft import SoftSettings
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, row_offsets
from treecast.transforms.parsers.dependency.arc_model import OUTSIDE
from treecast.transforms.projection.attachment.projection import projected_arcs


def _in_words_with(arcs: Flags, word_offsets: Longs) -> Flags:
    """For each arc, whether its word has any of these arcs."""
    rows = row_offsets(word_offsets)
    return np.repeat(np.logical_or.reduceat(arcs, rows[:-1]), np.diff(rows))


def projected_forests(pairs: pa.Table, marginals: Floats | None, settings: SoftSettings) -> Floats:
    """Without marginals, a forest holds the confident arcs: those whose two links are hard together.

    A word without a projected head is free. Its arcs that would cross a projected one are in no projective tree.
    """
    bounds = arrays.offsets(pairs["tokens"])
    found = projected_arcs(pairs)
    allowed = np.zeros(arc_offsets(bounds)[-1], np.bool_)
    allowed[found.arcs(bounds)] = found.weights > (HARD_WEIGHT if marginals is None else 0)
    if marginals is not None:
        allowed &= marginals >= settings.prune
        allowed |= _in_words_with(allowed, bounds) & (np.minimum(marginals, 1) > settings.supplement)
    return np.where(_in_words_with(allowed, bounds) & ~allowed, OUTSIDE, np.float32(0))
