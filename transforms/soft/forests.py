"""Forests: projected arcs, pruned and supplemented by a parser's marginals (section 2 of the paper)."""

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Flags, Floats, Longs
from treecast.kernels.soft.kinship import PARENT
from treecast.schemas.pairs import HARD_WEIGHT
from treecast.schemas.soft import SoftSettings
from treecast.transforms import arrays
from treecast.transforms.dependency.arcs import arc_offsets, row_offsets
from treecast.transforms.dependency.attaching import OUTSIDE
from treecast.transforms.soft.guides import Evidence
from treecast.transforms.soft.projection import projected_arcs


def _in_words_with(arcs: Flags, word_offsets: Longs) -> Flags:
    """For each arc, whether its word has any of these arcs."""
    rows = row_offsets(word_offsets)
    return np.repeat(np.logical_or.reduceat(arcs, rows[:-1]), np.diff(rows))


def _verdicts(projected: Flags, marginals: Floats, word_offsets: Longs, settings: SoftSettings) -> tuple[Flags, Flags]:
    """The projected arcs that stay, and the arcs that are added to the words which still have one."""
    kept = projected & (marginals >= settings.prune)
    return kept, _in_words_with(kept, word_offsets) & ~kept & (np.minimum(marginals, 1) > settings.supplement)


def published_forests(pairs: pa.Table, marginals: Floats | None, settings: SoftSettings) -> Floats:
    """Without marginals, a forest holds the confident arcs: those whose two links are hard together.

    A word without a projected head is free. Its arcs that would cross a projected one are in no projective tree.
    """
    bounds, found = arrays.offsets(pairs["tokens"]), projected_arcs(pairs)
    allowed = np.zeros(arc_offsets(bounds)[-1], np.bool_)
    allowed[found.arcs(bounds)] = found.weights > (HARD_WEIGHT if marginals is None else 0)
    if marginals is not None:
        allowed = np.logical_or(*_verdicts(allowed, marginals, bounds, settings))
    return np.where(_in_words_with(allowed, bounds) & ~allowed, OUTSIDE, np.float32(0))


def revised(evidence: Evidence, marginals: Floats, settings: SoftSettings) -> Evidence:
    """For a weighted forest: a pruned arc counts as not projected, and an added one as projected."""
    kinship = evidence.kinship.copy()
    kept, added = _verdicts(kinship[PARENT] > 0, marginals, evidence.target.offsets, settings)
    kinship[PARENT] = np.where(added, marginals, kinship[PARENT] * kept)
    return evidence._replace(kinship=kinship)
