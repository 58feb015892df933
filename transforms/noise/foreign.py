"""Learn the letter sequences of a corpus's own language from the corpus alone, and find the lines that are unlike them.

A common foreign language forms a group of lines that shares few sequences with the others. A rare one forms no group,
but its lines are full of sequences that the corpus hardly has.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Flags, Floats
from treecast.kernels.noise import ORDERS, letter_sequences
from treecast.transforms.batches import arrays
from treecast.transforms.noise.words import PlainWords

_BITS = 16
_SEEDS = (0.5, 0.1, 0.03)  # Each search for a group starts from this share of the lines, the least familiar.
_ROUNDS = 6
_SMOOTHING = 10
_KINSHIPS = (0.47, 0.55)  # Between these, a group goes from being another language to being another dialect or subject.
_MOST_RARER = 15  # A word of a group is the others' too, unless it is so many times rarer among them.
_FEW_TYPES = 30
_UNSEEN = 0.3
_COMMON = 0.0002  # A sequence with this share of all is as familiar as any can be,
_LEAST_COMMON = 30  # and so is one with this count.
_LEAST_SPREAD = 0.6
_LINE_SPREAD = 0.25  # Subjects and speakers make lines differ by this share of the spread of words, however long.
_STRANGE = 3.5  # Standard deviations.
_OF_A_GROUP = 1.0  # The sum of its words' mean log odds from which a line belongs to a foreign group.
_FEWEST_WORDS = 2


class Language(NamedTuple):
    """The arrays have an item for each slot of letter sequences."""

    familiarities: Floats  # The logarithm of its count in the own language.
    odds: Floats  # The log odds that it belongs to a foreign group.
    usual: float  # The median of the lines' mean familiarity.
    spread: float  # The standard deviation of a word's familiarity.

    def foreignness(self, words: PlainWords, other: PlainWords) -> Doubles:
        """Return a score for each line, from 1 up if it is foreign. `other` has the translations."""
        lines = _Lines(words, other)
        spread = self.spread * np.sqrt(_LINE_SPREAD**2 + 1 / np.maximum(lines.lengths, 1))
        strangeness = (self.usual - lines.means(self.familiarities)) / spread * (lines.lengths > 0)
        scores = np.maximum(strangeness / _STRANGE, lines.means(self.odds) * lines.lengths / _OF_A_GROUP)
        return np.where(words.lengths >= _FEWEST_WORDS, scores, np.minimum(scores, 0.9))

    def is_sound(self) -> bool:
        return len(self.familiarities) == len(self.odds) == 1 << _BITS and self.spread > 0


class _Lines:
    """The words that show a line's language. Names, and loans that the translation has too, show none."""

    def __init__(self, words: PlainWords, other: PlainWords) -> None:
        is_name = words.is_capitalised.copy()
        is_name[words.offsets[:-1][words.lengths > 0]] = False
        is_telling = ~is_name & ~words.is_in(other)
        self._types = words.types[is_telling]
        self._offsets = arrays.offsets_from(is_telling)[words.offsets]
        self._bounds, self._slots = letter_sequences(arrays.to_strings(words.forms), _BITS)
        self.rows = words.rows[is_telling]
        self.lengths = np.diff(self._offsets)

    def of_words(self, values: Floats | Doubles) -> Doubles:
        """Return for each word the mean of the values of its slots."""
        means = arrays.sums_by_row(values[self._slots], self._bounds) / np.diff(self._bounds)
        return np.asarray(means[self._types])

    def means(self, values: Floats | Doubles) -> Doubles:
        return arrays.sums_by_row(self.of_words(values), self._offsets) / np.maximum(self.lengths, 1)

    def word_counts(self, weights: Flags | Doubles) -> Doubles:
        return np.asarray(np.bincount(self._types, weights[self.rows], len(self._bounds) - 1), np.float64)

    def counts(self, weights: Flags | Doubles, *, of_types: bool = False) -> Doubles:
        """Return how often each slot occurs in the weighted lines, or each longest sequence in their distinct words."""
        of_words = self.word_counts(weights)
        each = np.repeat(of_words > 0 if of_types else of_words, np.diff(self._bounds))
        chosen = slice(ORDERS - 1, None, ORDERS) if of_types else slice(None)
        return np.asarray(np.bincount(self._slots[chosen], each[chosen], 1 << _BITS), np.float64)


