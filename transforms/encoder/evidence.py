"""What the encoder adds to the pairs that it read. The other steps take it from these columns, without PyTorch.

What a head says of the target's words, as columns of the pairs.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from treecast.kernels.base.jit import Flags, Floats, Longs
from treecast.kernels.base.strings import Strings
from treecast.schemas.formats.universal import UPOS
from treecast.schemas.tables.pairs import ENCODED
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, row_offsets
from treecast.transforms.batches.words import Words, without_punctuation

if TYPE_CHECKING:
    from treecast.transforms.encoder.parser.scores import ParserScores

VECTORS, TAGS, ARCS = ENCODED.names


def is_encoded(pairs: pa.Table) -> Flags:
    return arrays.flags(pc.is_valid(pairs[TAGS])) if TAGS in pairs.column_names else np.zeros(len(pairs), np.bool_)


def vector_column(vectors: Floats, tokens: pa.ChunkedArray) -> pa.Array:
    halves = np.ascontiguousarray(vectors, np.float16)
    return arrays.from_strings(
        Strings(halves.view(np.uint8).ravel(), arrays.offsets(tokens) * halves[0].nbytes), pa.binary()
    )


def stored_vectors(encoded: pa.Table) -> Floats:
    """[words, dimensions], of pairs that were all read."""
    halves: NDArray[Any] = arrays.to_strings(encoded[VECTORS]).data.view(np.float16)
    return halves.reshape(arrays.offsets(encoded["tokens"])[-1], -1)


def tag_opinions(pairs: pa.Table, tags: list[str]) -> Floats:
    """[words, tags]: probabilities, times the trust in the encoder. They are 0 in a pair that it did not read."""
    was_read = np.repeat(is_encoded(pairs), arrays.lengths(pairs["tokens"]))
    found = np.zeros((len(was_read), len(UPOS) + 1), np.float32)
    if was_read.any():
        found[was_read, :-1] = arrays.numbers(arrays.items(pairs[TAGS]), np.float32).reshape(-1, len(UPOS))
    return found[:, [UPOS.index(tag) if tag in UPOS else -1 for tag in tags]]


def add_arc_opinions(pairs: pa.Table, word_offsets: Longs, weight: float, scores: Floats) -> None:
    """To the scores of the arcs between the words other than punctuation."""
    if (was_read := is_encoded(pairs)).any():
        cells = np.repeat(was_read, np.diff(arc_offsets(word_offsets)))
        scores[cells] += np.float32(weight) * arrays.numbers(arrays.items(pairs[ARCS]), np.float32)


_LOWEST = -5.0  # The head is too sure of itself in another language.


def tag_column(reading: "ParserScores", trust: float) -> pa.Array:
    tags = reading.head.tags
    probabilities = np.pad(np.exp(reading.tag_scores), ((0, 0), (0, 1)))
    universal = probabilities[:, [tags.index(tag) if tag in tags else -1 for tag in UPOS]]
    return arrays.lists(reading.bounds * len(UPOS), (np.float32(trust) * universal).ravel())


def arc_column(reading: "ParserScores", tokens: pa.ChunkedArray, trust: float) -> pa.Array:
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
