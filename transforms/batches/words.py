"""The words of a batch: what their spelling shows, and which tokens are words rather than punctuation."""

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
# By a token's first byte, this rules out ASCII letters and digits, and most of accented Latin, Greek and Cyrillic.
_MAY_START_PUNCTUATION = np.array(
    [not (bytes([byte]).isalnum() or 0xC3 <= byte <= 0xCC or 0xCF <= byte <= 0xD4) for byte in range(256)]
)
_in_latin_letters = lru_cache(1 << 16)(anyascii)


def matches(words: pa.Array, pattern: str) -> Flags:
    """Return for each word whether the regular expression `pattern` matches anywhere in it."""
    encoded = pc.dictionary_encode(words)
    return arrays.flags(pc.match_substring_regex(encoded.dictionary, pattern).take(encoded.indices))


def is_punctuation(words: pa.Array) -> Flags:
    """Return for each token whether it is punctuation. Signs such as % and & are read aloud, and count as words."""
    data, bounds = arrays.to_strings(words)
    found = _MAY_START_PUNCTUATION[np.append(data, np.uint8(0))[bounds[:-1]]]
    found[found] = matches(words.filter(found), r"^(?:[^\PP%‰&@#§]|[`´|])+$|^-[LR][RSC]B-$")
    return np.asarray(found)


def by_word(sentences: pa.Table, column: str) -> pa.Array:
    """Return the items of a list column, one for each token, with nulls for a sentence whose list is missing."""
    given = np.repeat(arrays.lengths(sentences[column]) > 0, arrays.lengths(sentences["tokens"]))
    return arrays.items(sentences[column]).take(pa.array(np.cumsum(given) - 1, mask=~given))


def lower_words(tokens: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return all the tokens of a column of sentences, end to end and in lower case."""
    return pc.utf8_lower(arrays.items(tokens))


def form_keys(tokens: pa.Array | pa.ChunkedArray) -> Longs:
    """Return a hash of the lower-case form of each token [tokens]."""
    return arrays.keys_of(lower_words(tokens))


def word_shapes(words: pa.Array) -> pa.Array:
    """Return the words with one sign for each run of capitals, small letters, caseless letters or digits."""
    for pattern, sign in _SHAPES:
        words = pc.replace_substring_regex(words, pattern, sign)
    return words


def spelling_keys(words: pa.Array) -> Longs:
    """Return keys [words, likenesses] of each word in Latin letters, so that names and numbers match across scripts."""
    words = pc.utf8_slice_codeunits(words, 0, 30)
    is_foreign = pc.invert(pc.string_is_ascii(words))
    latin = arrays.map_chosen(words, is_foreign, _in_latin_letters)
    return likeness_keys(arrays.to_strings(pc.ascii_lower(latin)), ~arrays.flags(pc.utf8_is_lower(words)))


class Words(NamedTuple):
    """The tokens that trees are scored over. By default these exclude punctuation, which is attached by rule."""

    token_offsets: Longs
    is_word: Flags  # [tokens]
    offsets: Longs
    places: Longs  # [words]: the index of each word among the tokens of the batch.
    after_pause: Flags  # [words]: whether punctuation or the start of the sentence comes right before.

    def numbers(self) -> Longs:
        """Return [tokens]: how many words come before each token in its sentence."""
        return np.asarray(arrays.offsets_from(self.is_word)[:-1] - self.offsets[arrays.owners(self.token_offsets)])

    def positions(self) -> Longs:
        """Return [words]: how many tokens come before each word in its sentence."""
        return np.asarray(self.places - self.token_offsets[arrays.owners(self.offsets)])

    def boundaries(self, rows: Longs, token_boundaries: Ints | Longs) -> Longs:
        """Convert boundaries between tokens to boundaries between words. `rows` gives the sentence of each."""
        words_before = arrays.offsets_from(self.is_word)
        return np.asarray(words_before[self.token_offsets[rows] + token_boundaries] - self.offsets[rows])

    def heads_among(self, heads: Ints) -> Ints:
        """Convert `heads` [tokens] to heads among the words [words], with -1 for punctuation or an unknown head."""
        heads = heads[self.places]
        tokens = self.token_offsets[arrays.owners(self.offsets)] + np.maximum(heads - 1, 0)
        return np.select([heads <= 0, self.is_word[tokens]], [heads, self.numbers()[tokens] + 1], -1).astype(np.int32)


def without_punctuation(tokens: pa.Array | pa.ChunkedArray) -> Words:
    """Return the Words without punctuation. In a sentence of nothing else, the first token counts as a word."""
    bounds = arrays.offsets(tokens)
    is_word = ~is_punctuation(arrays.items(tokens))
    is_word[bounds[:-1][arrays.sums_by_row(is_word, bounds) == 0]] = True
    offsets = arrays.offsets_from(is_word)[bounds]
    places = np.flatnonzero(is_word)
    after_pause = np.diff(places, prepend=-2) > 1
    after_pause[offsets[:-1]] = True
    return Words(bounds, is_word, offsets, places, after_pause)


def with_punctuation(tokens: pa.Array | pa.ChunkedArray) -> Words:
    """Return Words that include every token, for the methods that attach punctuation like any word."""
    bounds = arrays.offsets(tokens)
    after_pause = np.roll(is_punctuation(arrays.items(tokens)), 1)
    after_pause[bounds[:-1]] = True
    return Words(bounds, np.ones(bounds[-1], np.bool_), bounds, np.arange(bounds[-1]), after_pause)
