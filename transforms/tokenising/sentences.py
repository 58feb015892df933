"""Find where sentences end, within tokenised lines and in running text."""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation, matches
from treecast.transforms.tokenising.lines import tokenise_lines

_STOP = r"^(?:[.!?…]+|[。｡！？؟۔।॥።፧။։។៕᠃᙮།\x{37E}]+)$"
_CLOSING = r"^[\p{Pe}\p{Pf}]$"
_PLAIN_QUOTE = r"""^(?:["']|'')$"""
_GOES_ON = r"^(?:\p{Ll}|[,;:.!?…，、])"


def sentence_bounds(tokens: pa.Array | pa.ChunkedArray, space_after: Flags | None = None) -> Longs:
    """Return the offsets [sentences + 1] of the sentences among all tokens of the lines. None spans two lines.

    A sentence ends at a stop, with the brackets and quotes that close after it, unless a small letter follows.
    """
    words = arrays.items(tokens)
    line_bounds = arrays.offsets(tokens)
    lines = arrays.owners(line_bounds)
    is_quote = matches(words, _PLAIN_QUOTE)
    if space_after is None:  # Without the spacing, every second quote of a line is taken to close.
        quotes_before = arrays.offsets_from(is_quote)
        quote_closes = (quotes_before[:-1] - quotes_before[line_bounds[lines]]) % 2 == 1
    else:
        quote_closes = ~np.roll(space_after, 1)
    closes = matches(words, _CLOSING) | (is_quote & quote_closes)

    places = np.arange(len(words))
    last_unclosing = np.maximum.accumulate(np.where(closes, 0, places))
    is_word = ~is_punctuation(words)
    words_before = arrays.offsets_from(is_word)
    has_words_around = (words_before[:-1] > words_before[line_bounds[lines]]) & (
        words_before[1:] < words_before[line_bounds[lines + 1]]
    )
    may_start = ~closes & ~matches(words, _GOES_ON)
    ends = matches(words, _STOP)[last_unclosing] & np.roll(may_start, -1) & has_words_around
    return np.unique(np.concatenate([line_bounds, np.flatnonzero(ends) + 1]))


def cut_sentences(paragraphs: pa.Array, tokeniser: str) -> list[list[tuple[int, int]]]:
    """Return the (start, end) of each sentence of each paragraph, in characters."""
    tokens, space_after = tokenise_lines(paragraphs, tokeniser)
    starts_sentence = np.zeros(len(arrays.items(tokens)) + 1, np.bool_)
    starts_sentence[sentence_bounds(tokens, arrays.flags(arrays.items(space_after)))] = True
    found = []
    for text, words, first in zip(paragraphs.to_pylist(), tokens.to_pylist(), arrays.offsets(tokens), strict=False):
        spans: list[tuple[int, int]] = []
        end = 0
        for number, word in enumerate(words, first):
            start = text.index(word, end)
            end = start + len(word)
            spans.append((start if starts_sentence[number] else spans.pop()[0], end))
        found.append(spans)
    return found
