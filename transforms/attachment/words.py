"""A batch without its punctuation. The model weighs trees over the other words, and marks are attached by rule."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Flags, Ints, Longs
from treecast.transforms import arrays
from treecast.transforms.words import is_punctuation


class Words(NamedTuple):
    token_offsets: Longs
    is_word: Flags  # [tokens]
    offsets: Longs
    places: Longs  # [words]: each as a token of the batch.

    def numbers(self) -> Longs:
        """[tokens]: how many words come before each in its sentence."""
        return np.asarray(arrays.offsets_from(self.is_word)[:-1] - self.offsets[arrays.owners(self.token_offsets)])

    def positions(self) -> Longs:
        """[words]: how many tokens come before each in its sentence."""
        return np.asarray(self.places - self.token_offsets[arrays.owners(self.offsets)])

    def after_pause(self) -> Flags:
        """[words]: whether punctuation or the start of the sentence comes right before."""
        after = np.diff(self.places, prepend=-2) > 1
        after[self.offsets[:-1]] = True
        return after

    def heads_among(self, heads: Ints) -> Ints:
        """From the heads of the tokens to those of the words, or -1 where the head is punctuation."""
        heads = heads[self.places]
        tokens = self.token_offsets[arrays.owners(self.offsets)] + np.maximum(heads - 1, 0)
        return np.select([heads == 0, self.is_word[tokens]], [0, self.numbers()[tokens] + 1], -1).astype(np.int32)


def without_punctuation(tokens: pa.Array | pa.ChunkedArray) -> Words:
    """In a sentence of nothing but punctuation, the first mark counts as a word."""
    bounds, is_word = arrays.offsets(tokens), ~is_punctuation(arrays.items(tokens))
    is_word[bounds[:-1][arrays.sums_by_row(is_word, bounds) == 0]] = True
    return Words(bounds, is_word, arrays.offsets_from(is_word)[bounds], np.flatnonzero(is_word))
