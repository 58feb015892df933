"""Find where sentences end, within tokenised lines and in running text whose paragraphs may be wrapped.

A line is joined to the next if it has 50 characters or more, if the next starts in lower case, or if the next word
would hardly have fitted within the width of the surrounding lines. That detects wrapping from 15 columns up. Any other
line is a heading or ends its paragraph.

Lines are joined by a space, except after a word's hyphen, which is kept, and in scripts that are written without
spaces.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise, takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import regex

from treecast.kernels.base.jit import Flags, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation, matches
from treecast.transforms.tokenising.generic import LONG_WORD_SCRIPTS, SHORT_WORD_SCRIPTS
from treecast.transforms.tokenising.lines import tokenise_lines
from treecast.transforms.tokenising.signs import are_stops

_CLOSING = r"^[\p{Pe}\p{Pf}]$"
_PLAIN_QUOTE = r"""^(?:["']|'')$"""
_GOES_ON = r"^(?:\p{Ll}|[,;:.!?…，、])"
_ALWAYS_FULL = 50  # A line of so many characters is too long for a heading.
_NARROWEST = 15  # Narrower text, in columns, is taken for a list.
_WIDE_ENOUGH_ALONE = 30  # From so many columns up, a single full line shows that the text is wrapped.
_NEIGHBOURS = 20  # So many lines on either side show the width.
_FULL_SHARE = 0.85  # Indents and programs that even out their lines leave a part of the width unused.
_WIDE_SIGNS = r"\u3000-\u303f\u30fb\u30fc\uff01-\uff60"
_WIDE = regex.compile(rf"[{SHORT_WORD_SCRIPTS}{_WIDE_SIGNS}\p{{Hangul}}]")
_UNSPACED = regex.compile(rf"[{SHORT_WORD_SCRIPTS}{LONG_WORD_SCRIPTS}{_WIDE_SIGNS}]")
_FIRST_WORD = regex.compile(rf"[^\s{SHORT_WORD_SCRIPTS}]++(?=\s|$)|[^\s{SHORT_WORD_SCRIPTS}]*+.?")
_CLOSING_STOP = regex.compile(r"\p{Sentence_Terminal}")
_FINAL_STOP = regex.compile(r"""\p{Sentence_Terminal}[\p{Pe}\p{Pf}"']{0,3}$""")
_FINAL_HYPHEN = regex.compile(r"\w(?:--?|[‐\u00ad])$")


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
    ends = are_stops(words)[last_unclosing] & np.roll(may_start, -1) & has_words_around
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


class _Line(NamedTuple):
    text: str
    characters: int
    columns: int
    first_word: int  # The number of characters that had to stay together at its start.
    is_unspaced: bool
    ends_in_stop: bool
    shows_prose: bool


def line_joints(lines: Iterable[str]) -> Iterator[str | None]:
    """For each trimmed line, yield what joins it to the line before, or None if it starts a paragraph.

    >>> list(line_joints(["Title", "A well-", "known story", "begins."]))
    [None, None, '', ' ']
    """
    window = deque([_measured("")] * _NEIGHBOURS, 2 * _NEIGHBOURS)
    for line in map(_measured, chain(lines, [""] * (_NEIGHBOURS - 1))):
        window.append(line)
        if len(window) == window.maxlen:
            around = list(window)
            yield _joint(around) if _is_wrap(around) else None


def _measured(text: str) -> _Line:
    wide = 0 if text.isascii() else len(_WIDE.findall(text))
    is_unspaced = not text.isascii() and 3 * len(_UNSPACED.findall(text)) > len(text)
    word = _FIRST_WORD.match(text)
    # A line of Thai without any space could have been broken anywhere.
    first_word = 1 if word is None or (is_unspaced and word.end() == len(text)) else word.end()
    shows_prose = text[:1].islower() or bool(_CLOSING_STOP.search(text)) or (is_unspaced and not wide)
    ends_in_stop = bool(_FINAL_STOP.search(text[-4:]))
    return _Line(text, len(text), len(text) + wide, first_word, is_unspaced, ends_in_stop, shows_prose)


def _is_wrap(around: list[_Line]) -> bool:
    """Return whether the break in the middle of these lines only wraps a paragraph."""
    before = around[_NEIGHBOURS - 1]
    after = around[_NEIGHBOURS]
    if not before.text or not after.text:
        return False
    if before.characters >= _ALWAYS_FULL or after.text[0].islower():
        return True
    earlier = list(takewhile(lambda line: line.text, reversed(around[:_NEIGHBOURS])))
    block = [*reversed(earlier), *takewhile(lambda line: line.text, around[_NEIGHBOURS:])]
    if not any(line.shows_prose for line in block):
        return False
    # A block may be narrower than the text around it, as a quotation is.
    return _fills_width(before, after, around, may_be_alone=True) or _fills_width(before, after, block)


def _fills_width(before: _Line, after: _Line, lines: Sequence[_Line], *, may_be_alone: bool = False) -> bool:
    """Return whether these lines are wrapped at some width, and the line `before` is full at that width."""
    characters = _usual_limit(line.characters for line in lines)
    columns = _usual_limit(line.columns for line in lines)

    def is_full(line: _Line, following: _Line) -> bool:
        word = 1 + following.first_word
        return line.characters + word > _FULL_SHARE * characters or line.columns + word > _FULL_SHARE * columns

    if columns < _NARROWEST or not is_full(before, after):
        return False
    # A break after a stop says nothing, since the file may have a sentence on each line.
    breaks = [is_full(one, other) for one, other in pairwise(lines) if one.text and other.text and not one.ends_in_stop]
    fewest = 1 if may_be_alone and columns >= _WIDE_ENOUGH_ALONE else 2
    return sum(breaks) >= max(fewest, len(breaks) / 2)


def _usual_limit(widths: Iterable[int]) -> int:
    """Return the greatest width but for a few outliers, such as a long address that could not be broken."""
    ordered = sorted(filter(None, widths), reverse=True)
    return ordered[len(ordered) // 6]


def _joint(around: list[_Line]) -> str:
    """Return what stood at the break in the middle of these lines before the text was wrapped."""
    before = around[_NEIGHBOURS - 1]
    after = around[_NEIGHBOURS]
    ends = before.text[-1] + after.text[0]
    if _FINAL_HYPHEN.search(before.text[-3:]) and ends[1].isalnum():
        return ""
    unspaced_ends = len(_UNSPACED.findall(ends))
    if not (before.is_unspaced or after.is_unspaced):
        return "" if unspaced_ends == 2 else " "
    if unspaced_ends or not ends.isascii():
        return ""
    # Such text is cut at the very last column, even within a number or a word in Latin letters.
    is_cut = before.characters >= _usual_limit(line.characters for line in around)
    return "" if is_cut or before.columns >= _usual_limit(line.columns for line in around) else " "
