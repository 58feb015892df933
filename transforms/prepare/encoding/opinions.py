"""What a head says of the target's words, as columns of the pairs."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags
from treecast.schemas.formats.universal import UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, row_offsets
from treecast.transforms.projection.attachment.words import Words, without_punctuation

if TYPE_CHECKING:
    from treecast.transforms.parsers.encoder.reading import Reading

_LOWEST = -5.0  # The head is too sure of itself in another language.


def tag_column(reading: "Reading", trust: float) -> pa.Array:
    tags = reading.head.tags
    probabilities = np.pad(np.exp(reading.tag_scores), ((0, 0), (0, 1)))
    universal = probabilities[:, [tags.index(tag) if tag in tags else -1 for tag in UPOS]]
    return arrays.lists(reading.bounds * len(UPOS), (np.float32(trust) * universal).ravel())


def arc_column(reading: "Reading", tokens: pa.ChunkedArray, trust: float) -> pa.Array:
    words = without_punctuation(tokens)
    scores = np.maximum(reading.arc_scores[_joins_words(words)], _LOWEST)
    return arrays.lists(arc_offsets(words.offsets), np.float32(trust) * scores)


def _joins_words(words: Words) -> Flags:
    """For each arc between the tokens."""
    rows = row_offsets(words.token_offsets)
    dependents = arrays.owners(rows)
    heads = np.arange(rows[-1]) - rows[dependents]
    first_tokens = words.token_offsets[arrays.owners(words.token_offsets)]
    return np.asarray(words.is_word[dependents] & ((heads == 0) | words.is_word[first_tokens[dependents] + heads - 1]))
