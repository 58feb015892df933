"""The words of a batch, and what can be told from their spelling."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.transforms.batches import arrays

_SHAPES = ((r"\p{Lu}+", "A"), (r"\p{Ll}+", "a"), (r"[\p{Lo}\pM]+", "ª"), (r"\pN+", "0"))


def matches(words: pa.Array, pattern: str) -> Flags:
    encoded = pc.dictionary_encode(words)
    return arrays.flags(pc.match_substring_regex(encoded.dictionary, pattern).take(encoded.indices))


def is_punctuation(words: pa.Array) -> Flags:
    """Signs such as % and & are read aloud, and count as words."""
    return matches(words, r"^(?:[^\PP%‰&@#§]|[`´|])+$|^-[LR][RSC]B-$")


def by_word(sentences: pa.Table, column: str) -> pa.Array:
    """The column's item for each word, and null in a sentence that has none."""
    given = np.repeat(arrays.lengths(sentences[column]) > 0, arrays.lengths(sentences["tokens"]))
    return arrays.items(sentences[column]).take(pa.array(np.cumsum(given) - 1, mask=~given))


def lower_words(tokens: pa.Array | pa.ChunkedArray) -> pa.Array:
    return pc.utf8_lower(arrays.items(tokens))


def form_keys(tokens: pa.Array | pa.ChunkedArray) -> Longs:
    return arrays.keys_of(lower_words(tokens))


def word_shapes(words: pa.Array) -> pa.Array:
    """One sign for each run of capitals, of small letters, of letters without case, and of digits."""
    for pattern, sign in _SHAPES:
        words = pc.replace_substring_regex(words, pattern, sign)
    return words
