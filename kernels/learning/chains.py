"""A class for each word: a linear-chain CRF (Lafferty, McCallum and Pereira 2001), or else a softmax for each word.

A feature's weights for all the classes lie side by side from its slot. The transitions come last in the weights.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.exponential import exponentiate
from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs, helper, inner, kernel
from treecast.kernels.base.prefetch import prefetch
from treecast.kernels.learning.adagrad import NEGLIGIBLE, Gradient, gradient_with_room


class Chains(NamedTuple):
    offsets: Longs
    slots: Ints  # [words, features]
    classes: int
    linked: bool  # Whether a word's class depends on its neighbours' classes.
    unit: float = 1.0  # Of the weights, which may be bytes.


@inner
def _normalise(row: Doubles) -> None:
    total = 0.0
    for value in row:
        total += value
    for index in range(len(row)):
        row[index] /= total


@helper
def transition_weights(chains: Chains, weights: Floats) -> Doubles:
    size = chains.classes if chains.linked else 0
    moves = np.empty((size, size), np.float64)
    for index in range(size * size):
        moves[index // size, index % size] = np.exp(weights[len(weights) - size * size + index] * chains.unit)
    return moves


@inner
def _emit(chains: Chains, word: int, weights: Floats, row: Doubles) -> None:
    for slot in chains.slots[min(word + 1, len(chains.slots) - 1)]:
        prefetch(weights, np.int64(slot))
        prefetch(weights, slot + len(row) - 1)
    for slot in chains.slots[word]:
        for kind in range(np.uint64(len(row))):
            row[kind] += weights[np.uint64(slot) + kind]
    best = -np.inf
    for value in row:
        best = value if value > best else best
    for kind in range(len(row)):
        row[kind] = (row[kind] - best) * chains.unit
    exponentiate(row, row)
    _normalise(row)


@helper
def posteriors(chains: Chains, sentence: int, weights: Floats, moves: Doubles, moved: Doubles) -> Doubles:
    """[words, classes], by forward-backward. The expected count of each transition is added to `moved`."""
    start = chains.offsets[sentence]
    size = chains.classes
    length = chains.offsets[sentence + 1] - start
    emitted = np.zeros((length, size), np.float64)
    for word in range(length):
        _emit(chains, start + word, weights, emitted[word])
    if not chains.linked:
        return emitted
    arriving = np.zeros((length, size), np.float64)
    found = np.zeros((length, size), np.float64)
    for word in range(length):
        for before in range(size if word else 0):
            for kind in range(size):
                arriving[word, kind] += found[word - 1, before] * moves[before, kind]
        for kind in range(size):
            found[word, kind] = emitted[word, kind] * (arriving[word, kind] if word else 1.0)
        _normalise(found[word])
    for word in range(length - 1, 0, -1):
        for kind in range(size):
            arriving[word, kind] = found[word, kind] / arriving[word, kind]
        for before in range(size):
            total = 0.0
            for kind in range(size):
                share = found[word - 1, before] * moves[before, kind] * arriving[word, kind]
                moved[before, kind] += share
                total += share
            found[word - 1, before] = total
    return found


@kernel
def class_probabilities(chains: Chains, weights: Floats) -> Floats:
    """[words, classes]"""
    moves = transition_weights(chains, weights)
    moved = np.zeros(moves.shape, np.float64)
    out = np.empty((len(chains.slots), chains.classes), np.float32)
    for sentence in range(len(chains.offsets) - 1):
        found = posteriors(chains, sentence, weights, moves, moved)
        for word in range(len(found)):
            for kind in range(chains.classes):
                out[chains.offsets[sentence] + word, kind] = found[word, kind]
    return out


@kernel
def chain_gradient(chains: Chains, gold: Ints, weights: Floats, sentences: Longs) -> Gradient:
    """A gold class of -1 is unknown. Linked chains may have none such."""
    moves = transition_weights(chains, weights)
    gradient = Gradient(np.empty(0, np.int32), np.empty(0, np.float32))
    size: int = np.int64(0)  # type: ignore[assignment]  # A plain 0 would compile each helper twice.
    for sentence in sentences:
        moved = np.zeros(moves.shape, np.float64)
        found = posteriors(chains, sentence, weights, moves, moved)
        start = chains.offsets[sentence]
        for word in range(start, start + len(found)):
            if gold[word] < 0:
                continue
            if chains.linked and word > start:
                moved[gold[word - 1], gold[word]] -= 1
            gradient = gradient_with_room(gradient, size, chains.classes * chains.slots.shape[1] + moved.size)
            for kind in range(chains.classes):
                derivative = (kind == gold[word]) - found[word - start, kind]
                if abs(derivative) > NEGLIGIBLE:
                    for slot in chains.slots[word]:
                        gradient.slots[size] = slot + kind
                        gradient.values[size] = derivative
                        size += 1
        for index in range(moved.size):
            if abs(moved.flat[index]) > NEGLIGIBLE:
                gradient.slots[size] = len(weights) - moved.size + index
                gradient.values[size] = -moved.flat[index]
                size += 1
    return Gradient(gradient.slots[:size], gradient.values[:size])


@kernel
def soft_class_gradient(chains: Chains, wanted: Floats, weights: Floats, sentences: Longs) -> Gradient:
    """For chains that are not linked. `wanted` is [words, classes], and a word counts by the sum of its row."""
    moves = transition_weights(chains, weights)
    gradient = Gradient(np.empty(0, np.int32), np.empty(0, np.float32))
    size: int = np.int64(0)  # type: ignore[assignment]
    for sentence in sentences:
        found = posteriors(chains, sentence, weights, moves, moves)
        start = chains.offsets[sentence]
        for word in range(start, start + len(found)):
            worth = np.float32(0)
            for share in wanted[word]:
                worth += share
            gradient = gradient_with_room(gradient, size, chains.classes * chains.slots.shape[1])
            for kind in range(chains.classes):
                derivative = wanted[word, kind] - worth * found[word - start, kind]
                if abs(derivative) > NEGLIGIBLE:
                    for slot in chains.slots[word]:
                        gradient.slots[size] = slot + kind
                        gradient.values[size] = derivative
                        size += 1
    return Gradient(gradient.slots[:size], gradient.values[:size])
