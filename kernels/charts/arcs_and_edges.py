"""Marginals over projective trees with one root, which are scored by their arcs and by the edges of their phrases.

A sentence of n words has two grids of n * (n + 1) cells. Arcs are [word, head], as in `dependency.eisner`. Edges are
[word, boundary], where boundary f lies before word f: a word's phrase starts at one up to its own, and ends at a later.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Longs, helper, inner, kernel
from treecast.kernels.base.spans import span_count, span_index

ARCS, EDGES = range(2)
LOWEST = -25.0  # Against the best of the word's choices. So every sentence has a tree.
FAINT = 0.003  # An arc with a lower marginal adds nothing to the marginals of phrases.
_SAFE = 1e30


class ArcChart(NamedTuple):
    """Sums of weights. Names that start with d_ hold the derivatives of the logarithm of the total."""

    arcs: Doubles  # [word, head]
    edges: Doubles  # [word, boundary]
    opened: Doubles  # [word, boundary]: the word with its descendants as far as the boundary, and perhaps more to come.
    closed: Doubles  # [word, boundary]: the same, times the edge.
    closed_at: Doubles  # [boundary, word]
    joined: Doubles  # [head, word]: their arc, and all that lies under it.
    d_opened: Doubles
    d_closed: Doubles
    d_closed_at: Doubles
    d_joined: Doubles


@helper
def empty_arc_chart(offsets: Longs) -> ArcChart:
    size = 1
    for sentence in range(len(offsets) - 1):
        size = max(size, offsets[sentence + 1] - offsets[sentence] + 1)
    c = np.empty((10, size, size), np.float64)
    return ArcChart(c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9])


@kernel
def tree_marginals(offsets: Longs, scores: Floats, phrases: Floats) -> Floats:
    """Scores and marginals are [2, cells]. Unless `phrases` is empty, add to it each span's, as a whole phrase."""
    chart = empty_arc_chart(offsets)
    found = np.zeros(scores.shape, np.float32)
    cell = 0
    span = 0
    for sentence in range(len(offsets) - 1):
        length = offsets[sentence + 1] - offsets[sentence]
        weigh_trees(chart, length, scores[ARCS, cell:], scores[EDGES, cell:], found[ARCS, cell:], found[EDGES, cell:])
        if len(phrases):
            _add_phrases(chart, length, found[ARCS, cell:], phrases[span:])
        cell = cell + length * (length + 1)
        span = span + span_count(length)
    return found


@helper
def weigh_trees(chart: ArcChart, length: int, arcs: Floats, edges: Floats, of_arcs: Floats, of_edges: Floats) -> None:
    """From the scores of one sentence to its marginals."""
    sharpness = 2.0
    total = 0.0
    while not 1e-250 < total < 1e250:  # Only wild scores in a very long sentence need a second, flatter try.
        sharpness = sharpness / 2 if sharpness > 1e-3 else 0.0
        _load(chart, length, arcs, edges, sharpness)
        total = _inside(chart, length)
    _outside(chart, length, total, of_arcs, of_edges)


@inner
def _load(chart: ArcChart, length: int, arcs: Floats, edges: Floats, sharpness: float) -> None:
    """Each word has one head, one start and one end, so each of these choices may be scaled on its own."""
    for word in range(length):
        row = word * (length + 1)
        _exponentiate(arcs[row:], chart.arcs[word], 0, length + 1, word + 1, sharpness)
        _exponentiate(edges[row:], chart.edges[word], 0, word + 1, -1, sharpness)
        _exponentiate(edges[row:], chart.edges[word], word + 1, length + 1, -1, sharpness)


@inner
def _exponentiate(scores: Floats, weights: Doubles, start: int, end: int, unused: int, sharpness: float) -> None:
    top = np.float32(-np.inf)
    for at in range(start, end):
        top = scores[np.uint64(at)] if at != unused and scores[np.uint64(at)] > top else top
    for at in range(start, end):
        below = scores[np.uint64(at)] - top
        weights[np.uint64(at)] = np.exp(np.float32(sharpness * (below if LOWEST < below <= 0 else LOWEST)))


@inner
def _dot(first: Doubles, second: Doubles, start: int, end: int) -> float:
    total = 0.0
    for at in range(start, end):
        total += first[np.uint64(at)] * second[np.uint64(at)]
    return total


@inner
def _spread(times: float, values: Doubles, sums: Doubles, start: int, end: int) -> None:
    for at in range(start, end):
        sums[np.uint64(at)] += times * values[np.uint64(at)]


@inner
def _close(chart: ArcChart, word: int, boundary: int, weight: float) -> float:
    chart.opened[word, boundary] = weight
    chart.closed[word, boundary] = chart.closed_at[boundary, word] = weight * chart.edges[word, boundary]
    return weight


