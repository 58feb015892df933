"""Marginals over single-rooted projective trees, which are scored by their arcs and by the edges of their phrases.

A sentence of n words has two grids of n * (n + 1) cells. Arcs are [word, head], as in `charts.eisner`. Edges are
[word, boundary], where boundary f lies before word f. A word's phrase starts at some f <= word and ends at a later one.

Four sentences of similar length share a chart, one in each lane. Beyond a sentence's end its weights are 0, so its
marginals do not depend on the others.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.exponential import exponentiate
from treecast.kernels.base.jit import Doubles, Floats, Longs, helper, inner, kernel
from treecast.kernels.base.lanes import QUAD, Quad, fourfold, get, in_lane, put
from treecast.kernels.base.spans import span_count, span_index

ARCS, EDGES = range(2)
LOWEST = -25.0  # No score counts as further below a word's best choice than this, so every sentence has a tree.
FAINT = 0.003  # An arc with a lower marginal adds nothing to the marginals of phrases.
_SAFE = 1e30
_TABLES = 10


class ArcChart(NamedTuple):
    """Inside weights, with a last axis of lanes. The d_ tables hold the derivatives of log Z by those weights."""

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


@kernel
def tree_marginals(offsets: Longs, scores: Floats, phrases: Floats) -> Floats:
    """Return the marginals [ARCS | EDGES, cells] for scores of the same shape.

    Unless `phrases` [spans] is empty, add to it the probability that each span is the whole phrase of some word.
    """
    count = len(offsets) - 1
    lengths = np.empty(count, np.int64)
    cells = np.zeros(count + 1, np.int64)
    spans = np.zeros(count + 1, np.int64)
    for sentence in range(count):
        lengths[sentence] = length = offsets[sentence + 1] - offsets[sentence]
        cells[sentence + 1] = cells[sentence] + length * (length + 1)
        spans[sentence + 1] = spans[sentence] + span_count(length)
    order = _longest_first(lengths)
    room = np.empty(_TABLES * QUAD * (lengths[order[0]] + 1) ** 2 if count else 0, np.float64)
    found = np.empty(scores.shape, np.float32)
    for first in range(0, count, QUAD):
        group = order[first : first + QUAD]
        size = lengths[group[0]] + 1
        c = room[: _TABLES * size * size * QUAD].reshape(_TABLES, size, size, QUAD)
        chart = ArcChart(c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9])
        _weigh(chart, group, lengths, cells, scores)
        for lane, sentence in enumerate(group):
            of_arcs = found[ARCS, cells[sentence] :]
            _read_marginals(chart, lane, lengths[sentence], of_arcs, found[EDGES, cells[sentence] :])
            if len(phrases):
                _add_phrases(chart, lane, lengths[sentence], of_arcs, phrases[spans[sentence] :])
    return found


@helper
def _longest_first(lengths: Longs) -> Longs:
    """Return the sentences' order by falling length. A counting sort compiles far faster than NumPy's sort."""
    longest = 0
    for length in lengths:
        longest = max(longest, length)
    starts = np.zeros(longest + 2, np.int64)
    for length in lengths:
        starts[longest - length + 1] += 1
    for rank in range(longest):
        starts[rank + 1] += starts[rank]
    order = np.empty(len(lengths), np.int64)
    for sentence, length in enumerate(lengths):
        order[starts[longest - length]] = sentence
        starts[longest - length] += 1
    return order


@helper
def _weigh(chart: ArcChart, group: Longs, lengths: Longs, cells: Longs, scores: Floats) -> None:
    """Run inside-outside on a group of sentences. If a total leaves the safe range, flatten its scores and retry."""
    sharpness = np.ones(QUAD)
    totals = np.zeros(QUAD)
    is_settled = False
    while not is_settled:
        _fill(chart.d_opened.reshape(-1), -np.inf)
        _fill(chart.d_closed.reshape(-1), -np.inf)
        for lane, sentence in enumerate(group):
            _load(chart, lane, lengths[sentence], scores, cells[sentence], sharpness[lane])
        exponentiate(chart.d_opened.reshape(-1), chart.arcs.reshape(-1))
        exponentiate(chart.d_closed.reshape(-1), chart.edges.reshape(-1))
        _inside(chart)
        is_settled = True
        for lane, sentence in enumerate(group):
            totals[lane] = _total(chart, lane, lengths[sentence])
            if not 1e-250 < totals[lane] < 1e250:
                sharpness[lane] = sharpness[lane] / 2 if sharpness[lane] > 1e-3 else 0.0
                is_settled = False
    for table in (chart.d_opened, chart.d_closed, chart.d_closed_at, chart.d_joined):
        _fill(table.reshape(-1), 0.0)
    for lane, sentence in enumerate(group):
        _seed_roots(chart, lane, lengths[sentence], totals[lane])
    _outside(chart)


@inner
def _fill(table: Doubles, value: float) -> None:
    for at in range(len(table)):
        table[at] = value


@inner
def _load(chart: ArcChart, lane: int, length: int, scores: Floats, cell: int, sharpness: float) -> None:
    """Copy a sentence's scores to two unused tables. A word's heads, starts and ends are each shifted to peak at 0."""
    for word in range(length):
        arcs = scores[ARCS, cell + word * (length + 1) :]
        edges = scores[EDGES, cell + word * (length + 1) :]
        _below_best(arcs, chart.d_opened[word], lane, 0, length + 1, word + 1, sharpness)
        _below_best(edges, chart.d_closed[word], lane, 0, word + 1, -1, sharpness)
        _below_best(edges, chart.d_closed[word], lane, word + 1, length + 1, -1, sharpness)


@inner
def _below_best(scores: Floats, out: Doubles, lane: int, start: int, end: int, unused: int, sharpness: float) -> None:
    top = np.float32(-np.inf)
    for at in range(start, end):
        score = np.float32(-np.inf) if at == unused else scores[np.uint64(at)]
        top = score if score > top else top
    for at in range(start, end):
        below: float = np.float64(scores[np.uint64(at)] - top)
        below = below if below > LOWEST else LOWEST
        out[np.uint64(at), np.uint64(lane)] = sharpness * (below if below < 0 else 0.0)


@inner
def _close(chart: ArcChart, word: int, boundary: int, weight: Quad) -> None:
    closed = weight * get(chart.edges, word, boundary)
    put(chart.opened, word, boundary, weight)
    put(chart.closed, word, boundary, closed)
    put(chart.closed_at, boundary, word, closed)


@inner
def _inside(chart: ArcChart) -> None:
    length = len(chart.arcs) - 1
    for word in range(length):
        _close(chart, word, word, fourfold(1.0))
        _close(chart, word, word + 1, fourfold(1.0))
    for width in range(1, length):
        for left in range(length - width):
            right = left + width
            rightward = leftward = fourfold(0.0)
            for split in range(left + 1, right + 1):
                rightward += get(chart.opened, left, split) * get(chart.closed, right, split)
                leftward += get(chart.closed, left, split) * get(chart.opened, right, split)
            put(chart.joined, left, right, get(chart.arcs, right, left + 1) * rightward)
            put(chart.joined, right, left, get(chart.arcs, left, right + 1) * leftward)
        tops = fourfold(0.0)
        for left in range(length - width):
            right = left + width
            rightward = leftward = fourfold(0.0)
            for last in range(left, right):
                rightward += get(chart.joined, left, last + 1) * get(chart.closed_at, right + 1, last + 1)
                leftward += get(chart.joined, right, last) * get(chart.closed_at, left, last)
            _close(chart, left, right + 1, rightward)
            _close(chart, right, left, leftward)
            tops += rightward + leftward
        for lane in range(QUAD):
            top = in_lane(tops, lane)
            if top > _SAFE or 0 < top < 1 / _SAFE:
                _rescale(chart, lane, width, top ** (-1 / width))


@inner
def _rescale(chart: ArcChart, lane: int, filled: int, factor: float) -> None:
    """Multiply one lane's arcs by `factor`, and each filled item by `factor` to the power of its number of arcs."""
    length = len(chart.arcs) - 1
    for word in range(length):
        for head in range(1, length + 1):
            chart.arcs[word, head, lane] *= factor
    power = 1.0
    for width in range(1, filled + 1):
        power *= factor
        for left in range(length - width):
            right = left + width
            for head, word, boundary in ((left, right, right + 1), (right, left, left)):
                chart.joined[head, word, lane] *= power
                chart.opened[head, boundary, lane] *= power
                chart.closed[head, boundary, lane] *= power
                chart.closed_at[boundary, head, lane] *= power


