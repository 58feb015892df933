"""The hashed features of the parts of a tree. Stored parsers depend on every detail here.

A template joins some atoms (word, tag, ending...) of one word with some of another. Each side is hashed once per
word, so the slot of a pair is a single exclusive or. Direction and distance are small steps from that slot,
which keeps them in its cache line.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs, helper, inner
from treecast.kernels.base.lanes import LANES, add, empty_rows, load_from, splat, store
from treecast.kernels.base.strings import mix
from treecast.kernels.charts.siblings import ARC, LAYERS, SiblingParts, zero_parts
from treecast.kernels.learning.adagrad import NEGLIGIBLE, Gradient, gradient_with_room

MARGIN = 32  # Spare weights after the last slot, for the steps that are added to it.
TAG = 0  # The first atom. The first template joins the two tags alone.
_MOST_CLASSES = 20  # Further tags of one sentence share the last class, since triples take the cube of this.
_DISTANCES = np.array([0, 0, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5, 5, 5, 5, 6], np.int32)


class WordAtoms(NamedTuple):
    """The words of a batch, each described by the hash keys that feature templates combine."""

    offsets: Longs
    atoms: Longs  # [words, atoms]
    punctuation: Flags


class ArcTemplates(NamedTuple):
    """The feature templates of the pairs of words, grouped by the layers of `charts.siblings`."""

    offsets: Longs  # Where the templates of each layer start.
    atoms: Longs  # [templates, 2]: a bit for each atom of the word, and for each atom of the other word.


class Hashes(NamedTuple):
    """The hashes of one sentence's words and tag classes, from which each feature's slot is an exclusive or."""

    layers: Longs
    own: Ints  # [word, template]
    other: Ints  # [word from 1 or the root, template]
    classes: Ints
    roles: Ints  # [4, class]: the class as a head, a word and a sibling in a triple, and between two words.
    before: Ints  # [word, class or lastly punctuation]: how many come before the word.


@inner
def _hash_side(atoms: Longs, chosen: int, key: int, mask: int, keys: Longs, slots: Ints) -> None:
    """Write to `slots` the hash of each word's `chosen` atoms, given as [atoms, words]. `keys` is scratch space."""
    for word in range(len(keys)):
        keys[word] = key
    for atom in range(len(atoms)):
        if chosen >> atom & 1:
            for word in range(len(keys)):
                keys[word] = mix(keys[word], atoms[atom, word])
    for word in range(len(keys)):
        slots[word] = keys[word] & mask


@helper
def hash_sentence(words: WordAtoms, sentence: int, templates: ArcTemplates, mask: int) -> Hashes:
    start = words.offsets[sentence]
    count = len(templates.atoms)
    length = words.offsets[sentence + 1] - start
    own = np.empty((length, count), np.int32)
    other = np.empty((length + 1, count), np.int32)
    atoms = np.ascontiguousarray(words.atoms[start : start + length].T)
    keys = np.empty(length, np.int64)
    for template in range(count):
        other[0, template] = mix(template + 1, mask) & mask
        _hash_side(atoms, templates.atoms[template, 0], mix(2 * template + 1, count), mask, keys, own[:, template])
        _hash_side(atoms, templates.atoms[template, 1], mix(2 * template + 2, count), mask, keys, other[1:, template])
    classes = np.empty(length, np.int32)
    tags = np.empty(_MOST_CLASSES, np.int64)
    kinds = 0
    for word in range(length):
        tag = words.atoms[start + word, TAG]
        kind = 0
        while kind < kinds and tags[kind] != tag:
            kind += 1
        if kind == kinds and kinds < _MOST_CLASSES:
            tags[kind] = tag
            kinds = kinds + 1
        classes[word] = kind if kind < kinds else kinds - 1
    roles = np.empty((4, kinds), np.int32)
    before = np.zeros((length + 1, kinds + 1), np.int32)
    for kind in range(kinds):
        for role in range(4):
            roles[role, kind] = mix(tags[kind], role) & mask
    for word in range(length):
        for kind in range(kinds):
            before[word + 1, kind] = before[word, kind] + (classes[word] == kind)
        before[word + 1, kinds] = before[word, kinds] + words.punctuation[start + word]
    return Hashes(templates.offsets, own, other, classes, roles, before)


@inner
def _most_slots(hashes: Hashes) -> int:
    return 2 * hashes.own.shape[1] + _MOST_CLASSES + 3  # type: ignore[no-any-return]


@inner
def _steps(word: int, column: int) -> tuple[np.uint32, np.uint32]:
    """Return the steps from a template's slot to its weights for this direction, and for direction and distance."""
    side = column <= word
    distance = abs(column - 1 - word) if column else 0
    return np.uint32(side), np.uint32(2 + 7 * side + _DISTANCES[distance if distance < 15 else 15])


