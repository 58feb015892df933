"""A linear-chain CRF over the spelling of each word and its neighbours."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Ints
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import word_shapes
from treecast.transforms.parsers.learning.atoms import affix, beside, feature_slots, plain_words
from treecast.transforms.parsers.learning.classifier import ClassLayout

_TEMPLATES = (
    *("", "word", "shape", "length", "start1", "start2", "start3", "start4", "end1", "end2", "end3", "end4", "end5"),
    *("word-1", "word+1", "word-2", "word+2", "word word-1", "word word+1", "word-1 word+1"),
    *("end2-1", "end2+1", "end3-1", "end3+1", "start3-1", "start3+1", "shape shape-1", "shape shape+1"),
    *("end2 word-1", "end2 word+1", "shape end2", "start1 length", "end1 length"),
)


class Tagger(NamedTuple):
    tags: list[str]
    bits: int
    weights: Floats

    def layout(self) -> ClassLayout:
        return ClassLayout(self.tags, self.bits, linked=True)


def word_slots(tokens: pa.Array | pa.ChunkedArray, bits: int) -> Ints:
    bounds = arrays.offsets(tokens)
    forms = pc.dictionary_encode(arrays.items(tokens))
    words = plain_words(arrays.lists(np.array([0, len(forms.dictionary)]), forms.dictionary))
    atoms = {"word": arrays.keys_of(words), "shape": arrays.keys_of(word_shapes(forms.dictionary))}
    atoms["length"] = np.minimum(arrays.numbers(pc.utf8_length(words)), 6)
    atoms |= {f"start{size}": affix(words, size) for size in range(1, 5)}
    atoms |= {f"end{size}": affix(words, -size) for size in range(1, 6)}
    atoms = {name: keys[arrays.numbers(forms.indices)] for name, keys in atoms.items()}
    for name, reach in (("word", 1), ("word", 2), ("shape", 1), ("end2", 1), ("end3", 1), ("start3", 1)):
        atoms |= {f"{name}{step:+}": beside(atoms[name], bounds, step) for step in (-reach, reach)}
    return feature_slots(atoms, _TEMPLATES, bits)


def tag_sentences(tokens: pa.Array | pa.ChunkedArray, tagger: Tagger) -> pa.ListArray:
    """The likeliest tag of each word."""
    bounds = arrays.offsets(tokens)
    layout = tagger.layout()
    probabilities = layout.probabilities(bounds, word_slots(tokens, tagger.bits), tagger.weights)
    return arrays.lists(bounds, layout.likeliest(probabilities))
