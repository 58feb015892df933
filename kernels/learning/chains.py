"""Classify words by a linear-chain CRF (Lafferty, McCallum and Pereira 2001), or by a softmax for each word.

A feature's weights for all the classes lie side by side from its slot. The transitions come last in the weights.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.exponential import exponentiate
from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs, helper, inner, kernel
from treecast.kernels.base.lanes import LANES, add, load_from, splat, store
from treecast.kernels.base.prefetch import prefetch
from treecast.kernels.learning.adagrad import NEGLIGIBLE, Gradient, gradient_with_room


class Chains(NamedTuple):
    """The hashed features of the words of a batch, and the form of the model that classifies them."""

    offsets: Longs
    slots: Ints  # [words, features]
    classes: int
    linked: bool  # Whether a word's class depends on its neighbours' classes.
    unit: float = 1.0  # The weights are multiplied by this, so they may be stored as bytes.


@inner
def _normalise(row: Doubles) -> None:
    total = 0.0
    for value in row:
        total += value
    scale = 1 / total
    for index in range(len(row)):
        row[index] *= scale


@helper
def transition_weights(chains: Chains, weights: Floats) -> Doubles:
    size = chains.classes if chains.linked else 0
    moves = np.empty((size, size), np.float64)
    for index in range(size * size):
        moves[index // size, index % size] = np.exp(weights[len(weights) - size * size + index] * chains.unit)
    return moves


@inner
def _sum_weights(slots: Ints, weights: Floats, classes: int, sums: Floats) -> None:
    """Write each class's sum of weights to `sums`. Vector loads overshoot, so the last weights are added one by one."""
    last = 0
    for slot in slots:
        last = max(last, slot)
    if last + len(sums) <= len(weights):
        for part in range(len(sums) // LANES):
            total = splat(np.float32(0))
            for slot in slots:
                total = add(total, load_from(weights, slot + part * LANES))
            store(sums, part, total)
        return
    for kind in range(classes):
        sums[kind] = 0
        for slot in slots:
            sums[kind] += weights[slot + kind]


@helper
def _emissions(chains: Chains, start: int, length: int, weights: Floats) -> Doubles:
    """Return the softmax [words, classes] of each word's scores."""
    sums = np.empty((chains.classes + LANES - 1) // LANES * LANES, np.float32)
    scores = np.empty((length, chains.classes), np.float64)
    for word in range(length):
        for slot in chains.slots[min(start + word + 1, len(chains.slots) - 1)]:
            prefetch(weights, np.int64(slot))
            prefetch(weights, slot + len(sums) - 1)
        _sum_weights(chains.slots[start + word], weights, chains.classes, sums)
        best = sums[0]
        for kind in range(chains.classes):
            best = sums[kind] if sums[kind] > best else best
        for kind in range(chains.classes):
            scores[word, kind] = (np.float64(sums[kind]) - best) * chains.unit
    emitted = np.empty((length, chains.classes), np.float64)
    exponentiate(scores.reshape(-1), emitted.reshape(-1))
    for word in range(length):
        _normalise(emitted[word])
    return emitted


@helper
def posteriors(chains: Chains, sentence: int, weights: Floats, moves: Doubles, moved: Doubles) -> Doubles:
    """Return a sentence's posteriors [words, classes], and add each transition's expected count to `moved`."""
    start = chains.offsets[sentence]
    size = chains.classes
    length = chains.offsets[sentence + 1] - start
    emitted = _emissions(chains, start, length, weights)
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
    """Return the posterior probability [words, classes] of each class for each word of the batch."""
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
    """Return the listed sentences' gradient for the `gold` classes [words]. Only unlinked chains allow -1, unknown."""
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
    """Return an unlinked model's gradient for soft labels `wanted` [words, classes]. A row's sum weighs its word."""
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
