"""Reranking of candidate trees: how their spans relate to a guide tree, and the averaged perceptron (Collins 2002)."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Ints, Longs, inner, kernel

SAME, WITHIN, CROSSING = range(3)


@kernel
def guide_covers(rows: Longs, spans: Ints, guide_offsets: Longs, guide_spans: Ints) -> tuple[Longs, Longs]:
    """Return for each span the lowest guide phrase that covers it, and its relation: SAME, WITHIN or CROSSING.

    `spans` is [start | end, spans], in the sentences `rows`. `guide_spans` has the same layout, and is in preorder.
    """
    covers = np.empty(len(rows), np.int64)
    relations = np.empty(len(rows), np.int64)
    for span in range(len(rows)):
        start = spans[0, span]
        end = spans[1, span]
        cover = guide_offsets[rows[span]]
        relation = WITHIN
        for phrase in range(cover, guide_offsets[rows[span] + 1]):
            first = guide_spans[0, phrase]
            last = guide_spans[1, phrase]
            if first <= start and end <= last:
                cover = phrase
                relation = SAME if first == start and last == end else relation
            elif first < end and start < last and (first < start or end < last):
                relation = CROSSING
        covers[span] = cover
        relations[span] = relation
    return covers, relations


class Choices(NamedTuple):
    """Lists of candidates. List s is offsets[s]:offsets[s + 1]; candidate c has features bounds[c]:bounds[c + 1]."""

    offsets: Longs
    scores: Doubles  # [candidates]: the baseline parser's scores, whose weight is fixed at 1.
    bounds: Longs
    features: Ints  # A feature is repeated as often as it occurs.


@inner
def _best(choices: Choices, row: int, weights: Doubles, merits: Doubles, least_merit: float, margin: float) -> int:
    """Return the first best candidate with at least `least_merit`, or -1. Each score loses `margin` times its merit."""
    best = -1
    best_score = -np.inf
    for candidate in range(choices.offsets[row], choices.offsets[row + 1]):
        score = choices.scores[candidate] - margin * merits[candidate]
        for place in range(choices.bounds[candidate], choices.bounds[candidate + 1]):
            score += weights[choices.features[place]]
        if score > best_score and merits[candidate] >= least_merit:
            best = candidate
            best_score = score
    return best


@kernel
def best_candidates(choices: Choices, weights: Doubles) -> Longs:
    """Return the best candidate [lists] of each list, or -1 for an empty list (Jiang et al. 2010, Equation 5)."""
    best = np.empty(len(choices.offsets) - 1, np.int64)
    for row in range(len(best)):
        best[row] = _best(choices, row, weights, choices.scores, -np.inf, 0.0)
    return best


@kernel
def averaged_perceptron(
    choices: Choices, merits: Doubles, order: Longs, rate: float, margin: float, size: int
) -> Doubles:
    """Train on the lists in `order`, and return the weights [size] averaged over all steps.

    The right answer is a candidate with the highest of `merits`. It must win by `margin` times its lead in merit.
    Otherwise the weights would stop where it barely wins, and their mean would fall short of that.
    """
    weights = np.zeros(size)
    mean = np.zeros(size)
    for step in range(len(order)):
        row = order[step]
        top = -np.inf
        for candidate in range(choices.offsets[row], choices.offsets[row + 1]):
            top = max(top, merits[candidate])
        right = _best(choices, row, weights, merits, top, margin)
        chosen = _best(choices, row, weights, merits, -np.inf, margin)
        if right != chosen:
            for candidate, change in ((right, rate), (chosen, -rate)):
                for place in range(choices.bounds[candidate], choices.bounds[candidate + 1]):
                    weights[choices.features[place]] += change
                    mean[choices.features[place]] += change * (len(order) - step) / len(order)
    return mean
