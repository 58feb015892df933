"""Make dependencies agree with chosen phrases, so that only a phrase's head has arcs to words outside it."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs, kernel


class Brackets(NamedTuple):
    """The phrases of a batch, none of which cross. Those of sentence s are offsets[s]:offsets[s + 1]."""

    offsets: Longs
    starts: Ints
    ends: Ints


@kernel
def charge_for_entering(offsets: Longs, phrases: Brackets, arcs: Floats) -> None:
    """Penalise `arcs` [cells], scored from 0 to 1, in place, so that the best tree enters each phrase only once."""
    cell = 0
    for sentence in range(len(offsets) - 1):
        length = offsets[sentence + 1] - offsets[sentence]
        for phrase in range(phrases.offsets[sentence], phrases.offsets[sentence + 1]):
            start = phrases.starts[phrase]
            end = phrases.ends[phrase]
            for word in range(start, end):
                for head in range(length + 1):
                    arcs[cell + word * (length + 1) + head] -= length * (not start < head <= end)
        cell += length * (length + 1)


@kernel
def raise_to_phrase_heads(offsets: Longs, phrases: Brackets, all_heads: Ints) -> Ints:
    """Reattach each phrase's outside dependents to its head, in place. Return those heads [phrases], from 0."""
    tops = phrases.starts.copy()
    for sentence in range(len(offsets) - 1):
        heads = all_heads[offsets[sentence] : offsets[sentence + 1]]
        for phrase in range(phrases.offsets[sentence], phrases.offsets[sentence + 1]):
            start = phrases.starts[phrase]
            end = phrases.ends[phrase]
            while start < heads[tops[phrase]] <= end:
                tops[phrase] = heads[tops[phrase]] - 1
            for word in range(len(heads)):
                if start < heads[word] <= end and not start <= word < end:
                    heads[word] = tops[phrase] + 1
    return tops


@kernel
def take_in_punctuation(offsets: Longs, phrases: Brackets, tops: Ints, all_heads: Ints) -> None:
    """Widen each phrase, in place, over adjacent punctuation that depends on a word in it other than its head."""
    for sentence in range(len(offsets) - 1):
        heads = all_heads[offsets[sentence] : offsets[sentence + 1]]
        for phrase in range(phrases.offsets[sentence], phrases.offsets[sentence + 1]):
            start = phrases.starts[phrase]
            end = phrases.ends[phrase]
            top = tops[phrase] + 1
            while start > 0 and start < heads[start - 1] <= end and heads[start - 1] != top:
                start -= 1
            while end < len(heads) and start < heads[end] <= end and heads[end] != top:
                end += 1
            phrases.starts[phrase] = start
            phrases.ends[phrase] = end


@kernel
def agree_with_heads(offsets: Longs, heads: Ints, rows: Longs, starts: Longs, ends: Longs) -> Flags:
    """Return whether each span [starts, ends) of the sentences `rows` has exactly one word with arcs to the outside."""
    agree = np.empty(len(rows), np.bool_)
    for span in range(len(rows)):
        own = heads[offsets[rows[span]] : offsets[rows[span] + 1]]
        tops = 0
        top = -1
        for word in range(starts[span], ends[span]):
            if not starts[span] < own[word] <= ends[span]:
                tops += 1
                top = word
        agree[span] = tops == 1
        for word in range(len(own)):
            if not starts[span] <= word < ends[span] and starts[span] < own[word] <= ends[span]:
                agree[span] &= own[word] - 1 == top
    return agree


@kernel
def are_whole_phrases(offsets: Longs, all_heads: Ints, is_word: Flags, phrases: Brackets) -> Flags:
    """Return for each phrase whether no word outside it, punctuation aside, depends on a word inside it."""
    whole = np.ones(len(phrases.starts), np.bool_)
    for sentence in range(len(offsets) - 1):
        first = offsets[sentence]
        for phrase in range(phrases.offsets[sentence], phrases.offsets[sentence + 1]):
            start = phrases.starts[phrase]
            end = phrases.ends[phrase]
            for word in range(offsets[sentence + 1] - first):
                if is_word[first + word] and not start <= word < end and start < all_heads[first + word] <= end:
                    whole[phrase] = False
    return whole
