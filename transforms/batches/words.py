"""What can be told about a word from its spelling."""

import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.transforms.batches import arrays


def matches(words: pa.Array, pattern: str) -> Flags:
    encoded = pc.dictionary_encode(words)
    return arrays.flags(pc.match_substring_regex(encoded.dictionary, pattern).take(encoded.indices))


def is_punctuation(words: pa.Array) -> Flags:
    """Signs such as % and & are read aloud, and count as words."""
    return matches(words, r"^(?:[^\PP%‰&@#§]|[`´|])+$|^-[LR][RSC]B-$")


def lower_words(tokens: pa.Array | pa.ChunkedArray) -> pa.Array:
    return pc.utf8_lower(arrays.items(tokens))
