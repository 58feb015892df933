"""Detect which tokens of each side a file of links counts.

A reading is a link format with a numbering for each side. The best one links words that belong together: those that
occur in the same pairs of the sample, are spelled alike, or are both punctuation. The readings are scored on a few more
pairs at a time, and one that falls clearly behind drops out, so ordinary links cost little.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Longs
from treecast.kernels.scanners.links import Links
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import NUMBERINGS, WORDS, LinkFormat, Origin
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import STRINGS
from treecast.transforms.batches import arrays
from treecast.transforms.reading.numbering.mapping import Counted, Surface, counted_tokens, is_sign, meant_words
from treecast.transforms.reading.sides import SampledSide
from treecast.transforms.tokenising.detection import looks_raw

_PAIRS_FOR_ASSOCIATION = 300
_ROUNDS = (0, 5, 10, 20, 40, 80, 160, 300)
_MOST_LINKS = 200  # Only so many links of each pair are scored.
_OUT_OF_RANGE = -2.0
_CLEAR = 3.5  # A reading drops out when it is this many standard errors behind the best.
_SIDES = ("source", "target")
_BY_SPACING = ("spaces", "moses")
_SENTENCES_TO_LOOK_AT = 100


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
    """Return the set of sentences in which each word occurs, as the bits of an integer."""
    found: dict[str, int] = defaultdict(int)
    for row, words in enumerate(sentences):
        for word in words or ():
            found[word] |= 1 << row
    return found


def best_reading(links: Links, source: SampledSide, target: SampledSide, readings: Sequence[LinkFormat]) -> LinkFormat:
    """Return the simplest of the readings that no other clearly beats, given the links as the file writes them."""
    count = min(len(links.offsets) - 1, _PAIRS_FOR_ASSOCIATION)
    association = Association(source.tokens[:count].to_pylist(), target.tokens[:count].to_pylist())
    scores: dict[LinkFormat, Doubles] = {reading: np.zeros(0) for reading in readings}
    pairs = np.zeros(0, np.int64)
    for start, end in pairwise(min(bound, count) for bound in _ROUNDS):
        if len({reading.numberings for reading in scores}) == 1:
            break
        found: dict[LinkFormat, list[float]] = {reading: [] for reading in scores}
        for row, *both in zip(range(start, end), source.surfaces(start, end), target.surfaces(start, end), strict=True):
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
    """Return whether the leader wins in its sum over the links and in most pairs, as one bad pair shifts many links."""
    gains = leader - other
    by_pair = np.bincount(pairs, gains)
    return bool(gains.sum() > _CLEAR * np.sqrt(np.sum(gains**2)) and np.sum(by_pair > 0) > 2 * np.sum(by_pair < 0) + 2)


def _score_pair(
    found: dict[LinkFormat, list[float]], ends: list[tuple[int, int]], both: list[Surface], association: Association
) -> None:
    counted: dict[tuple[int, str], Counted] = {}
    alike: dict[tuple[int, str], str] = {}  # The first numbering of a side that gives the same tokens.
    for side, name in dict.fromkeys(key for reading in found for key in enumerate(reading.numberings)):
        tokens = counted_tokens(both[side], name)
        counted[side, name] = Counted(both[side].words, tokens)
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


def _shows_spacing(side: SampledSide) -> bool:
    """Return whether the file shows where its spaces were. Raw text does, whether or not it is tokenised here."""
    if side.form.name == "conllu":
        return any(surface.spaces for surface in side.surfaces(0, 10))
    return bool(side.form.tokeniser) or looks_raw(side.tokens[:_SENTENCES_TO_LOOK_AT])


def _candidates(side: SampledSide) -> list[str]:
    texts = arrays.whole(side.records["text"])

    def shows(pattern: str) -> bool:
        return side.form.name == "conllu" and pc.any(pc.match_substring_regex(texts[:300], pattern)).as_py()

    possible = {
        WORDS: True,
        "surface": shows(r"(?m)^\d+-\d+\s"),
        "blanks": shows(r"\t(?:SPACE|_SP)\t|(?m:^)\d+\t +\t"),
        "pieces": side.form.subwords,
        "numbered": side.form.numbered or (side.origin.field == 1 and side.origin.role != "bitext"),
        **dict.fromkeys(_BY_SPACING, True),
    }
    return [name for name, is_possible in possible.items() if is_possible]


def possible_numberings(source: SampledSide, target: SampledSide, options: ReadOptions) -> list[tuple[str, str]]:
    stated = [options.numbering_of(role) for role in _SIDES]
    each = [[name] if name else _candidates(side) for name, side in zip(stated, (source, target), strict=True)]
    return list(product(each[0], each[1]))


def recounted(side: SampledSide, numbering: str) -> pa.ListArray:
    """Return the sample's tokens under a numbering, with each token represented by its first word."""
    if numbering == WORDS:
        return side.tokens
    sentences = [
        [surface.words[run[0]] if run else "" for run in counted_tokens(surface, numbering)]
        for surface in side.surfaces()
    ]
    return pa.array(sentences, STRINGS)


def unguessed(
    origin: Origin, form: LinkFormat, sides: tuple[SampledSide, SampledSide], options: ReadOptions
) -> tuple[tuple[str, str], str | None]:
    """Return the numberings that need no guess at the spaces, and a warning if they are not those that fit best.

    If the guess would move the words of most sentences, the links cannot be taken as they are, and the job stops.
    """
    numberings = list(form.numberings)
    warning = None
    for number, (role, name, side) in enumerate(zip(_SIDES, form.numberings, sides, strict=True)):
        if name not in _BY_SPACING or options.numbering_of(role) or _shows_spacing(side):
            continue
        problem = (
            f"{origin.name}: the links do not count the words of {side.origin.name}, but seemingly its "
            f"{NUMBERINGS[name]}, and that file does not show where its spaces were."
        )
        remedy = (
            "Align the very tokens that it holds; or leave out the links, to have them made here. "
            f"--link-tokens {role}={name} guesses the spaces, and --link-tokens {role}={WORDS} takes the links as "
            "they are."
        )
        if (share := _share_renumbered(side, name)) > 0.5:
            raise InputError(f"{problem} {remedy}")
        warning = f"{problem} They are read as they are, which may be wrong in {share:.0%} of the pairs. {remedy}"
        numberings[number] = WORDS
    return (numberings[0], numberings[1]), warning


def _share_renumbered(side: SampledSide, numbering: str) -> float:
    """Return the share of the sampled sentences in which some token's number is not that of its first word."""
    moved = [
        any(run.start != number for number, run in enumerate(counted_tokens(surface, numbering)))
        for surface in side.surfaces()
    ]
    return sum(moved) / max(len(moved), 1)