@inner
def _total(chart: ArcChart, lane: int, length: int) -> float:
    total = 0.0
    for word in range(length):
        total += chart.arcs[word, 0, lane] * chart.closed[word, 0, lane] * chart.closed[word, length, lane]
    return total


@inner
def _seed_roots(chart: ArcChart, lane: int, length: int, total: float) -> None:
    for word in range(length):
        chart.d_closed[word, 0, lane] = chart.arcs[word, 0, lane] * chart.closed[word, length, lane] / total
        chart.d_closed[word, length, lane] = chart.arcs[word, 0, lane] * chart.closed[word, 0, lane] / total


@inner
def _outside(chart: ArcChart) -> None:
    length = len(chart.arcs) - 1
    for width in range(length - 1, 0, -1):
        for left in range(length - width):
            right = left + width
            _undo_half(chart, left, right + 1, left + 1, right + 1)
            _undo_half(chart, right, left, left, right)
        for left in range(length - width):
            right = left + width
            _undo_arc(chart, left, right, left + 1, right + 1)
            _undo_arc(chart, right, left, left + 1, right + 1)
    for word in range(length):
        _undo_half(chart, word, word, 0, 0)
        _undo_half(chart, word, word + 1, 0, 0)


@inner
def _add(table: Doubles, row: int, column: int, value: Quad) -> None:
    put(table, row, column, get(table, row, column) + value)


