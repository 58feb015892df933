"""Word classes by the exchange algorithm, which raises the likelihood of a class bigram model one word at a time.

Up to a constant, that likelihood is the sum of n log n over the counts of pairs of classes, less twice the
same sum over the counts of classes.
"""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Ints, Longs, inner, kernel

_LEAST_GAIN = 1e-6  # Rounding must not move a word to and fro.


class Neighbours(NamedTuple):
    """The bigrams of a circular text, grouped by one of their words."""

    offsets: Longs  # [words + 1]
    others: Longs
    counts: Longs


@kernel
def exchange(after: Neighbours, before: Neighbours, classes: Ints, movable: int, free: int, rounds: int) -> None:
    """Move the first `movable` words among the first `free` of `classes` [words], in place, until no move gains."""
    size = max(classes.max() + 1, free)
    pairs = np.zeros((size, size), np.int64)
    totals = np.zeros(size, np.int64)
    beside = np.zeros((2, size), np.int64)
    for word in range(len(classes)):
        for at in range(after.offsets[word], after.offsets[word + 1]):
            pairs[classes[word], classes[after.others[at]]] += after.counts[at]
            totals[classes[word]] += after.counts[at]
    for _ in range(rounds):
        moved = False
        for word in range(movable):
            count, repeats = _by_class(after, word, classes, beside[0])
            _by_class(before, word, classes, beside[1])
            _add(pairs, totals, beside, classes[word], count, repeats, -1)
            best = _gain(pairs, totals, beside, classes[word], count, repeats)
            for choice in range(free):
                gain = _gain(pairs, totals, beside, choice, count, repeats)
                if gain > best + _LEAST_GAIN:
                    best = gain
                    classes[word] = choice
                    moved = True
            _add(pairs, totals, beside, classes[word], count, repeats, 1)
        if not moved:
            break


@inner
def _by_class(side: Neighbours, word: int, classes: Ints, counts: Longs) -> tuple[int, int]:
    """Count a word's neighbours on one side by class. Return its own count, and how often it is its own neighbour."""
    for at in range(len(counts)):
        counts[at] = 0
    count = repeats = 0
    for at in range(side.offsets[word], side.offsets[word + 1]):
        count += side.counts[at]
        if side.others[at] == word:
            repeats += side.counts[at]
        else:
            counts[classes[side.others[at]]] += side.counts[at]
    return count, repeats


@inner
def _add(pairs: Longs, totals: Longs, beside: Longs, own: int, count: int, repeats: int, sign: int) -> None:
    for other in range(len(totals)):
        pairs[own, other] += sign * beside[0, other]
        pairs[other, own] += sign * beside[1, other]
    pairs[own, own] += sign * repeats
    totals[own] += sign * count


@inner
def _gain(pairs: Longs, totals: Longs, beside: Longs, own: int, count: int, repeats: int) -> float:
    gain = _growth(pairs[own, own], beside[0, own] + beside[1, own] + repeats) - 2 * _growth(totals[own], count)
    for other in range(len(totals)):
        if other != own:
            gain += _growth(pairs[own, other], beside[0, other]) + _growth(pairs[other, own], beside[1, other])
    return gain


@inner
def _growth(count: int, more: int) -> float:
    return (count + more) * math.log(count + more) - count * math.log(max(count, 1)) if more else 0.0
