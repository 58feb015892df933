"""The spans that agree with a projective dependency tree: a word with some of its nearest dependents on each side."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs, kernel

NO_WORD = -1
HEAD, START, END, LAST_LEFT, LAST_RIGHT, NEXT_LEFT, NEXT_RIGHT = range(7)


class HeadSpans(NamedTuple):
    """Each word's grid of spans: with l dependents on its left and r on its right, it has (l + 1) * (r + 1)."""

    offsets: Longs  # [words + 1]
    widths: Ints  # [words]: r + 1.
    columns: Longs  # [7, spans], as words of the batch: the outermost dependents taken, and the next that are not.


@kernel
def head_spans(above: Longs) -> HeadSpans:
    """Return the grid of spans of each word. `above` [words] is its head, numbered over the batch, or -1."""
    words = len(above)
    inner_child = np.full((2, words), NO_WORD)  # [left | right, head]
    outer_sibling = np.full(words, NO_WORD)
    edges = np.empty((2, words), np.int64)  # The first and the last word below each word.
    counts = np.ones((2, words), np.int32)
    for word in range(words):
        edges[0, word] = edges[1, word] = word
    for side in range(2):
        for step in range(words):
            word = words - 1 - step if side else step
            head = above[word]
            if head >= 0 and (head < word) == (side == 1):
                outer_sibling[word] = inner_child[side, head]
                inner_child[side, head] = word
                if outer_sibling[word] == NO_WORD:
                    edges[side, head] = edges[side, word]
                counts[side, head] += 1
    offsets = np.zeros(words + 1, np.int64)
    for word in range(words):
        offsets[word + 1] = offsets[word] + counts[0, word] * counts[1, word]
    columns = np.empty((7, offsets[words]), np.int64)
    span = 0
    for head in range(words):
        left = NO_WORD
        for _ in range(counts[0, head]):
            next_left = inner_child[0, head] if left == NO_WORD else outer_sibling[left]
            right = NO_WORD
            for _ in range(counts[1, head]):
                next_right = inner_child[1, head] if right == NO_WORD else outer_sibling[right]
                columns[HEAD, span] = head
                columns[START, span] = head if left == NO_WORD else edges[0, left]
                columns[END, span] = 1 + (head if right == NO_WORD else edges[1, right])
                columns[LAST_LEFT, span] = left
                columns[LAST_RIGHT, span] = right
                columns[NEXT_LEFT, span] = next_left
                columns[NEXT_RIGHT, span] = next_right
                span += 1
                right = next_right
            left = next_left
    return HeadSpans(offsets, counts[1], columns)


@kernel
def best_nesting(spans: HeadSpans, gains: Floats) -> Flags:
    """Flag the nested spans [spans] of each head with the greatest sum of `gains`: the best path through its grid."""
    chosen = np.zeros(len(gains), np.bool_)
    best = np.empty(len(gains), np.float32)
    before = np.empty(len(gains), np.int64)
    for head in range(len(spans.widths)):
        first = spans.offsets[head]
        width = spans.widths[head]
        for span in range(first, spans.offsets[head + 1]):
            before[span] = span - 1 if (span - first) % width else -1
            if span - width >= first and (before[span] < 0 or best[span - width] > best[span - 1]):
                before[span] = span - width
            best[span] = max(gains[span], 0) + (best[before[span]] if before[span] >= 0 else 0)
        span = spans.offsets[head + 1] - 1
        while span >= 0:
            chosen[span] = gains[span] > 0
            span = before[span]
    return chosen
