"""Pool what several sources say for each possible arc."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Flags, Floats, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets
from treecast.transforms.projection.shared.votes import shares


class Pooled(NamedTuple):
    """[arcs]. If the sources all say the same, both are just that."""

    mean: Floats
    strengthened: Floats  # The mean, scaled so that each word's best head has as much as any source gives a head.


def pool_arcs(word_offsets: Longs, evidence: Iterable[Floats], votes: Flags) -> Pooled:
    """The evidence is never negative, and the votes are [sources, pairs].

    The mean alone fades wherever a source dissents or has nothing to say, and the head model then overrules it.
    """
    if len(votes) == 1:
        [only] = evidence
        return Pooled(only, only)
    rows = arrays.owners(word_offsets)
    choices = np.diff(word_offsets)[rows] + 1
    starts = arrays.offsets_from(choices)[:-1]
    mean = np.zeros(arc_offsets(word_offsets)[-1], np.float32)
    strongest = np.zeros(len(rows), np.float32)
    for own, share in zip(evidence, shares(votes)[:, rows], strict=True):
        mean += np.repeat(share, choices) * own
        strongest = np.maximum(strongest, np.maximum.reduceat(own, starts) * (share > 0))
    best = np.maximum.reduceat(mean, starts)
    return Pooled(mean, mean * np.repeat(strongest / np.where(best > 0, best, 1), choices))
