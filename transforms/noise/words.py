"""The words of a sentence as the tests for noise see them: in small letters, and without signs or numbers."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.kernels.noise import Bags, are_shared
from treecast.transforms.batches import arrays

_ROW_SALT = 0x2545_F491_4F6C_DD1D


class PlainWords:
    """One side of a batch. `types` has each word's place in `forms`, in which a form may stand several times."""

    def __init__(self, tokens: pa.Array | pa.ChunkedArray) -> None:
        self.tokens = tokens
        encoded = pc.dictionary_encode(arrays.items(tokens))
        self.spellings = encoded.dictionary
        self.token_types = arrays.numbers(encoded.indices)
        self.forms = pc.replace_substring_regex(pc.utf8_lower(self.spellings), r"[^\pL\pM\pN\p{Co}]+", "")
        self.is_word = arrays.flags(pc.match_substring_regex(self.forms, r"[\pL\p{Co}]"))[self.token_types]
        self.types = self.token_types[self.is_word]
        self.offsets = arrays.offsets_from(self.is_word)[arrays.offsets(tokens)]
        self.rows = arrays.owners(self.offsets)
        self.lengths = np.diff(self.offsets)

    @cached_property
    def keys(self) -> Longs:
        """[words]"""
        return np.asarray(arrays.keys_of(self.forms)[self.types])

    @cached_property
    def sentence_keys(self) -> Longs:
        """[sentences]: a hash of the letters, however they are divided into words."""
        return arrays.keys_of(pc.binary_join(arrays.lists(self.offsets, self.forms.take(self.types)), ""))

    @cached_property
    def is_capitalised(self) -> Flags:
        """[words]: whether it starts with a capital and goes on in small letters, as a name does."""
        return np.asarray(arrays.flags(pc.match_substring_regex(self.spellings, r"^\PL*\p{Lu}.*\p{Ll}"))[self.types])

    def is_in(self, other: "PlainWords") -> Flags:
        """Return [words]: whether the other side of the same pair has the word too."""
        return are_shared(Bags(self.offsets, self.keys), Bags(other.offsets, other.keys))

    def count(self, is_chosen: Flags) -> Longs:
        """Return how many of each sentence's words are chosen."""
        return np.diff(arrays.offsets_from(is_chosen)[self.offsets])

    def count_tokens(self, pattern: str) -> Longs:
        """Return how many of each sentence's tokens match, whether they are words or not."""
        is_match = arrays.flags(pc.match_substring_regex(self.spellings, pattern))[self.token_types]
        return np.diff(arrays.offsets_from(is_match)[arrays.offsets(self.tokens)])


def in_rows(keys: Longs, rows: Longs) -> Longs:
    """Return keys that are equal only within a row."""
    return (keys + rows * _ROW_SALT) & (2**63 - 1) | 1
