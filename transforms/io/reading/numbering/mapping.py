"""From links between other tokens to links between words."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from treecast.kernels.scanners.links import Links
from treecast.transforms.batches import arrays

_CLITIC = re.compile(r"n?['’]")


class Counted(NamedTuple):
    """One sentence: its words, and which of them each counted token holds."""

    words: Sequence[str]
    tokens: list[range]


@lru_cache(1 << 14)
def is_sign(word: str) -> bool:
    return not any(map(str.isalnum, word))


def meant_words(own: Counted, token: int, other: Counted, other_token: int) -> Sequence[int]:
    """A link to `States,` means the word, unless it comes from punctuation."""
    words = own.tokens[token]
    if len(words) < 2:
        return words
    from_sign = all(is_sign(other.words[word]) for word in other.tokens[other_token])
    alike = [word for word in words if is_sign(own.words[word]) == from_sign]
    return (alike[-1:] if from_sign else alike) or words


def _likeliest(own: Counted, words: Sequence[int], other: Counted, other_words: Sequence[int]) -> Sequence[int]:
    """Against a single word: the one that is spelled like it, or else those that are no clitics."""
    if len(words) < 2 or len(other_words) != 1:
        return words
    start = other.words[other_words[0]][:4].lower()
    alike = [word for word in words if own.words[word][:4].lower() == start]
    return alike or [word for word in words if not _CLITIC.match(own.words[word])] or words


def _word_links(source: Counted, target: Counted, links: list[tuple[int, int]]) -> Iterator[tuple[int, int, int]]:
    """Each with the place of the link that it comes from."""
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
    """The links must be sorted, and within range."""
    ends = list(zip(links.sources.tolist(), links.targets.tolist(), strict=True))
    found = [
        (row, one, other, start + place)
        for row, (start, end) in enumerate(zip(links.offsets[:-1].tolist(), links.offsets[1:].tolist(), strict=True))
        for one, other, place in _word_links(sources[row], targets[row], ends[start:end])
    ]
    rows, firsts, seconds, origins = np.array(found, np.int64).reshape(-1, 4).T
    bounds = arrays.offsets_of_owners(rows, len(sources))
    return Links(bounds, firsts.astype(np.int32), seconds.astype(np.int32), links.weights[origins])