@inner
def _pair_slots(hashes: Hashes, layer: int, word: int, column: int, slots: Ints) -> int:
    """Write the feature slots of one pair of words to `slots`, and return their number."""
    side, step = _steps(word, column)
    size = 0
    for template in range(hashes.layers[layer], hashes.layers[layer + 1]):
        slot = hashes.own[word, template] ^ hashes.other[column, template]
        slots[size] = slot + side
        slots[size + 1] = slot + step
        size = size + 2
    if layer == ARC and column:
        size += _between_slots(hashes, word, column - 1, slots[size:])
    return size


@inner
def _between_slots(hashes: Hashes, word: int, head: int, slots: Ints) -> int:
    """Write slots for the tags between two words and the counts of their own tags and punctuation. Return how many."""
    side = np.int32(head < word)
    kinds = hashes.roles.shape[1]
    size = 0
    low = hashes.before[(head if side else word) + 1]
    high = hashes.before[word if side else head]
    both = hashes.own[word, 0] ^ hashes.other[head + 1, 0]
    for kind in range(kinds):
        slots[size] = (both ^ hashes.roles[3, kind]) + side
        size += high[kind] > low[kind]
    for index in range(3):
        kind = kinds if index == 2 else hashes.classes[word if index else head]
        count = high[kind] - low[kind]
        slots[size + index] = (both ^ (index + 1) << 6) + 16 + 4 * side + (count if count < 3 else 3)
    return size + 3


@inner
def _triple_slot(hashes: Hashes, head: int, word: int, sibling: int) -> int:
    return hashes.roles[0, head] ^ hashes.roles[1, word] ^ hashes.roles[2, sibling]  # type: ignore[no-any-return]


@inner
def _add_templates(hashes: Hashes, layer: int, word: int, column: int, weights: Floats, sums: Floats) -> None:
    """Write to a row of `sums` the total of the layer's weights at each step, since one load fetches all the steps."""
    own = hashes.own[np.uint64(word)]
    other = hashes.other[np.uint64(column)]
    total = splat(np.float32(0))
    for template in range(np.uint64(hashes.layers[layer]), np.uint64(hashes.layers[layer + 1])):
        total = add(total, load_from(weights, np.uint32(own[template] ^ other[template])))
    store(sums, column * LAYERS + layer, total)


@helper
def score_parts(hashes: Hashes, weights: Floats, unit: float) -> SiblingParts:
    """Return the score of each part of a sentence. The weights are multiplied by `unit`, so they may be bytes."""
    length = len(hashes.classes)
    kinds = hashes.roles.shape[1]
    scores = zero_parts(hashes.classes, kinds)
    slots = np.empty(_most_slots(hashes), np.int32)
    sums = empty_rows((length + 1) * LAYERS)
    for word in range(length):
        for column in range(length + 1):
            for layer in range(LAYERS):
                _add_templates(hashes, layer, word, column, weights, sums)
        for column in range(length + 1):
            by_side, by_step = _steps(word, column)
            for layer in range(LAYERS):
                first = np.uint64((column * LAYERS + layer) * LANES)
                scores.pairs[layer, word, column] = (sums[first + by_side] + sums[first + by_step]) * unit
            total = weights[0] - weights[0]  # A zero of their type.
            for index in range(_between_slots(hashes, word, column - 1, slots) if 0 < column != word + 1 else 0):
                total += weights[np.uint32(slots[index])]
            scores.pairs[ARC, word, column] += total * unit
    for head in range(kinds):
        for word in range(kinds):
            for sibling in range(kinds):
                slot = _triple_slot(hashes, head, word, sibling)
                for side in range(2):
                    scores.triples[side, head, word, sibling] = weights[slot + side] * unit
    return scores


@helper
def add_difference(
    hashes: Hashes, wanted: SiblingParts, expected: SiblingParts, gradient: Gradient, size: int
) -> tuple[Gradient, int]:
    """Append each part's features, weighted by `wanted` minus `expected`. Return the gradient and its new size."""
    length = len(hashes.classes)
    kinds = hashes.roles.shape[1]
    for layer in range(LAYERS):
        for word in range(length):
            gradient = gradient_with_room(gradient, size, (length + 1) * _most_slots(hashes) + expected.triples.size)
            for column in range(length + 1):
                derivative = wanted.pairs[layer, word, column] - expected.pairs[layer, word, column]
                if abs(derivative) > NEGLIGIBLE:
                    for _ in range(_pair_slots(hashes, layer, word, column, gradient.slots[size:])):
                        gradient.values[size] = derivative
                        size += 1
    for side in range(2):
        for head in range(kinds):
            for word in range(kinds):
                for sibling in range(kinds):
                    derivative = wanted.triples[side, head, word, sibling] - expected.triples[side, head, word, sibling]
                    if abs(derivative) > NEGLIGIBLE:
                        gradient.slots[size] = _triple_slot(hashes, head, word, sibling) + side
                        gradient.values[size] = derivative
                        size += 1
    return gradient, size