def learn_language(words: PlainWords, other: PlainWords) -> Language:
    """Return the language of most of these lines."""
    lines = _Lines(words, other)
    has_words = lines.lengths > 0
    foreign = np.zeros(len(has_words))
    for share in _SEEDS if has_words.any() else ():
        among = has_words & (foreign < 0.5)
        group = _group(lines, among, share)
        foreign = np.maximum(foreign, group * np.interp(_kinship(lines, group, among & ~group), _KINSHIPS, (1, 0)))
    counts = lines.counts(1 - foreign)
    # No line may vouch for itself, so each count is lessened by one.
    most = max(_COMMON * counts.sum(), _LEAST_COMMON)
    familiarities = np.log(np.clip(counts - 1, 0, most) + _UNSEEN).astype(np.float32)
    odds = (foreign.max(initial=0) * _odds(lines.counts(foreign), counts)).astype(np.float32)
    is_own = has_words & (foreign < 0.5)
    if not is_own.any():
        return Language(familiarities, odds, 0.0, 100.0)
    spread = max(lines.of_words(familiarities)[is_own[lines.rows]].std(), _LEAST_SPREAD)
    return Language(familiarities, odds, float(np.median(lines.means(familiarities)[is_own])), float(spread))


def _group(lines: _Lines, among: Flags, share: float) -> Flags:
    """Divide the lines in two by their letters, and return the smaller part. Another language falls on one side."""
    whole = lines.counts(among)
    scores = lines.means(np.log(whole + 1))
    group = among & (scores <= np.quantile(scores[among], share))
    for _ in range(_ROUNDS):
        own = lines.counts(group)
        earlier = group
        group = among & (lines.means(_odds(own, whole - own)) > 0)
        if np.array_equal(group, earlier):
            break
    return group if 2 * group.sum() < among.sum() else among & ~group


def _odds(ours: Doubles, theirs: Doubles) -> Doubles:
    """Return each slot's log ratio of shares. A rare sequence says little, or it would hold each line where it is."""
    share = (ours.sum() + 1) / (ours.sum() + theirs.sum() + 2)
    return np.asarray(np.log((ours / share + _SMOOTHING) / (theirs / (1 - share) + _SMOOTHING)))


def _kinship(lines: _Lines, group: Flags, others: Flags) -> float:
    """Return how alike two sets of lines are, from 0 to about 1: in the letters of their words, and in the words."""
    ours, theirs = (lines.counts(chosen, of_types=True) for chosen in (group, others))
    scales = 1 / np.sqrt(ours / (ours.sum() + 1) + theirs / (theirs.sum() + 1) + 1e-4)
    # A sequence's product with itself would make a small set look unlike any other.
    norms = [(scales * counts * (counts - 1)).sum() + 1 for counts in (ours, theirs)]
    cosine = (scales * ours * theirs).sum() / np.sqrt(norms[0] * norms[1])
    ours, theirs = (lines.word_counts(chosen) for chosen in (group, others))
    is_shared = theirs * ours.sum() * _MOST_RARER > ours * theirs.sum()
    shared = (ours[is_shared].sum() + 1) / (ours[is_shared | (ours > 1)].sum() + 2)
    # A few words, such as interjections or the frame of an elicitation, do not make a language.
    caution = sum(_FEW_TYPES / (np.count_nonzero(counts) + 1) for counts in (ours, theirs))
    return float((cosine + shared) / 2 + caution * min(cosine / _KINSHIPS[0], 1))
