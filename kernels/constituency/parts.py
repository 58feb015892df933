"""The parts that a tree is scored by, as rows of a matrix [parts, labels].

The column is always the label of a phrase; a unary chain of phrases counts as one, with a label of its own.
First come the spans, then one row for each role of each word, then one for each place and label of a child.
"""

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, inner, kernel
from treecast.kernels.base.spans import span_count, span_index

FIRST, MIDDLE, LAST = range(3)  # Where a child stands among two or more.
# A word is itself a child in one of those places, or it begins a phrase, ends one, or begins a later child of one.
OPENS, CLOSES, SPLITS = range(3, 6)
ROLES = 6


@inner
def word_part(length: int, role: int, word: int) -> int:
    return span_count(length) + role * length + word


@inner
def child_part(length: int, labels: int, place: int, label: int) -> int:
    return span_count(length) + ROLES * length + place * labels + label


def part_offsets(word_offsets: Longs, labels: int) -> Longs:
    """Return the offsets [sentences + 1] of each sentence's parts in the matrix of the whole batch."""
    lengths = np.diff(word_offsets)
    sizes = lengths * (lengths + 1) // 2 + ROLES * lengths + (LAST + 1) * labels
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


@kernel
def subtract_trees(offsets: Longs, phrases: Ints, parts: Longs, counts: Floats) -> None:
    """Subtract each tree's parts from `counts`, in place. `phrases` is [start | end | label, phrases], in preorder."""
    for tree in range(len(offsets) - 1):
        first = offsets[tree]
        end = offsets[tree + 1]
        rows = counts[parts[tree] : parts[tree + 1]]
        _subtract_tree(phrases[0, first:end], phrases[1, first:end], phrases[2, first:end], rows)


@inner
def _subtract_tree(starts: Ints, ends: Ints, labels: Ints, counts: Floats) -> None:
    length = ends[0]
    for phrase in range(len(starts)):
        start = starts[phrase]
        end = ends[phrase]
        label = labels[phrase]
        counts[span_index(start, end), label] -= 1
        counts[word_part(length, OPENS, start), label] -= 1
        counts[word_part(length, CLOSES, end - 1), label] -= 1
        word = start
        below = phrase + 1
        while word < end and end - start > 1:
            while below < len(starts) and starts[below] < word:
                below += 1
            is_phrase = below < len(starts) and starts[below] == word
            after = ends[below] if is_phrase else word + 1
            place = FIRST if word == start else LAST if after == end else MIDDLE
            if is_phrase:
                counts[child_part(length, counts.shape[1], place, labels[below]), label] -= 1
            else:
                counts[word_part(length, place, word), label] -= 1
            if word > start:
                counts[word_part(length, SPLITS, word), label] -= 1
            word = after
