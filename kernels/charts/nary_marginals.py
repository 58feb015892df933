"""Inside-outside over all labelled n-ary trees of a sentence, each of which has exactly one derivation.

With A the label of the parent, and every factor the exponential of a part's score:

    child[place](i, j, A) = sum_B phrase(i, j, B) child_part(place, B, A)  +  [j = i + 1] word_part(place, i, A)
    prefix(i, j, A) = child[FIRST](i, j, A) + sum_k prefix(i, k, A) splits(k, A) child[MIDDLE](k, j, A)
    phrase(i, j, A) = span(i, j, A) opens(i, A) closes(j - 1, A) sum_k prefix(i, k, A) splits(k, A) child[LAST](k, j, A)

Each cell holds plain weights and one log scale for them all, so the loops over labels need no exponentials.
"""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Longs, helper, inner, kernel
from treecast.kernels.base.spans import span_count, span_index
from treecast.kernels.constituency.parts import CLOSES, FIRST, LAST, MIDDLE, OPENS, SPLITS, child_part, word_part

_PREFIX = FIRST
_PHRASE = LAST + 1  # A cell's other two rows are MIDDLE and LAST, with their `splits` factor.
_LARGEST_SCORE = 30.0  # Keeps the items of one cell within the range of a double.
_NEGLIGIBLE = 1e-9  # The outside pass skips a cell whose expected use is lower.


class _Chart(NamedTuple):
    length: int
    factors: Doubles  # [parts, labels]
    inside: Doubles  # [spans, 4, labels]
    scales: Doubles  # [spans]
    outside: Doubles  # [spans, 4, labels]: the derivative of log Z by `inside`.


@kernel
def part_marginals(scores: Floats, word_offsets: Longs, part_offsets: Longs) -> tuple[Doubles, Floats]:
    """Return log Z [sentences] and the expected count [parts, labels] of each part, for scores of that shape."""
    totals = np.empty(len(word_offsets) - 1)
    counts = np.zeros(scores.shape, np.float32)
    for sentence in range(len(totals)):
        first = part_offsets[sentence]
        end = part_offsets[sentence + 1]
        length = word_offsets[sentence + 1] - word_offsets[sentence]
        totals[sentence] = _inside_outside(scores[first:end], length, counts[first:end])
    return totals, counts


@helper
def _inside_outside(scores: Floats, length: int, counts: Floats) -> float:
    parts, labels = scores.shape
    cells = (span_count(length), 4, labels)
    chart = _Chart(length, np.empty((parts, labels)), np.zeros(cells), np.zeros(cells[0]), np.zeros(cells))
    for part in range(parts):
        for label in range(labels):
            chart.factors[part, label] = math.exp(min(max(scores[part, label], -_LARGEST_SCORE), _LARGEST_SCORE))
    for end in range(1, length + 1):
        for start in range(end - 1, -1, -1):
            _join_children(chart, start, end)
            _become_child(chart, start, end)
    root = span_index(0, length)
    total = 0.0
    for label in range(labels):
        total += chart.inside[root, _PHRASE, label]
    for label in range(labels):
        chart.outside[root, _PHRASE, label] = 1 / total
    for end in range(length, 0, -1):
        for start in range(end):
            if _use(chart, span_index(start, end)) > _NEGLIGIBLE:
                _count_as_child(chart, start, end, counts)
                _count_as_phrase(chart, start, end, counts)
    return math.log(total) + float(chart.scales[root])


@inner
def _phrase_factor(chart: _Chart, start: int, end: int, label: int) -> float:
    opens = word_part(chart.length, OPENS, start)
    closes = word_part(chart.length, CLOSES, end - 1)
    factors = chart.factors
    return factors[span_index(start, end), label] * factors[opens, label] * factors[closes, label]  # type: ignore[no-any-return]


