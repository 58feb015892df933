"""The words of a batch, and what can be told from their spelling.

The tokens that a tree is weighed over: by default the words, and punctuation is attached by rule.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from anyascii import anyascii

from treecast.kernels.aligning.spellings import likeness_keys
from treecast.kernels.base.jit import Flags, Ints, Longs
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


def spelling_keys(words: pa.Array) -> Longs:
    """In Latin letters, so that names and numbers match across scripts."""
    words = pc.utf8_slice_codeunits(words, 0, 30)
    is_foreign = pc.invert(pc.string_is_ascii(words))
    latin = arrays.map_chosen(words, is_foreign, _in_latin_letters)
    return likeness_keys(arrays.to_strings(pc.ascii_lower(latin)), ~arrays.flags(pc.utf8_is_lower(words)))


_in_latin_letters = lru_cache(1 << 16)(anyascii)


class Words(NamedTuple):
    token_offsets: Longs
    is_word: Flags  # [tokens]
    offsets: Longs
    places: Longs  # [words]: each as a token of the batch.
    after_pause: Flags  # [words]: whether punctuation or the start of the sentence comes right before.

    def numbers(self) -> Longs:
        """[tokens]: how many words come before each in its sentence."""
        return np.asarray(arrays.offsets_from(self.is_word)[:-1] - self.offsets[arrays.owners(self.token_offsets)])

    def positions(self) -> Longs:
        """[words]: how many tokens come before each in its sentence."""
        return np.asarray(self.places - self.token_offsets[arrays.owners(self.offsets)])

    def boundaries(self, rows: Longs, token_boundaries: Ints | Longs) -> Longs:
        """How many words lie before some boundaries between the tokens of these sentences."""
        words_before = arrays.offsets_from(self.is_word)
        return np.asarray(words_before[self.token_offsets[rows] + token_boundaries] - self.offsets[rows])

    def heads_among(self, heads: Ints) -> Ints:
        """From the heads of the tokens to those of the words, or -1 where the head is punctuation."""
        heads = heads[self.places]
        tokens = self.token_offsets[arrays.owners(self.offsets)] + np.maximum(heads - 1, 0)
        return np.select([heads == 0, self.is_word[tokens]], [0, self.numbers()[tokens] + 1], -1).astype(np.int32)


def without_punctuation(tokens: pa.Array | pa.ChunkedArray) -> Words:
    """In a sentence of nothing but punctuation, the first token counts as a word."""
    bounds = arrays.offsets(tokens)
    is_word = ~is_punctuation(arrays.items(tokens))
    is_word[bounds[:-1][arrays.sums_by_row(is_word, bounds) == 0]] = True
    offsets = arrays.offsets_from(is_word)[bounds]
    places = np.flatnonzero(is_word)
    after_pause = np.diff(places, prepend=-2) > 1
    after_pause[offsets[:-1]] = True
    return Words(bounds, is_word, offsets, places, after_pause)


def with_punctuation(tokens: pa.Array | pa.ChunkedArray) -> Words:
    """For the methods that attach punctuation like any word."""
    bounds = arrays.offsets(tokens)
    after_pause = np.roll(is_punctuation(arrays.items(tokens)), 1)
    after_pause[bounds[:-1]] = True
    return Words(bounds, np.ones(bounds[-1], np.bool_), bounds, np.arange(bounds[-1]), after_pause)