@inner
def _inside(chart: ArcChart, length: int) -> float:
    opened = chart.opened
    closed = chart.closed
    closed_at = chart.closed_at
    joined = chart.joined
    for word in range(length):
        _close(chart, word, word, 1.0)
        _close(chart, word, word + 1, 1.0)
    for width in range(1, length):
        top = 0.0
        for left in range(length - width):
            right = left + width
            joined[left, right] = chart.arcs[right, left + 1] * _dot(opened[left], closed[right], left + 1, right + 1)
            joined[right, left] = chart.arcs[left, right + 1] * _dot(closed[left], opened[right], left + 1, right + 1)
            top += _close(chart, left, right + 1, _dot(joined[left], closed_at[right + 1], left + 1, right + 1))
            top += _close(chart, right, left, _dot(joined[right], closed_at[left], left, right))
        if top > _SAFE or 0 < top < 1 / _SAFE:
            _rescale(chart, length, width, top ** (-1 / width))
    total = 0.0
    for word in range(length):
        total += chart.arcs[word, 0] * closed[word, 0] * closed[word, length]
    return total


@inner
def _rescale(chart: ArcChart, length: int, filled: int, factor: float) -> None:
    """Multiply every arc by the factor, and so every sum by its power for the number of arcs in it."""
    for word in range(length):
        for head in range(1, length + 1):
            chart.arcs[word, head] *= factor
    power = 1.0
    for width in range(1, filled + 1):
        power *= factor
        for left in range(length - width):
            right = left + width
            chart.joined[left, right] *= power
            chart.joined[right, left] *= power
            _close(chart, left, right + 1, chart.opened[left, right + 1] * power)
            _close(chart, right, left, chart.opened[right, left] * power)


@inner
def _outside(chart: ArcChart, length: int, total: float, of_arcs: Floats, of_edges: Floats) -> None:
    for row in range(length + 1):
        for at in range(length + 1):
            chart.d_opened[row, at] = chart.d_closed[row, at] = chart.d_closed_at[row, at] = chart.d_joined[row, at] = 0
    for word in range(length):
        chart.d_closed[word, 0] = chart.arcs[word, 0] * chart.closed[word, length] / total
        chart.d_closed[word, length] = chart.arcs[word, 0] * chart.closed[word, 0] / total
        of_arcs[word * (length + 1)] = chart.d_closed[word, 0] * chart.closed[word, 0]
        of_arcs[word * (length + 1) + word + 1] = 0
    for width in range(length - 1, -1, -1):
        for left in range(length - width):
            right = left + width
            of_edges[left * (length + 1) + right + 1] = _undo_half(chart, left, right + 1, left + 1, right + 1)
            of_edges[right * (length + 1) + left] = _undo_half(chart, right, left, left, right)
            if width:
                of_arcs[right * (length + 1) + left + 1] = _undo_arc(chart, left, right, left + 1, right + 1)
                of_arcs[left * (length + 1) + right + 1] = _undo_arc(chart, right, left, left + 1, right + 1)


@inner
def _undo_half(chart: ArcChart, word: int, boundary: int, start: int, end: int) -> float:
    d_closed = chart.d_closed[word, boundary] + chart.d_closed_at[boundary, word]
    chart.d_opened[word, boundary] += d_closed * chart.edges[word, boundary]
    _spread(chart.d_opened[word, boundary], chart.closed_at[boundary], chart.d_joined[word], start, end)
    _spread(chart.d_opened[word, boundary], chart.joined[word], chart.d_closed_at[boundary], start, end)
    return d_closed * chart.closed[word, boundary]  # type: ignore[no-any-return]


@inner
def _undo_arc(chart: ArcChart, head: int, word: int, start: int, end: int) -> float:
    d_sum = chart.d_joined[head, word] * chart.arcs[word, head + 1]
    _spread(d_sum, chart.closed[word], chart.d_opened[head], start, end)
    _spread(d_sum, chart.opened[head], chart.d_closed[word], start, end)
    return chart.d_joined[head, word] * chart.joined[head, word]  # type: ignore[no-any-return]


@inner
def _add_phrases(chart: ArcChart, length: int, of_arcs: Floats, phrases: Floats) -> None:
    phrases[span_index(0, length)] += 1
    for word in range(length):
        for head in range(length):
            if of_arcs[word * (length + 1) + head + 1] <= FAINT:
                continue
            # The head's half grows by the word's phrase, from the nearer boundary to the further.
            starts, ends = (chart.opened, chart.d_opened) if head < word else (chart.d_opened, chart.opened)
            for end in range(word + 1, (length if head < word else head) + 1):
                weight = chart.arcs[word, head + 1] * chart.closed[word, end] * ends[head, end]
                first = span_index(0, end)
                for start in range(head + 1 if head < word else 0, word + 1):
                    at = np.uint64(start)
                    phrases[np.uint64(first + start)] += weight * (chart.closed[word, at] * starts[head, at])
