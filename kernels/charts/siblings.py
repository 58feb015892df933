"""Inside-outside over projective trees with one root, whose scores see adjacent siblings (McDonald and Pereira 2006).

With h' the word next to h on the side of m, and s, r and k ranging over the words in between:

    facing[i, j] = sum_k half[i, k] half[j, k + 1]
    arc[h, m]    = ARC[m, h] (FIRST[m, h] half[m, h'] + sum_s arc[h, s] facing[s, m] NEXT[m, s] triple[h, m, s])
    half[h, e]   = sum_r arc[h, r] LAST[r, h] half[r, e]

The chart holds weights rather than their logarithms, so that the inner loops only multiply and add.
The outside pass is the derivative of the inside pass, line by line in reverse.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.exponential import exponentiate
from treecast.kernels.base.jit import Doubles, Floats, Ints, helper, inner, kernel

# What a word is to another: its child, its nearest or its farthest child on that side, or its next sibling outward.
ARC, FIRST, LAST, NEXT = range(4)
LAYERS = 4
HALF, OPEN, FACING = range(3)
_RANGE = 1e40  # The chart is rescaled when its weights leave [1 / _RANGE, _RANGE].


class SiblingParts(NamedTuple):
    """A score, a weight or a marginal for each part of the trees of one sentence.

    Words of the same class share their sibling triples. With one class for each word, this expresses any sibling model.
    """

    pairs: Doubles  # [LAYERS, word, other word from 1]. Column 0 is the root, and is read for ARC alone.
    triples: Doubles  # [1 if right of the head, the head's class, the word's class, its inner sibling's class]
    classes: Ints


@kernel
def sibling_marginals(scores: SiblingParts, guide: Floats, negligible: float = 1e-7) -> tuple[float, SiblingParts]:
    """Return log Z and the marginal of each part, or -inf and zeros if no tree is possible.

    `guide` is empty, or holds a further score [cells] for each arc. Scores of 0 and -inf confine the trees to a forest.
    The outside pass skips any item whose probability is below `negligible`, as that of most is.
    """
    length = len(scores.classes)
    weights, shift = _weights(scores, guide)
    chart = np.zeros((3, length, length), np.float64)
    shift += _inside(weights, chart)
    total = 0.0
    for root in range(length):
        total += weights.pairs[ARC, root, 0] * chart[HALF, root, 0] * chart[HALF, root, length - 1]
    found = zero_parts(scores.classes, scores.triples.shape[1])
    if not 1e-290 < total < np.inf:
        return -np.inf, found
    _outside(weights, chart, np.zeros((3, length, length), np.float64), total, found, negligible)
    return np.log(total) + shift, found


@helper
def zero_parts(classes: Ints, kinds: int) -> SiblingParts:
    pairs = np.zeros((LAYERS, len(classes), len(classes) + 1), np.float64)
    return SiblingParts(pairs, np.zeros((2, kinds, kinds, kinds), np.float64), classes)


@helper
def _weights(scores: SiblingParts, guide: Floats) -> tuple[SiblingParts, float]:
    """Return the exponentiated scores, scaled so that each word's best arc weighs 1, and the log of that scale."""
    length = len(scores.classes)
    shift = 0.0
    weights = zero_parts(scores.classes, scores.triples.shape[1])
    exponentiate(scores.triples.reshape(-1), weights.triples.reshape(-1))
    exponentiate(scores.pairs[FIRST:].reshape(-1), weights.pairs[FIRST:].reshape(-1))
    arcs = np.empty((length, length + 1), np.float64)
    for word in range(length):
        row = arcs[word]
        for head in range(length + 1):
            row[head] = scores.pairs[ARC, word, head] + (guide[word * (length + 1) + head] if len(guide) else 0.0)
        row[word + 1] = -np.inf
        best = -1e30
        for head in range(length + 1):
            best = row[head] if row[head] > best else best
        for head in range(length + 1):
            row[head] -= best
        shift += best
    exponentiate(arcs.reshape(-1), weights.pairs[ARC].reshape(-1))
    return weights, shift


@inner
def between(first: int, second: int) -> tuple[np.uint64, np.uint64]:
    """Return the range of the words strictly between two. It is unsigned, which spares Numba's test for negatives."""
    return (np.uint64(first + 1), np.uint64(second)) if first < second else (np.uint64(second + 1), np.uint64(first))


@inner
def _inside(weights: SiblingParts, chart: Doubles) -> float:
    """Fill the chart, and return the log of the factor by which rescaling divided the weight of every tree."""
    length = len(weights.classes)
    shift = 0.0
    for word in range(length):
        chart[HALF, word, word] = 1.0
    for width in range(1, length):
        peak = 0.0
        for left in range(length - width):
            right = left + width
            total = 0.0
            ours = chart[HALF, left]
            theirs = chart[HALF, right, 1:]
            for split in range(np.uint64(left), np.uint64(right)):
                total += ours[split] * theirs[split]
            chart[FACING, left, right] = chart[FACING, right, left] = total
            for side in range(2):
                head, word = (left, right) if side else (right, left)
                total = _inside_item(weights, chart, head, word, side)
                peak = total if total > peak else peak
        if peak > _RANGE or 0 < peak < 1 / _RANGE:
            step = np.log(peak) / width
            _rescale(weights.pairs[ARC], chart, width, np.exp(-step))
            shift += length * step
    return shift


