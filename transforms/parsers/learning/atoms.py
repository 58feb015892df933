"""The atoms of features: one integer key for each word of a batch. Stored models depend on every detail here."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.learning.hashing import hashed_slots
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import matches

NOTHING = 1  # The key of what lies beyond the sentence.


def plain_words(tokens: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return all the words of the batch as one array, in lower case and with every digit replaced by 0."""
    forms = pc.dictionary_encode(arrays.items(tokens))
    return pc.replace_substring_regex(pc.utf8_lower(forms.dictionary), "[0-9]", "0").take(forms.indices)


def tag_keys(tokens: pa.Array | pa.ChunkedArray, tags: pa.Array | pa.ChunkedArray) -> Longs:
    """Return the key of each word's tag, [words]. The words of untagged sentences all share one key."""
    keys = np.full(len(arrays.items(tokens)), NOTHING + 1)
    lengths = arrays.lengths(tokens)
    keys[np.repeat(arrays.lengths(tags) > 0, lengths)] = arrays.keys_of(pc.fill_null(arrays.items(tags), ""))
    return keys


def affix(words: pa.Array, size: int) -> Longs:
    """Return keys of each word's first `size` letters, or its last if negative. A Han character counts as three."""

    forms = pc.dictionary_encode(words)

    def cut(letters: int) -> Longs:
        bounds = (0, letters) if size > 0 else (-letters,)
        return arrays.keys_of(pc.utf8_slice_codeunits(forms.dictionary, *bounds))

    keys = np.where(matches(forms.dictionary, r"\p{Han}"), cut((abs(size) + 2) // 3), cut(abs(size)))
    return np.take(keys, arrays.numbers(forms.indices))


def beside(keys: Longs, bounds: Longs, step: int) -> Longs:
    """Return for each word the key `step` words further on in its sentence, or NOTHING if there is no such word."""
    rows = arrays.owners(bounds)
    places = np.arange(len(keys)) + step
    return at(keys, np.where((places >= bounds[rows]) & (places < bounds[rows + 1]), places, -1))


def at(keys: Longs, words: Longs) -> Longs:
    """Return `keys[words]`, with NOTHING where the index is -1."""
    return np.append(keys, NOTHING)[words]


def feature_slots(atoms: Mapping[str, Longs], templates: Sequence[str], bits: int) -> Ints:
    """Hash features to slots [words, templates] below 2 ** bits. A template names its atoms, as in "t head.t"."""
    parts = [template.split() for template in templates]
    names = list(dict.fromkeys(name for own in parts for name in own)) or list(atoms)[:1]
    members = np.array([names.index(name) for own in parts for name in own], np.int64)
    keys = np.stack([atoms[name] for name in names], dtype=np.int64, casting="unsafe")
    return hashed_slots(keys, arrays.offsets_from(np.array(list(map(len, parts)))), members, bits)
