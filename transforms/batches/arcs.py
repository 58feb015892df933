"""All the possible arcs of a batch of sentences as one flat array, and the best trees over them.

A sentence of n words has n * (n + 1) arcs, laid out as [word, head], with head 0 for the root.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treecast.kernels.base.jit import Doubles, Ints, Longs
from treecast.kernels.charts.eisner import best_projective_trees
from treecast.transforms.batches import arrays

ARCS_AT_ONCE = 1 << 20


class BestTrees(NamedTuple):
    heads: Ints  # For each word of the batch: from 1, and 0 for the root.
    scores: Doubles  # For each sentence.


def arc_offsets(word_offsets: Longs) -> Longs:
    """Return where each sentence's arcs start [sentences + 1]."""
    lengths = np.diff(word_offsets)
    return arrays.offsets_from(lengths * (lengths + 1))


def row_offsets(word_offsets: Longs) -> Longs:
    """Return where each word's arcs start [words + 1]. Adding a head gives the index of an arc."""
    lengths = np.diff(word_offsets)
    return arrays.offsets_from(np.repeat(lengths + 1, lengths))


def at_heads(word_offsets: Longs, values: NDArray[Any], heads: Ints) -> NDArray[Any]:
    """Return for each word the entry of `values` [arcs] that belongs to the arc from its head."""
    return np.asarray(values[row_offsets(word_offsets)[:-1] + heads])


def best_heads(word_offsets: Longs, scores: NDArray[Any]) -> BestTrees:
    """Return the best single-rooted projective trees for `scores` [arcs]. An arc of -inf is used only if it must be."""
    if len(scores) != (expected := arc_offsets(word_offsets)[-1]):
        raise ValueError(f"These sentences have {expected} arcs, but there are {len(scores)} scores.")
    return BestTrees(*best_projective_trees(word_offsets, np.ascontiguousarray(scores, np.float32)))


def pieces(word_offsets: Longs, most_arcs: int = ARCS_AT_ONCE, arcs_a_word: int = 0) -> list[slice]:
    """Split the sentences into slices of about `most_arcs` each, to bound memory. There is at least one slice.

    Each word counts as `arcs_a_word` further arcs, for work whose memory grows with the words too.
    """
    starts = (arc_offsets(word_offsets) + arcs_a_word * word_offsets)[:-1] // most_arcs
    cuts = [0, *(np.flatnonzero(np.diff(starts)) + 1).tolist(), len(starts)]
    return [slice(start, end) for start, end in pairwise(cuts)]


def head_places(word_offsets: Longs, heads: Ints) -> Longs:
    """Return the index in the batch of each word's head, or -1 for a root or a word without a head."""
    return np.where(heads > 0, word_offsets[arrays.owners(word_offsets)] + heads - 1, -1)


def nearest_projective(bounds: Longs, heads: Ints) -> Ints:
    """Return the heads [words] of the projective trees that keep the most of `heads`, in which -1 means unknown."""
    scores = np.zeros(arc_offsets(bounds)[-1], np.float32)
    scores[(row_offsets(bounds)[:-1] + heads)[heads >= 0]] = 1
    return best_heads(bounds, scores).heads