@inner
def _undo_half(chart: ArcChart, word: int, boundary: int, start: int, end: int) -> None:
    d_closed = get(chart.d_closed, word, boundary) + get(chart.d_closed_at, boundary, word)
    d_opened = get(chart.d_opened, word, boundary) + d_closed * get(chart.edges, word, boundary)
    put(chart.d_opened, word, boundary, d_opened)
    for last in range(start, end):
        _add(chart.d_joined, word, last, d_opened * get(chart.closed_at, boundary, last))
        _add(chart.d_closed_at, boundary, last, d_opened * get(chart.joined, word, last))


@inner
def _undo_arc(chart: ArcChart, head: int, word: int, start: int, end: int) -> None:
    d_sum = get(chart.d_joined, head, word) * get(chart.arcs, word, head + 1)
    for split in range(start, end):
        _add(chart.d_opened, head, split, d_sum * get(chart.closed, word, split))
        _add(chart.d_closed, word, split, d_sum * get(chart.opened, head, split))


@inner
def _read_marginals(chart: ArcChart, lane: int, length: int, of_arcs: Floats, of_edges: Floats) -> None:
    total = _total(chart, lane, length)
    for word in range(length):
        row = word * (length + 1)
        for boundary in range(length + 1):
            d_closed = get(chart.d_closed, word, boundary) + get(chart.d_closed_at, boundary, word)
            of_edges[np.uint64(row + boundary)] = in_lane(d_closed * get(chart.closed, word, boundary), lane)
        for head in range(length):
            marginals = get(chart.d_joined, head, word) * get(chart.joined, head, word)
            of_arcs[np.uint64(row + head + 1)] = in_lane(marginals, lane)
        of_arcs[row + word + 1] = 0
        whole = chart.arcs[word, 0, lane] * chart.closed[word, 0, lane] * chart.closed[word, length, lane]
        of_arcs[row] = whole / total


@inner
def _add_phrases(chart: ArcChart, lane: int, length: int, of_arcs: Floats, phrases: Floats) -> None:
    phrases[span_index(0, length)] += 1
    for word in range(length):
        for head in range(length):
            if of_arcs[word * (length + 1) + head + 1] <= FAINT:
                continue
            # The head's half grows by the word's phrase, from the nearer boundary to the further.
            starts, ends = (chart.opened, chart.d_opened) if head < word else (chart.d_opened, chart.opened)
            for end in range(word + 1, (length if head < word else head) + 1):
                weight = chart.arcs[word, head + 1, lane] * chart.closed[word, end, lane] * ends[head, end, lane]
                first = span_index(0, end)
                for start in range(head + 1 if head < word else 0, word + 1):
                    inside = in_lane(get(chart.closed, word, start) * get(starts, head, start), lane)
                    phrases[np.uint64(first + start)] += weight * inside
