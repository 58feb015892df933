"""The target's habits of attachment: p(head | word), log-linear in hashed features of the two words.

Arcs are laid out as in `kernels.dependency.eisner`. Left and right are learned, so mirrored text scores alike.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.jit import Flags, Floats, Ints, Longs, inner, kernel
from treecast.kernels.strings import GOLDEN

WEIGHT_BITS = 18
SIDE, DISTANCE, BETWEEN = range(3)  # What a template knows of the way from the word to its head.
_RATE = 0.1
_NEGLIGIBLE = 0.002
_DISTANCES = np.array([0, 1, 2, 3, 4, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 7, 7, 8], np.int64)


class Features(NamedTuple):
    offsets: Longs
    of_words: Longs  # [words, templates]: the key of a word as the dependent.
    of_heads: Longs  # [words, templates]: its key as the head.
    ways: Ints  # [templates]
    tags: Longs  # [words]
    punctuation: Flags  # [words]


@inner
def _fill_slots(features: Features, start: int, length: int, word: int, slots: Ints) -> None:
    """slots[head, template] is the weight's number."""
    for template in range(len(features.ways)):
        slots[0, template] = _slot(features.of_words[start + word, template])
    for side in (-1, 1):
        marks, head = 0, word + side
        while 0 <= head < length:
            rivals = 0
            for other in range(word + side, head, side):
                rivals += features.tags[start + other] == features.tags[start + head]
            distance = _DISTANCES[min(abs(head - word), len(_DISTANCES) - 1)]
            ways = (side, side * distance, side * (1 + min(marks, 2) + 3 * min(rivals, 2)))
            for template in range(len(features.ways)):
                key = features.of_words[start + word, template] + features.of_heads[start + head, template]
                slots[head + 1, template] = _slot(key + ways[features.ways[template]])
            marks += features.punctuation[start + head]
            head += side


@inner
def _slot(key: int) -> int:
    return np.int32((np.uint64(key) * GOLDEN) >> np.uint64(64 - WEIGHT_BITS))  # type: ignore[return-value]


@inner
def _fill_row(slots: Ints, weights: Floats, word: int, row: Floats) -> None:
    """Log probabilities. With no weights yet, near heads are the likelier."""
    for head in range(len(row)):
        score = -0.1 * min(abs(head - 1 - word), 10) if head else -1.0
        for template in range(slots.shape[1] if head != word + 1 else 0):
            score += weights[slots[head, template]]
        row[head] = score if head != word + 1 else -np.inf
    normalise(row)


@inner
def normalise(row: Floats) -> None:
    top, total = np.float32(-np.inf), np.float32(0)
    for score in row:
        top = max(top, score)
    for score in row:
        total += np.exp(score - top)
    top += np.log(total)
    for head in range(len(row)):
        row[head] -= top


@kernel
def head_scores(features: Features, weights: Floats, longest: int, arcs: int) -> Floats:
    scores, slots = np.empty(arcs, np.float32), np.empty((longest + 1, len(features.ways)), np.int32)
    filled = 0
    for sentence in range(len(features.offsets) - 1):
        start, length = features.offsets[sentence], features.offsets[sentence + 1] - features.offsets[sentence]
        for word in range(length):
            _fill_slots(features, start, length, word, slots)
            _fill_row(slots, weights, word, scores[filled : filled + length + 1])
            filled += length + 1
    return scores


@kernel
def learn_habits(features: Features, heads: Ints, longest: int, epochs: int) -> Floats:
    """AdaGrad on the log likelihood of the heads, which count from 1 with 0 for the root, and are -1 if unknown."""
    weights, squares = np.zeros(1 << WEIGHT_BITS, np.float32), np.zeros(1 << WEIGHT_BITS, np.float32)
    scores, slots = np.empty(longest + 1, np.float32), np.empty((longest + 1, len(features.ways)), np.int32)
    sentences = len(features.offsets) - 1
    for turn in range(epochs * sentences):
        start, end = features.offsets[turn % sentences], features.offsets[turn % sentences + 1]
        for word in range(end - start):
            if heads[start + word] < 0:
                continue
            _fill_slots(features, start, end - start, word, slots)
            _fill_row(slots, weights, word, scores[: end - start + 1])
            for head in range(end - start + 1):
                gradient = (head == heads[start + word]) - np.exp(scores[head])
                for slot in slots[head, : len(features.ways) if abs(gradient) > _NEGLIGIBLE else 0]:
                    squares[slot] += gradient * gradient
                    weights[slot] += _RATE * gradient / np.sqrt(1 + squares[slot])
    return weights
