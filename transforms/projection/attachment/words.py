"""The tokens that a tree is weighed over: by default the words, and punctuation is attached by rule."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation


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