@inner
def _inside_item(weights: SiblingParts, chart: Doubles, head: int, word: int, side: int) -> float:
    pairs = weights.pairs
    classes = weights.classes
    start, end = between(head, word)
    arcs = chart[OPEN, head]
    facing = chart[FACING, word]
    nexts = pairs[NEXT, word, 1:]
    triples = weights.triples[side, classes[head], classes[word]]
    arc = pairs[FIRST, word, head + 1] * chart[HALF, word, head + 2 * side - 1]
    half = 0.0
    for other in range(start, end):
        arc += arcs[other] * facing[other] * nexts[other] * triples[np.uint32(classes[other])]
        half += arcs[other] * pairs[LAST, other, np.uint64(head + 1)] * chart[HALF, other, np.uint64(word)]
    arcs[word] = arc * pairs[ARC, word, head + 1]
    chart[HALF, head, word] = half = half + arcs[word] * pairs[LAST, word, head + 1]
    return half  # type: ignore[no-any-return]


@inner
def _rescale(arcs: Doubles, chart: Doubles, filled: int, factor: float) -> None:
    """Multiply every arc by `factor`, and each item once per arc. An item has `width` arcs, and FACING one fewer."""
    for word in range(len(arcs)):
        arcs[word, 0] *= factor
        for other in range(len(arcs)):
            arcs[word, other + 1] *= factor
            if 0 < abs(word - other) <= filled:
                power = factor ** np.float64(abs(word - other))
                chart[HALF, word, other] *= power
                chart[OPEN, word, other] *= power
                chart[FACING, word, other] *= power / factor


@inner
def _outside(
    weights: SiblingParts, chart: Doubles, outer: Doubles, total: float, found: SiblingParts, negligible: float
) -> None:
    length = len(weights.classes)
    for root in range(length):
        share = weights.pairs[ARC, root, 0] / total
        outer[HALF, root, 0] += share * chart[HALF, root, length - 1]
        outer[HALF, root, length - 1] += share * chart[HALF, root, 0]
        found.pairs[ARC, root, 0] = share * chart[HALF, root, 0] * chart[HALF, root, length - 1]
    for width in range(length - 1, 0, -1):
        for left in range(length - width):
            right = left + width
            for side in range(2):
                head, word = (left, right) if side else (right, left)
                as_half = outer[HALF, head, word] * chart[HALF, head, word]
                if as_half + outer[OPEN, head, word] * chart[OPEN, head, word] > negligible:
                    _outside_item(weights, chart, outer, found, head, word, side)
            share = outer[FACING, left, right] + outer[FACING, right, left]
            if share * chart[FACING, left, right] <= negligible:
                continue
            ours = chart[HALF, left]
            theirs = chart[HALF, right, 1:]
            outer_ours = outer[HALF, left]
            outer_theirs = outer[HALF, right, 1:]
            for split in range(np.uint64(left), np.uint64(right)):
                outer_ours[split] += share * theirs[split]
                outer_theirs[split] += share * ours[split]


@inner
def _outside_item(
    weights: SiblingParts, chart: Doubles, outer: Doubles, found: SiblingParts, head: int, word: int, side: int
) -> None:
    pairs = weights.pairs
    classes = weights.classes
    column = np.uint64(head + 1)
    edge = np.uint64(word)
    start, end = between(head, word)
    arcs = chart[OPEN, head]
    outer_arcs = outer[OPEN, head]
    of_half = outer[HALF, head, word]
    outer_arcs[word] += of_half * pairs[LAST, word, column]
    found.pairs[LAST, word, column] += of_half * pairs[LAST, word, column] * arcs[word]
    found.pairs[ARC, word, column] = outer_arcs[word] * arcs[word]
    of_arc = outer_arcs[word] * pairs[ARC, word, column]
    beside = head + 2 * side - 1
    outer[HALF, word, beside] += of_arc * pairs[FIRST, word, column]
    found.pairs[FIRST, word, column] = of_arc * pairs[FIRST, word, column] * chart[HALF, word, beside]
    facing = chart[FACING, word]
    outer_facing = outer[FACING, word]
    nexts = pairs[NEXT, word, 1:]
    found_nexts = found.pairs[NEXT, word, 1:]
    triples = weights.triples[side, classes[head], classes[word]]
    found_triples = found.triples[side, classes[head], classes[word]]
    for other in range(start, end):
        kind = np.uint32(classes[other])
        arc = arcs[other]
        below = chart[HALF, other, edge]
        as_last = of_half * pairs[LAST, other, column]
        as_sibling = of_arc * nexts[other] * triples[kind]
        outer_arcs[other] += as_last * below + as_sibling * facing[other]
        outer[HALF, other, edge] += as_last * arc
        outer_facing[other] += as_sibling * arc
        found.pairs[LAST, other, column] += as_last * arc * below
        found_nexts[other] += as_sibling * arc * facing[other]
        found_triples[kind] += as_sibling * arc * facing[other]
