"""Compare trees whose sentences or words are not the gold's, as the scorer of CoNLL 2018 does (Zeman et al. 2018)."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.words import by_word, is_punctuation
from treecast.transforms.evaluation.scores import Scores, f1, gold_punctuation
from treecast.transforms.reading.columns.sentence import FORM, Sentence, squeezed


class Token(NamedTuple):
    letters: str
    words: list[str]


Spelling = list[Token]  # The tokens of one sentence.


def spelling_of(sentence: Sentence) -> Spelling:
    forms = sentence.forms()
    return [Token(squeezed([row[FORM]]), forms[places.start : places.stop]) for places, row in sentence.tokens()]


def letters_of(spelling: Spelling) -> str:
    return "".join(token.letters for token in spelling)


def without_ranges(spelling: Spelling) -> Spelling:
    return [Token(squeezed([word]), [word]) for token in spelling for word in token.words]


def matching_rows(system: Sequence[Spelling], gold: Sequence[Spelling]) -> list[int | None]:
    """Return the system's sentence for each gold one, or None. Sentences with the same text are paired in order."""
    rows = defaultdict[str, deque[int]](deque)
    for row, spelling in enumerate(system):
        for letters in {letters_of(spelling), letters_of(without_ranges(spelling))} - {""}:
            rows[letters].append(row)
    found = [rows[letters_of(spelling)] or rows[letters_of(without_ranges(spelling))] for spelling in gold]
    return [candidates.popleft() if candidates else None for candidates in found]


def aligned_sentences(system: Sequence[Spelling], gold: Sequence[Spelling]) -> Longs:
    """Return the system's word for each gold word, or -1, where the sentences answer to each other one by one."""
    aligned = []
    first = 0
    for ours, theirs in zip(system, gold, strict=True):
        if letters_of(ours) != letters_of(theirs):  # One side has only the words, and not the tokens of the text.
            ours, theirs = without_ranges(ours), without_ranges(theirs)
        own = aligned_words(ours, theirs)
        aligned.append(np.where(own < 0, -1, first + own))
        first += sum(len(token.words) for token in ours)
    return np.concatenate(aligned)


def aligned_words(system: Spelling, gold: Spelling) -> Longs:
    """Return the system's word for each gold word, or -1, given the tokens of one and the same text."""
    aligned = np.full(sum(len(token.words) for token in gold), -1)
    our_first = their_first = 0
    for ours, theirs in _stretches(system, gold) if letters_of(system) == letters_of(gold) else ():
        our_words, their_words = ([word.lower() for token in side for word in token.words] for side in (ours, theirs))
        if len(our_words) > len(ours) or len(their_words) > len(theirs):
            for our_place, their_place in _common_subsequence(our_words, their_words):
                aligned[their_first + their_place] = our_first + our_place
        elif len(ours) == len(theirs) == 1:
            aligned[their_first] = our_first
        our_first += len(our_words)
        their_first += len(their_words)
    return aligned


def _stretches(system: Spelling, gold: Spelling) -> Iterator[tuple[Spelling, Spelling]]:
    """Cut both sides wherever both have a boundary between tokens."""
    ours, theirs = (
        {end: count for count, end in enumerate(accumulate(len(token.letters) for token in side), 1)}
        for side in (system, gold)
    )
    our_start = their_start = 0
    for end in sorted(ours.keys() & theirs.keys()):
        yield system[our_start : ours[end]], gold[their_start : theirs[end]]
        our_start, their_start = ours[end], theirs[end]


def _common_subsequence(ours: list[str], theirs: list[str]) -> Iterator[tuple[int, int]]:
    """Yield the places of a longest one. difflib finds the longest runs, which may have fewer words in all."""
    rest = np.zeros((len(ours) + 1, len(theirs) + 1), np.int32)
    for row in reversed(range(len(ours))):
        with_match = rest[row + 1, 1:] + np.equal(theirs, ours[row])
        rest[row, :-1] = np.maximum.accumulate(np.maximum(with_match, rest[row + 1, :-1])[::-1])[::-1]
    row = column = 0
    while row < len(ours) and column < len(theirs):
        if ours[row] == theirs[column]:
            yield row, column
            row += 1
            column += 1
        elif rest[row, column] == rest[row, column + 1]:
            column += 1
        else:
            row += 1


def aligned_scores(system: pa.Table, gold: pa.Table, aligned: Longs) -> Scores:
    """Return the F1 of the words and of the arcs, given the system's word for each gold word."""
    our_count = len(arrays.items(system["tokens"]))
    is_found = aligned >= 0
    our_heads, their_heads = (
        arrays.numbers(pc.fill_null(by_word(side, "heads"), -1), np.int32) for side in (system, gold)
    )
    our_above = np.append(np.where(our_heads < 0, -2, head_places(arrays.offsets(system["tokens"]), our_heads)), -2)
    their_above = head_places(arrays.offsets(gold["tokens"]), their_heads)
    wanted = np.append(np.where(is_found, aligned, -3), -1)[their_above]
    attached = our_above[aligned] == wanted
    ours, theirs = (pc.replace_substring_regex(by_word(side, "deprels"), ":.*", "") for side in (system, gold))
    labelled = attached & arrays.flags(pc.equal(ours.take(pa.array(aligned, mask=~is_found)), theirs))
    is_word = ~gold_punctuation(gold)
    our_words = ~is_punctuation(arrays.items(system["tokens"]))
    our_words[aligned[is_found]] = is_word[is_found]

    def of_words(right: Flags) -> float | None:
        return f1(int(right[is_word].sum()), int(our_words.sum()), int(is_word.sum()))

    def of_all(right: Flags) -> float | None:
        return f1(int(right.sum()), our_count, len(aligned))

    arcs = {
        "uas": of_words(attached),
        "las": of_words(labelled),
        "conll18_uas": of_all(attached),
        "conll18_las": of_all(labelled),
    }
    return {"words_f1": of_all(is_found)} | (arcs if (our_heads >= 0).any() and (their_heads >= 0).any() else {})
