"""The hashed features of the parts of constituency trees, with the parts' scores and the gradient of the weights.

A feature's slot holds a weight that all labels share. A labelled feature also has one weight for each label in the
slots that follow. Stored models depend on every detail here.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, inner, kernel
from treecast.kernels.base.spans import span_index
from treecast.kernels.base.strings import mix
from treecast.kernels.constituency.parts import LAST, ROLES, child_part, word_part
from treecast.kernels.learning.adagrad import Gradient, gradient_with_room

COUNTED_TAGS = 12
FORM, TAG, ENDING, SHAPE, TAG_RANK = range(5)

# Positions: a is the span's first word and z its last; l and r are their outer neighbours, b and y their inner
# ones, and k and s lie beyond l and r. T is a tag, W a word, E its ending and S its shape.
_ATOMS = "- Tk Tl Ta Tb Ty Tz Tr Ts Wl Wa Wz Wr Ea Ez Sa Sz width tags set".split()  # noqa: SIM905
_FIRST_TAG, _LAST_TAG, _WIDTH, _TAGS, _SET = map(_ATOMS.index, ("Ta", "Tz", "width", "tags", "set"))
_KINDS = {"W": FORM, "T": TAG, "E": ENDING, "S": SHAPE}
_POSITIONS = dict(zip("klabyzrs", [(0, -2), (0, -1), (0, 0), (0, 1), (1, -1), (1, 0), (1, 1), (1, 2)], strict=True))
_SOURCES = np.array([(0, 0, 0), *((_KINDS[atom[0]], *_POSITIONS[atom[1]]) for atom in _ATOMS[1:_WIDTH])])


def _templates(text: str) -> Longs:
    rows = [[_ATOMS.index(atom) for atom in template.split()] for template in text.split(",")]
    return np.array([row + [0] * (4 - len(row)) for row in rows], np.int64)


_LABELLED = _templates("width, Ta Tz, Ta width, Tz width, Tl Tr, Ta Tr, Tl Tz, Wa Tz, Ta Wz, Ta Tb Tz, Ta Ty Tz, set")
_PLAIN = _templates(
    "Tl Ta Tz Tr, Tl Ta Tz, Ta Tz Tr, Tl Ta Tr, Tl Tz Tr, Ta Tz width, Tl Tr width, Wl Wr, Wa Wz, Wa Wr, Wl Wz,"
    "Wl Tr, Tl Wr, Wa Tr, Wl Tz, Ta Wr, Tl Wz, Wa width, Wz width, Wl width, Wr width, Sa Sz width,"
    "tags, tags Tl, tags Tr, set Ta Tz, set Tl Ta, set Tz Tr"
)
_OF_WORDS = _templates(
    "Ta, Wa, Ea Ta, Sa Ta, Tl Ta, Ta Tr, Tl Ta Tr, Wl Ta, Ta Wr, Tl Wa, Wa Tr, Tk Tl Ta, Ta Tr Ts, Tl, Tr, Wl, Wr"
)
_FEATURES = len(_LABELLED) + len(_PLAIN) + 3 * COUNTED_TAGS
_WIDTHS = np.searchsorted([1, 2, 3, 4, 5, 7, 10, 14, 20, 30], np.arange(32))
_LONGEST_TAGS = 8
_NEGLIGIBLE = 1e-2  # Most spans are all but ruled out. Skipping them keeps the gradient sparse.


class WordKeys(NamedTuple):
    """The form, tag, ending and shape of each word of a batch, as hash keys, and the rank of its tag."""

    offsets: Longs
    keys: Longs  # [5, words]. The rank of a tag is its place among the commonest, or -1.


class PartFeatures(NamedTuple):
    """The slots of each part p: its labelled features in slots[p, :labelled[p]], then plain ones up to sizes[p]."""

    slots: Ints
    labelled: Ints
    sizes: Ints


class _Sink(NamedTuple):
    features: PartFeatures
    bits: int


@kernel
def part_features(words: WordKeys, part_offsets: Longs, bits: int, labels: int) -> PartFeatures:
    """Return the features of every part of the batch, hashed to slots below 2 ** bits."""
    parts = part_offsets[-1]
    features = PartFeatures(
        np.empty((parts, _FEATURES), np.int32), np.zeros(parts, np.int32), np.zeros(parts, np.int32)
    )
    sink = _Sink(features, bits)
    atoms = np.zeros(_SET + 1, np.int64)
    counts = np.zeros(COUNTED_TAGS, np.int64)
    for sentence in range(len(words.offsets) - 1):
        first = words.offsets[sentence]
        base = part_offsets[sentence]
        length = words.offsets[sentence + 1] - first
        for start in range(length):
            atoms[_TAGS] = atoms[_SET] = 0
            for rank in range(COUNTED_TAGS):
                counts[rank] = 0
            for end in range(start + 1, length + 1):
                _describe(words.keys, first, length, start, end, atoms, counts)
                _add_span(sink, base + span_index(start, end), atoms, counts)
                for role in range(ROLES if end == start + 1 else 0):
                    _add_all(sink, base + word_part(length, role, start), _OF_WORDS, atoms, 3 + role, True)
        for child in range((LAST + 1) * labels):
            _add(sink, base + child_part(length, labels, 0, child), mix(1, child), True)
    return features


@inner
def _describe(keys: Longs, first: int, length: int, start: int, end: int, atoms: Longs, counts: Longs) -> None:
    """Turn the atoms and the counts of tags of span [start, end - 1) into those of [start, end)."""
    for atom in range(1, _WIDTH):
        kind = _SOURCES[atom, 0]
        from_end = _SOURCES[atom, 1]
        step = _SOURCES[atom, 2]
        word = (end - 1 if from_end else start) + step
        atoms[atom] = 1
        if 0 <= word < length:
            atoms[atom] = keys[kind, first + word]
    atoms[_WIDTH] = _WIDTHS[min(end - start, len(_WIDTHS) - 1)]
    atoms[_TAGS] = mix(atoms[_TAGS], keys[TAG, first + end - 1]) if end - start <= _LONGEST_TAGS else 0
    rank = keys[TAG_RANK, first + end - 1]
    if rank >= 0:
        counts[rank] = min(counts[rank] + 1, 3)
        atoms[_SET] |= 1 << rank


@inner
def _add_span(sink: _Sink, part: int, atoms: Longs, counts: Longs) -> None:
    _add_all(sink, part, _LABELLED, atoms, 1, True)
    for rank in range(COUNTED_TAGS):
        if counts[rank]:
            _add(sink, part, mix(2, 4 * rank + counts[rank]), True)
    _add_all(sink, part, _PLAIN, atoms, 2, False)
    for rank in range(COUNTED_TAGS):
        if counts[rank]:
            _add(sink, part, mix(atoms[_FIRST_TAG], 2 * rank), False)
            _add(sink, part, mix(atoms[_LAST_TAG], 2 * rank + 1), False)


@inner
def _add_all(sink: _Sink, part: int, templates: Longs, atoms: Longs, salt: int, labelled: bool) -> None:
    for number in range(len(templates)):
        key = salt << 8 | number
        for column in range(4):
            key = key * 0x2545F4914F6CDD1D + atoms[templates[number, column]]
        _add(sink, part, mix(key, 0), labelled)


@inner
def _add(sink: _Sink, part: int, key: int, labelled: bool) -> None:
    features = sink.features
    features.slots[part, features.sizes[part]] = key >> (63 - sink.bits)
    features.sizes[part] += 1
    features.labelled[part] += labelled


@kernel
def part_scores(features: PartFeatures, weights: Floats, labels: int) -> Floats:
    """Return the score [parts, labels] of each part under each label, which is the sum of its features' weights."""
    scores = np.zeros((len(features.sizes), labels), np.float32)
    for part in range(len(scores)):
        row = scores[part]
        shared = np.float32(0)
        for feature in range(features.sizes[part]):
            shared += weights[np.uint64(features.slots[part, feature])]
        for feature in range(features.labelled[part]):
            slot = features.slots[part, feature] + 1
            for label in range(labels):
                row[label] += weights[np.uint64(slot + label)]
        for label in range(labels):
            row[label] += shared
    return scores


@kernel
def weight_gradient(features: PartFeatures, excess: Floats) -> Gradient:
    """Return the log likelihood's gradient, given `excess` [parts, labels]: expected counts minus gold counts."""
    gradient = Gradient(np.empty(0, np.int32), np.empty(0, np.float32))
    size = np.int64(0)
    labels = excess.shape[1]
    for part in range(len(excess)):
        shared = np.float32(0)
        for column in range(labels + 1):
            derivative = -excess[part, column] if column < labels else shared
            shared += derivative
            if abs(derivative) > _NEGLIGIBLE:
                count, shift = (features.labelled[part], column + 1) if column < labels else (features.sizes[part], 0)
                if size + count > len(gradient.slots):
                    gradient = gradient_with_room(gradient, size, np.int64(count))  # type: ignore[arg-type]
                for feature in range(count):
                    gradient.slots[size + feature] = features.slots[part, feature] + shift
                    gradient.values[size + feature] = derivative
                size += count
    return Gradient(gradient.slots[:size], gradient.values[:size])
