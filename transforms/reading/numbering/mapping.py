"""Express the tokens of each numbering as runs of words, and turn links between tokens into links between words."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import regex

from treecast.kernels.scanners.links import Links
from treecast.schemas.formats.inputs import WORDS, SentenceFormat
from treecast.transforms.batches import arrays
from treecast.transforms.reading.columns.sentence import UnreadableError, parse_sentence
from treecast.transforms.reading.text import bare_lines, bare_pieces

# Moses keeps hyphens, inner stops and the commas of numbers, starts a token at a straight apostrophe within a word,
# and sets every other sign apart.
_MOSES_TOKEN = regex.compile(r"(?:(?<=\w)'(?=\p{L}))?(?:[\w`-]|\.(?=\w)|(?<=\d),(?=\d))+|\.+|.")
_CLINGS_TO_THE_LEFT = regex.compile(r"(?i)[.,;:!?%\p{Pe}\p{Pf}…。،؟।]+|''|n['’]t|['’](?:s|re|ve|ll|d|m)?|-")
_CLINGS_TO_THE_RIGHT = regex.compile(r"[\p{Ps}\p{Pi}\p{Sc}¿¡]|``|-|\p{L}{1,2}['’]")
_CLITIC = re.compile(r"n?['’]")


class Surface(NamedTuple):
    """The words of one sentence, with what its file shows of how they were spaced and segmented."""

    words: Sequence[str]
    spaces: Sequence[bool] | None  # Whether white space follows each word.
    ranges: Sequence[range] = ()  # The words of each surface token that has several.
    blanks: Sequence[int] = ()  # For each white-space token, the word after it.
    pieces: Sequence[str] = ()


def surfaces(records: pa.Table, sentences: pa.Table, form: SentenceFormat) -> Iterator[Surface]:
    """Yield the Surface of each row of RECORDS and SENTENCES. A null sentence gives one without words."""
    texts = bare_lines(arrays.whole(records["text"]), form) if form.subwords else records["text"]
    columns = (column.to_pylist() for column in (texts, sentences["tokens"], sentences["space_after"]))
    for text, words, spaces in zip(*columns, strict=True):
        surface = Surface(words or [], spaces, pieces=bare_pieces(text) if form.subwords else ())
        if form.name == "conllu" and words:
            with suppress(UnreadableError):
                surface = _conllu_surface(text, words, form)
        yield surface


def _conllu_surface(text: str, words: list[str], form: SentenceFormat) -> Surface:
    sentence = parse_sentence(text, form.columns)
    if len(sentence.words) != len(words):
        raise UnreadableError
    runs = [run for run, _ in sentence.tokens()]
    after_tokens = sentence.spaces_in_text() or sentence.spaces_in_misc()
    spaces = [space and word == run[-1] for run, space in zip(runs, after_tokens, strict=True) for word in run]
    is_told = not all(after_tokens) or bool(sentence.ranges)
    return Surface(words, spaces if is_told else None, [run for run in runs if len(run) > 1], sentence.blanks)


def counted_tokens(surface: Surface, numbering: str) -> list[range]:
    """Return the range of words in each token of a numbering. Unknown spacing is guessed from the punctuation."""
    single = [range(word, word + 1) for word in range(len(surface.words))]
    if numbering == WORDS or not single:
        return single
    if numbering == "numbered":
        return [range(0), *single]
    if numbering == "blanks":
        for word in reversed(surface.blanks):
            single.insert(word, range(0))
        return single
    if numbering == "pieces":
        return _overlapping(surface.words, surface.pieces) if surface.pieces else single
    ends = [True] * len(single)
    if numbering != "surface":
        ends = list(surface.spaces or _guessed_spaces(surface.words))
    for run in surface.ranges:
        ends[run.start : run.stop - 1] = [False] * (len(run) - 1)
    bounds = [0, *(word + 1 for word, is_end in enumerate(ends[:-1]) if is_end), len(ends)]
    runs = [range(start, end) for start, end in pairwise(bounds)]
    if numbering == "spaces":  # A word may hold a space, as in Vietnamese.
        return [run for run in runs for _ in range(1 + sum(surface.words[word].count(" ") for word in run))]
    return _as_moses_cuts(surface.words, runs) if numbering == "moses" else runs


def _guessed_spaces(words: Sequence[str]) -> list[bool]:
    spaces = [True] * len(words)
    quotes = 0
    for place, word in enumerate(words):
        quotes += word == '"'
        if place and (_CLINGS_TO_THE_LEFT.fullmatch(word) or (word == '"' and quotes % 2 == 0)):
            spaces[place - 1] = False
        if _CLINGS_TO_THE_RIGHT.fullmatch(word) or (word == '"' and quotes % 2):
            spaces[place] = False
    return spaces


def _as_moses_cuts(words: Sequence[str], runs: list[range]) -> list[range]:
    """Return the range of words in each of Moses' tokens. An abbreviation keeps its stop if the words have it so."""
    pieces: list[str] = []
    for run in runs:
        own = words[run.start : run.stop]
        if len(own) == 1 and own[0].isalnum():
            pieces += own
            continue
        word_ends = set(accumulate(map(len, own), initial=0))
        for found in _MOSES_TOKEN.finditer("".join(own)):
            if found[0] == "." and found.start() not in word_ends:
                pieces[-1] += "."
            else:
                pieces.append(found[0])
    return _overlapping(words, [piece for piece in pieces if piece != " "])


