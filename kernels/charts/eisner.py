"""The best projective dependency tree with one root, under a score for each arc (Eisner 2000).

A sentence of n words has n * (n + 1) arcs, laid out as [word, head]. Words count from 0, and heads from 1
with 0 for the root, as in the treebank. The score of a word as its own head is never read.
"""

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs, helper, inner, kernel

FLOOR = -1e9  # Lower scores are raised to this, so a tree always exists and uses as few of them as possible.


@kernel
def best_projective_trees(word_offsets: Longs, scores: Floats) -> tuple[Ints, Doubles]:
    """Return the heads [words] and the score [sentences] of each sentence's best tree, given arc `scores` [cells]."""
    heads = np.zeros(word_offsets[-1], np.int32)
    totals = np.zeros(len(word_offsets) - 1, np.float64)
    first_arc = 0
    for sentence in range(len(totals)):
        start = word_offsets[sentence]
        end = word_offsets[sentence + 1]
        if end > start:
            totals[sentence] = _best_tree(scores[first_arc:], heads[start:end])
        first_arc += (end - start) * (end - start + 1)
    return heads, totals


@inner
def floored(score: float) -> float:
    return score if score > FLOOR else FLOOR


@inner
def _best_split(first: Doubles, second: Doubles, start: int, end: int, shift: int) -> tuple[float, int]:
    best = -np.inf
    where = start
    for split in range(start, end):
        score = first[np.uint64(split)] + second[np.uint64(split + shift)]
        if score > best:
            best = score
            where = split
    return best, where


@inner
def _last_child(arcs: Doubles, ending: Doubles, head: int, edge: int) -> tuple[float, int]:
    start, end = (head + 1, edge + 1) if head < edge else (edge, head)
    return _best_split(arcs[head], ending[edge], start, end, 0)


@helper
def _best_tree(scores: Floats, heads: Ints) -> float:
    """Fill `heads` and return the score. halves[h, e] is h's subtree as far as e, and `ending` is its transpose."""
    length = len(heads)
    chart = np.zeros((3, length, length), np.float64)
    halves = chart[0]
    ending = chart[1]
    arcs = chart[2]  # arcs[h, m] covers the words from h to m, with the arc h -> m.
    for width in range(1, length):
        for left in range(length - width):
            right = left + width
            facing = _best_split(halves[left], halves[right], left, right, 1)[0]
            arcs[left, right] = facing + floored(scores[right * (length + 1) + left + 1])
            arcs[right, left] = facing + floored(scores[left * (length + 1) + right + 1])
            halves[left, right] = ending[right, left] = _last_child(arcs, ending, left, right)[0]
            halves[right, left] = ending[left, right] = _last_child(arcs, ending, right, left)[0]
    best = -np.inf
    root = 0
    for word in range(length):
        score = halves[word, 0] + halves[word, length - 1] + floored(scores[word * (length + 1)])
        if score > best:
            best = score
            root = word
    _trace(chart, root, heads)
    return best


@helper
def _trace(chart: Doubles, root: int, heads: Ints) -> None:
    halves = chart[0]
    ending = chart[1]
    arcs = chart[2]
    tops = np.empty(2 * len(heads) + 2, np.int64)
    edges = np.empty(2 * len(heads) + 2, np.int64)
    tops[0] = root
    edges[0] = 0
    tops[1] = root
    edges[1] = len(heads) - 1
    size = 2
    while size:
        size -= 1
        head = tops[size]
        edge = edges[size]
        if head != edge:
            child = _last_child(arcs, ending, head, edge)[1]
            heads[child] = head + 1
            left, right = (head, child) if head < child else (child, head)
            split = _best_split(halves[left], halves[right], left, right, 1)[1]
            tops[size] = child
            edges[size] = edge
            tops[size + 1] = left
            edges[size + 1] = split
            tops[size + 2] = right
            edges[size + 2] = split + 1
            size += 3
