"""A classifier that guesses a token's tag from its affixes, shape, frequency and neighbours.

It never sees the form itself, so a word with few or wrong links is tagged like the words that behave similarly.
Changing the templates invalidates stored taggers.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.base.tally import positions_in
from treecast.kernels.learning.chains import Chains, soft_class_gradient
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import form_keys, is_punctuation, word_shapes
from treecast.transforms.parsers.learning.atoms import NOTHING, beside, feature_slots
from treecast.transforms.parsers.learning.classifier import ClassLayout
from treecast.transforms.parsers.learning.learner import Learner, table_bits

_TEMPLATES = (
    *("end1", "end2", "end3", "end4", "start1", "start2", "start3", "shape opens", "frequency", "linking", "length"),
    *("word-1", "word+1", "end2-1", "end2+1"),
)
_FREQUENCIES = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
_LINKED_SHARES = (0.25, 0.45, 0.7)
_OFTEN = 5  # A neighbour's form is a feature from this count on, and so is the share of a form that is linked.
_RATE = 0.1
_EPOCHS = 2


class FormCounts(NamedTuple):
    """The counts of the forms that occur at least twice in the training sample."""

    keys: Longs
    counts: Longs
    linked: Longs  # The sum of each form's votes, rounded.

    def of(self, forms: Longs) -> tuple[Longs, Longs]:
        """Return each form's count and its number of linked tokens. An unknown form gets 1 and 0."""
        places = positions_in(self.keys, forms)
        return np.append(self.counts, 1)[places], np.append(self.linked, 0)[places]


class Guesser(NamedTuple):
    forms: FormCounts
    bits: int
    weights: Floats

    def probabilities(self, tokens: pa.ChunkedArray, tags: list[str]) -> Floats:
        """Return the probability of each tag for each token, [tokens, tags]."""
        slots = _slots(tokens, self.forms, self.bits)
        return ClassLayout(tags, self.bits, linked=False).probabilities(arrays.offsets(tokens), slots, self.weights)


def count_forms(forms: Longs, votes: Floats) -> FormCounts:
    keys, types, counts = np.unique(forms, return_inverse=True, return_counts=True)
    linked = np.rint(np.bincount(types, votes, len(keys))).astype(np.int64)
    return FormCounts(keys[counts > 1], counts[counts > 1], linked[counts > 1])


def train_guesser(tokens: pa.ChunkedArray, forms: FormCounts, wanted: Floats, workers: int = 1) -> Guesser:
    """Return a guesser trained on the soft labels `wanted` [tokens, tags]. Each token is weighted by 1/√frequency."""
    bounds = arrays.offsets(tokens)
    bits = table_bits(len(wanted), 14, 20)
    counts, _ = forms.of(form_keys(tokens))
    wanted = (wanted * 2 / np.sqrt(counts)[:, None]).astype(np.float32)
    chains = Chains(bounds, _slots(tokens, forms, bits), wanted.shape[1], linked=False)
    learner = Learner((1 << bits) + chains.classes, _RATE, len(tokens), workers=workers)
    for _ in range(_EPOCHS):
        learner.epoch(partial(soft_class_gradient, chains, wanted), np.arange(len(tokens)))
    return Guesser(forms, bits, learner.averaged())


def _slots(tokens: pa.ChunkedArray, forms: FormCounts, bits: int) -> Ints:
    bounds = arrays.offsets(tokens)
    encoded = pc.dictionary_encode(arrays.items(tokens))
    atoms = {name: keys[arrays.numbers(encoded.indices)] for name, keys in _of_forms(encoded.dictionary, forms).items()}
    atoms["opens"] = beside(atoms["is_word"] + NOTHING, bounds, -1)
    atoms |= {f"{name}{step:+}": beside(atoms[name], bounds, step) for name in ("word", "end2") for step in (-1, 1)}
    return feature_slots(atoms, _TEMPLATES, bits)


def _of_forms(words: pa.Array, forms: FormCounts) -> dict[str, Longs]:
    lower = pc.utf8_lower(words)
    keys = arrays.keys_of(lower)
    lengths = arrays.numbers(pc.utf8_length(lower))
    counts, linked = forms.of(keys)
    frequencies = np.digitize(counts / max(forms.counts.sum(), 1), _FREQUENCIES)
    atoms = {
        "word": keys * (counts >= _OFTEN),
        "shape": arrays.keys_of(pc.utf8_slice_codeunits(word_shapes(words), 0, 3)),
        "frequency": np.where(counts < 3, counts, 3 + frequencies),
        "linking": (1 + np.digitize(linked / counts, _LINKED_SHARES)) * (counts >= 2 * _OFTEN),
        "length": np.minimum(lengths, 8),
        "is_word": (~is_punctuation(words)).astype(np.int64),
    }
    for size in range(1, 5):  # An affix that is the whole word would give the word away.
        atoms[f"end{size}"] = arrays.keys_of(pc.utf8_slice_codeunits(lower, -size)) * (lengths > size)
        atoms[f"start{size}"] = arrays.keys_of(pc.utf8_slice_codeunits(lower, 0, size)) * (lengths > size)
    return atoms
