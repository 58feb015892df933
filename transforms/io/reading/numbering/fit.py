"""Find the numbering under which links join words that belong together.

The sample itself says which do: words that stand in the same pairs, are spelled alike, or are both punctuation. The
readings are scored on a few more pairs at a time, and one that falls clearly behind drops out, so clean links cost
little.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Longs
from treecast.kernels.scanners.links import Links
from treecast.schemas.formats.inputs import LinkFormat
from treecast.transforms.io.reading.numbering.mapping import Counted, is_sign, meant_words
from treecast.transforms.io.reading.numbering.tokens import Surface, counted_tokens

_PAIRS_FOR_ASSOCIATION = 300
_ROUNDS = (0, 5, 10, 20, 40, 80, 160, 300)
_MOST_LINKS = 200  # Of one pair.
_OUT_OF_RANGE = -2.0
_CLEAR = 3.5  # Standard errors.


class Side(NamedTuple):
    """A sample of one side's sentences."""

    words: Callable[[range], list[list[str] | None]]
    surfaces: Callable[[range], Iterable[Surface]]


class Association:
    """Score how well a source word and a target word belong together, judging by a sample of pairs."""

    def __init__(self, sources: list[list[str] | None], targets: list[list[str] | None]) -> None:
        self._sources = _pairs_of_each_word(sources)
        self._targets = _pairs_of_each_word(targets)
        self._known: dict[tuple[str, str], float] = {}

    def __call__(self, source: str, target: str) -> float:
        if (source, target) not in self._known:
            self._known[source, target] = self._score(source, target)
        return self._known[source, target]

    def _score(self, source: str, target: str) -> float:
        if is_sign(source) != is_sign(target):
            return -0.5
        ours = self._sources[source]
        theirs = self._targets[target]
        dice = 2 * (ours & theirs).bit_count() / max(ours.bit_count() + theirs.bit_count(), 1)
        return dice + 0.5 * (source[:4].lower() == target[:4].lower())


def _pairs_of_each_word(sentences: list[list[str] | None]) -> dict[str, int]:
    """As the bits of a number."""
    found: dict[str, int] = defaultdict(int)
    for row, words in enumerate(sentences):
        for word in words or ():
            found[word] |= 1 << row
    return found


def best_reading(links: Links, source: Side, target: Side, readings: Sequence[LinkFormat]) -> LinkFormat:
    """The links are as written. Of the readings that no other clearly beats, the simplest is taken."""
    count = min(len(links.offsets) - 1, _PAIRS_FOR_ASSOCIATION)
    association = Association(source.words(range(count)), target.words(range(count)))
    scores: dict[LinkFormat, Doubles] = {reading: np.zeros(0) for reading in readings}
    pairs = np.zeros(0, np.int64)
    for start, end in pairwise(min(bound, count) for bound in _ROUNDS):
        if len({reading.numberings for reading in scores}) == 1:
            break
        rows = range(start, end)
        found: dict[LinkFormat, list[float]] = {reading: [] for reading in scores}
        for row, *both in zip(rows, source.surfaces(rows), target.surfaces(rows), strict=True):
            chosen = slice(links.offsets[row], min(links.offsets[row + 1], links.offsets[row] + _MOST_LINKS))
            ends = list(zip(links.sources[chosen].tolist(), links.targets[chosen].tolist(), strict=True))
            if all(surface.words for surface in both):
                _score_pair(found, ends, both, association)
                pairs = np.append(pairs, np.full(len(ends), row))
        scores = {reading: np.append(earlier, found[reading]) for reading, earlier in scores.items()}
        leader = max(scores.values(), key=np.sum)
        scores = {reading: own for reading, own in scores.items() if not _beats(leader, own, pairs)}
    return min(scores, key=lambda reading: (len(reading.other_tokens()), -scores[reading].sum()))


def _beats(leader: Doubles, other: Doubles, pairs: Longs) -> bool:
    """Over the links, and in most pairs, since one bad pair shifts many links."""
    gains = leader - other
    by_pair = np.bincount(pairs, gains)
    return bool(gains.sum() > _CLEAR * np.sqrt(np.sum(gains**2)) and np.sum(by_pair > 0) > 2 * np.sum(by_pair < 0) + 2)


def _score_pair(
    found: dict[LinkFormat, list[float]],
    ends: list[tuple[int, int]],
    surfaces: list[Surface],
    association: Association,
) -> None:
    counted: dict[tuple[int, str], Counted] = {}
    alike: dict[tuple[int, str], str] = {}  # The first numbering of a side that gives the same tokens.
    for side, name in dict.fromkeys(key for reading in found for key in enumerate(reading.numberings)):
        tokens = counted_tokens(surfaces[side], name)
        counted[side, name] = Counted(surfaces[side].words, tokens)
        alike[side, name] = next(key[1] for key, known in counted.items() if key[0] == side and known.tokens == tokens)
    scored: dict[tuple[str, str, bool, int], list[float]] = {}
    for reading, scores in found.items():
        names = [alike[key] for key in enumerate(reading.numberings)]
        key = (names[0], names[1], reading.target_first, reading.base)
        if key not in scored:
            oriented = [link[::-1] for link in ends] if reading.target_first else ends
            sides = counted[0, names[0]], counted[1, names[1]]
            scored[key] = [_link_score(*sides, a - reading.base, b - reading.base, association) for a, b in oriented]
        scores += scored[key]


def _link_score(source: Counted, target: Counted, first: int, second: int, association: Association) -> float:
    if first >= len(source.tokens) or second >= len(target.tokens):
        return _OUT_OF_RANGE
    if first < 0 or second < 0:
        return 0.0
    ours = meant_words(source, first, target, second)
    theirs = meant_words(target, second, source, first)
    scores = [association(source.words[one], target.words[other]) for one in ours for other in theirs]
    return sum(scores) / max(len(scores), 1)
