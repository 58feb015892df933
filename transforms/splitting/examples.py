"""Find in a treebank how the tokens of our tokeniser divide into its words."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import pyarrow as pa

from treecast.transforms.reading.columns.sentence import FORM, Sentence
from treecast.transforms.splitting.pieces import LONGEST_TOKEN
from treecast.transforms.tokenising.lines import tokenise_lines


class Split(NamedTuple):
    """A token in lower case with its words. A token that is one word is its own word."""

    token: str
    words: tuple[str, ...]
    is_range: bool = False  # Whether the treebank writes a multiword token, and not tokens without a space between.


def lowered(text: str) -> str:
    """Return the text in lower case, with as many letters as before."""
    lower = text.lower()
    return lower if len(lower) == len(text) else "".join(letter.lower()[0] for letter in text)


def splits_in(sentences: Iterable[Sentence], tokeniser: str) -> Counter[Split]:
    """Count the tokens of the sentences' text that begin and end where some token of the treebank does."""
    sentences = list(sentences)
    texts = pa.array([sentence.spelled_text() for sentence in sentences], pa.string())
    found = Counter[Split]()
    for sentence, ours in zip(sentences, tokenise_lines(texts, tokeniser).tokens.to_pylist(), strict=True):
        theirs = list(sentence.tokens())
        forms = ["".join(row[FORM].split()) for _, row in theirs]
        if "".join(forms) != "".join(ours):
            continue
        numbers = {start: number for number, start in enumerate(accumulate(map(len, forms), initial=0))}
        for token, end in zip(ours, accumulate(map(len, ours)), strict=True):
            if end in numbers and end - len(token) in numbers:
                within = [places for places, _ in theirs[numbers[end - len(token)] : numbers[end]]]
                words = tuple(lowered(sentence.words[place][FORM]) for places in within for place in places)
                found[Split(lowered(token), words, len(words) > len(within))] += 1
    return found


def has_splits(splits: Iterable[Split]) -> bool:
    return any(len(split.words) > 1 and len(split.token) <= LONGEST_TOKEN for split in splits)


def pieces_of(token: str, words: Sequence[str]) -> list[tuple[str, tuple[str, ...]]]:
    """Cut the token into pieces, each with its words. All are one word as it is spelled, but perhaps for one piece."""
    first = []
    last: list[str] = []
    rest = list(words)
    while len(rest) > 1 and token.startswith(rest[0]) and token != rest[0]:
        first.append(rest.pop(0))
        token = token.removeprefix(first[-1])
    while len(rest) > 1 and token.endswith(rest[-1]) and token != rest[-1]:
        last.insert(0, rest.pop())
        token = token.removesuffix(last[0])
    return [*((word, (word,)) for word in first), (token, tuple(rest)), *((word, (word,)) for word in last)]