def _overlapping(words: Sequence[str], pieces: Sequence[str]) -> list[range]:
    """Return, for each piece of the same text, the range of words that share a character with it."""
    word_ends = list(accumulate(len(word.replace(" ", "")) for word in words))
    sizes = list(map(len, pieces))
    if sum(sizes) != word_ends[-1]:  # The words have had their escapes undone.
        sizes = [len(re.sub(r"&#?\w+;", "&", piece)) for piece in pieces]
    return [
        range(bisect_right(word_ends, start), min(bisect_left(word_ends, end) + 1, len(words)) if end > start else 0)
        for start, end in pairwise(accumulate(sizes, initial=0))
    ]


class Counted(NamedTuple):
    """The words of one sentence, and the range of them in each token that the links count."""

    words: Sequence[str]
    tokens: list[range]


@lru_cache(1 << 14)
def is_sign(word: str) -> bool:
    return not any(map(str.isalnum, word))


def meant_words(own: Counted, token: int, other: Counted, other_token: int) -> Sequence[int]:
    """Return the words of a token that a link means: in `States,` the word, or the comma if linked to punctuation."""
    words = own.tokens[token]
    if len(words) < 2:
        return words
    from_sign = all(is_sign(other.words[word]) for word in other.tokens[other_token])
    alike = [word for word in words if is_sign(own.words[word]) == from_sign]
    return (alike[-1:] if from_sign else alike) or words


def _likeliest(own: Counted, words: Sequence[int], other: Counted, other_words: Sequence[int]) -> Sequence[int]:
    """Narrow several words that are linked to one word to those spelled like it, or else to the non-clitics."""
    if len(words) < 2 or len(other_words) != 1:
        return words
    start = other.words[other_words[0]][:4].lower()
    alike = [word for word in words if own.words[word][:4].lower() == start]
    return alike or [word for word in words if not _CLITIC.match(own.words[word])] or words


def _word_links(source: Counted, target: Counted, links: list[tuple[int, int]]) -> Iterator[tuple[int, int, int]]:
    """Yield (source word, target word, index of the link between tokens that gave it) for one pair."""
    partners = [Counter(side) for side in zip(*links, strict=True)]
    seen = [Counter[int](), Counter[int]()]
    for place, (first, second) in enumerate(links):
        meant = [meant_words(source, first, target, second), meant_words(target, second, source, first)]
        for side, token in enumerate((first, second)):
            if len(meant[side]) == partners[side][token] > 1:  # As `of` and `the` are linked to the two words of `du`.
                meant[side] = [meant[side][seen[side][token]]]
            seen[side][token] += 1
        meant = [_likeliest(source, meant[0], target, meant[1]), _likeliest(target, meant[1], source, meant[0])]
        pairs = zip(*meant, strict=True) if len(meant[0]) == len(meant[1]) else product(*meant)
        yield from ((one, other, place) for one, other in pairs)
        if len(source.tokens[first]) > 1 and len(target.tokens[second]) > 1:
            one, other = source.tokens[first][-1], target.tokens[second][-1]
            if is_sign(source.words[one]) and source.words[one] == target.words[other]:
                yield one, other, place


def between_words(links: Links, sources: Sequence[Counted], targets: Sequence[Counted]) -> Links:
    """Convert links between tokens, which must be sorted and within range, to links between their words."""
    ends = list(zip(links.sources.tolist(), links.targets.tolist(), strict=True))
    found = [
        (row, one, other, start + place)
        for row, (start, end) in enumerate(zip(links.offsets[:-1].tolist(), links.offsets[1:].tolist(), strict=True))
        for one, other, place in _word_links(sources[row], targets[row], ends[start:end])
    ]
    rows, firsts, seconds, origins = np.array(found, np.int64).reshape(-1, 4).T
    bounds = arrays.offsets_of_owners(rows, len(sources))
    return Links(bounds, firsts.astype(np.int32), seconds.astype(np.int32), links.weights[origins])
