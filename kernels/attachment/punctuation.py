"""Attach punctuation to a projective tree over the words, much as Universal Dependencies does. It stays projective.

A pair of brackets or quotes depends on the phrase inside. Any other punctuation depends on the phrase that it separates
from its head or, at either end of the sentence, on the root.
"""

import numpy as np

from treecast.kernels.base.jit import Ints, Longs, inner, kernel

WORD, PLAIN, OPENING, CLOSING, QUOTE = range(5)  # A quote may open or close: languages differ in which does which.


@kernel
def attach_punctuation(offsets: Longs, all_kinds: Ints, all_heads: Ints) -> None:
    """Fill in the heads of punctuation in `all_heads` [tokens], in place. The words' heads are given, from 1."""
    scratch = np.empty((4, len(all_kinds)), np.int32)
    for sentence in range(len(offsets) - 1):
        first = offsets[sentence]
        last = offsets[sentence + 1]
        kinds = all_kinds[first:last]
        heads = all_heads[first:last]
        partners = scratch[0]
        firsts = scratch[1]
        lasts = scratch[2]
        _pair_off(kinds, partners, scratch[3])
        _find_yields(kinds, heads, firsts, lasts)
        before = -1
        for after in range(len(kinds) + 1):
            if after == len(kinds) or kinds[after] == WORD:
                if after > before + 1:
                    _attach_run(heads, partners, firsts, lasts, before, after)
                before = after


@inner
def _pair_off(kinds: Ints, partners: Ints, stack: Ints) -> None:
    """Fill `partners` with each bracket's or quote's match, or -1 if it has none or no word lies between the two."""
    depth = 0
    last_word = -1
    for token in range(len(kinds)):
        kind = kinds[token]
        partners[token] = -1
        waiting = kinds[stack[depth - 1]] if depth else WORD
        if kind == WORD:
            last_word = token
        elif (waiting == OPENING and kind == CLOSING) or waiting == kind == QUOTE:
            depth -= 1
            if stack[depth] < last_word:
                partners[token] = stack[depth]
                partners[stack[depth]] = token
        elif kind in (OPENING, QUOTE):
            stack[depth] = token
            depth += 1


@inner
def _find_yields(kinds: Ints, heads: Ints, firsts: Ints, lasts: Ints) -> None:
    for word in range(len(kinds)):
        firsts[word] = lasts[word] = word
    for word in range(len(kinds)):
        above = heads[word] - 1 if kinds[word] == WORD else -1
        while above >= 0:
            firsts[above] = min(firsts[above], word)
            lasts[above] = max(lasts[above], word)
            above = heads[above] - 1


@inner
def _highest(heads: Ints, edges: Ints, word: int, start: int, end: int) -> int:
    """Return the highest word between start and end whose phrase has `word` at its edge, or else `word` itself."""
    top = word
    while start < heads[top] - 1 < end and edges[heads[top] - 1] == word == edges[top]:
        top = heads[top] - 1
    return top


@inner
def _attach_run(heads: Ints, partners: Ints, firsts: Ints, lasts: Ints, before: int, after: int) -> None:
    """Attach the punctuation between the words `before` and `after`, either of which may lie outside the sentence."""
    length = len(heads)
    if before >= 0 and after < length:
        top = _highest(heads, lasts, before, -1, length)
        if lasts[top] != before or heads[top] - 1 < top:
            top = _highest(heads, firsts, after, -1, length)
    else:
        top = _highest(heads, firsts, after, -1, length) if before < 0 else _highest(heads, lasts, before, -1, length)
    head = top
    for token in range(after - 1, before, -1):
        if 0 <= partners[token] < token:
            head = _highest(heads, lasts, before, partners[token], length)
        heads[token] = head + 1
    head = -1
    for token in range(before + 1, after):
        if partners[token] > token:
            head = _highest(heads, firsts, after, -1, partners[token])
        heads[token] = head + 1 if head >= 0 else heads[token]
