"""Decode one dependency tree from the arc marginals, and attach the punctuation to it by rule.

A pair of brackets or quotes depends on the phrase inside. Other punctuation depends on the phrase that it separates
from its head or, at either end of the sentence, on the root. It takes the confidence of its head.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment import punctuation
from treecast.kernels.attachment.phrases import (
    Brackets,
    charge_for_entering,
    raise_to_phrase_heads,
    take_in_punctuation,
)
from treecast.kernels.base.jit import Floats, Ints
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import best_heads, head_places
from treecast.transforms.batches.trees import Spans
from treecast.transforms.batches.words import Words, matches

_KINDS = {
    punctuation.QUOTE: r"""^(?:["'`＂„‚\p{Pi}\p{Pf}]|``|'')$""",
    punctuation.OPENING: r"^(?:\p{Ps}|-L[RSC]B-)$",
    punctuation.CLOSING: r"^(?:\p{Pe}|-R[RSC]B-)$",
}


class Attached(NamedTuple):
    """A batch's dependency trees over all the tokens, with the spans that they agree with."""

    heads: Ints  # [tokens]
    spans: Spans  # The given spans, widened to cover the punctuation of their inner phrases.


def decode_heads(tokens: pa.ChunkedArray, words: Words, arcs: Floats, spans: Spans | None = None) -> Attached:
    """Return the minimum Bayes risk trees under the marginals `arcs` [cells], giving each of `spans` one head."""
    none = np.zeros(0, np.int32)
    spans = spans or Spans(np.zeros_like(words.offsets), none, none)
    rows = arrays.owners(spans.offsets)
    boundaries = (words.boundaries(rows, at) for at in spans[1:])
    phrases = Brackets(spans.offsets, *(at.astype(np.int32) for at in boundaries))
    scores = arcs.copy()
    charge_for_entering(words.offsets, phrases, scores)
    word_heads = best_heads(words.offsets, scores).heads
    tops = words.offsets[rows] + raise_to_phrase_heads(words.offsets, phrases, word_heads)

    heads = np.zeros(len(words.is_word), np.int32)
    heads[words.places] = np.append(words.positions() + 1, 0)[head_places(words.offsets, word_heads)]
    punctuation.attach_punctuation(words.token_offsets, _kinds(tokens, words), heads)
    widened = Brackets(spans.offsets, spans.starts.copy(), spans.ends.copy())
    take_in_punctuation(words.token_offsets, widened, words.positions()[tops].astype(np.int32), heads)
    return Attached(heads, Spans(*widened))


def _kinds(tokens: pa.ChunkedArray, words: Words) -> Ints:
    kinds = np.full(len(words.is_word), punctuation.WORD, np.int32)
    others = arrays.items(tokens).filter(~words.is_word)
    kinds[~words.is_word] = np.select(
        [matches(others, text) for text in _KINDS.values()], list(_KINDS), punctuation.PLAIN
    )
    return kinds