@inner
def _join_children(chart: _Chart, start: int, end: int) -> None:
    inside = chart.inside
    scales = chart.scales
    span = span_index(start, end)
    scale = 0.0 if end - start == 1 else -math.inf
    for split in range(start + 1, end):
        scale = max(scale, scales[span_index(start, split)] + scales[span_index(split, end)])
    scales[span] = scale
    prefix = inside[span, _PREFIX]
    phrase = inside[span, _PHRASE]
    for split in range(start + 1, end):
        left = span_index(start, split)
        right = span_index(split, end)
        share = math.exp(scales[left] + scales[right] - scale)
        before = inside[left, _PREFIX]
        middle = inside[right, MIDDLE]
        last = inside[right, LAST]
        for label in range(len(phrase)):
            prefix[label] += share * before[label] * middle[label]
            phrase[label] += share * before[label] * last[label]
    for label in range(len(phrase)):
        phrase[label] = (phrase[label] if end - start > 1 else 1.0) * _phrase_factor(chart, start, end, label)


@inner
def _become_child(chart: _Chart, start: int, end: int) -> None:
    span = span_index(start, end)
    labels = chart.factors.shape[1]
    cell = chart.inside[span]
    splits = chart.factors[word_part(chart.length, SPLITS, start)]
    largest = 0.0
    for place in range(LAST + 1):
        item = cell[place]
        for child in range(labels):
            weight = cell[_PHRASE, child]
            factors = chart.factors[child_part(chart.length, labels, place, child)]
            for label in range(labels):
                item[label] += weight * factors[label]
        for label in range(labels):
            if end - start == 1:
                item[label] += chart.factors[word_part(chart.length, place, start), label]
            if place != FIRST:
                item[label] *= splits[label]
            largest = max(largest, item[label])
    chart.scales[span] += math.log(largest)
    shrink = 1 / largest
    for row in range(4):
        for label in range(labels):
            cell[row, label] *= shrink


@inner
def _use(chart: _Chart, span: int) -> float:
    total = 0.0
    for row in range(4):
        for label in range(chart.factors.shape[1]):
            total += chart.inside[span, row, label] * chart.outside[span, row, label]
    return total


@inner
def _count_as_child(chart: _Chart, start: int, end: int, counts: Floats) -> None:
    span = span_index(start, end)
    labels = counts.shape[1]
    inside = chart.inside[span]
    outside = chart.outside[span]
    splits = word_part(chart.length, SPLITS, start)
    for place in range(LAST + 1):
        above = outside[place]
        word = word_part(chart.length, place, start)
        for label in range(labels):
            if place != FIRST:
                counts[splits, label] += above[label] * inside[place, label]
                above[label] *= chart.factors[splits, label]
            if end - start == 1:
                counts[word, label] = above[label] * chart.factors[word, label] * math.exp(-chart.scales[span])
        for child in range(labels):
            part = child_part(chart.length, labels, place, child)
            weight = inside[_PHRASE, child]
            total = 0.0
            for label in range(labels):
                flow = above[label] * chart.factors[part, label]
                total += flow
                counts[part, label] += flow * weight
            outside[_PHRASE, child] += total


@inner
def _count_as_phrase(chart: _Chart, start: int, end: int, counts: Floats) -> None:
    inside = chart.inside
    outside = chart.outside
    span = span_index(start, end)
    prefix = outside[span, _PREFIX]
    phrase = outside[span, _PHRASE]
    for label in range(len(phrase)):
        counts[span, label] = count = phrase[label] * inside[span, _PHRASE, label]
        counts[word_part(chart.length, OPENS, start), label] += count
        counts[word_part(chart.length, CLOSES, end - 1), label] += count
        phrase[label] *= _phrase_factor(chart, start, end, label)
    for split in range(start + 1, end):
        left = span_index(start, split)
        right = span_index(split, end)
        share = math.exp(chart.scales[left] + chart.scales[right] - chart.scales[span])
        for label in range(len(phrase)):
            before = share * inside[left, _PREFIX, label]
            after = prefix[label] * inside[right, MIDDLE, label] + phrase[label] * inside[right, LAST, label]
            outside[left, _PREFIX, label] += share * after
            outside[right, MIDDLE, label] += before * prefix[label]
            outside[right, LAST, label] += before * phrase[label]
