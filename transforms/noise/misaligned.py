"""Learn which words go together in a corpus, and find the pairs whose sides do no better than two strangers.

A classifier tells the sampled pairs from shuffled ones. Misaligned pairs are as good as shuffled, so the share of real
pairs among the lowest scores shows how many there are, and a clean corpus has next to none marked.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.base.tally import positions_in
from treecast.kernels.noise import Bags, Counted, best_partners, count_together
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import spelling_keys
from treecast.transforms.noise.repeats import pair_keys
from treecast.transforms.noise.words import PlainWords, in_rows

_STEM = 5
_MOST_BITS = 22
_MOST_STEMS = 60  # Of a sentence.
_COUNT_STEPS = np.array([1, 2, 3, 5, 10, 20, 50, 150, 500])
_EXCESS_STEPS = np.array([0.02, 0.05, 0.1, 0.15, 0.22, 0.3, 0.4, 0.55])
_CELLS = (len(_COUNT_STEPS) + 1) * (len(_EXCESS_STEPS) + 1)
_FEATURES = 10
_MOST_JUDGED = 4000
_QUANTILES = np.linspace(0, 1, 21)
_LOW = 8  # The share of misaligned pairs is measured below this quantile of the shuffled ones.
_HIGH = 16
_CAUTION = 1.0  # Standard errors.
_SPILL = 0.15
_HARD_PAIRS = 0.015  # This share of a clean corpus may look like that.
_LEAST_SHARE = 0.003
_BOOST = 2.0
_FEWEST_WORDS = 4


class Stems(NamedTuple):
    keys: Longs
    counts: Ints  # The number of sampled pairs that have each.


class Partners(NamedTuple):
    """The counts of a sample, and the classifier that reads them."""

    sampled: Longs  # The keys of the pairs.
    sources: Stems
    targets: Stems
    together: Ints  # A hash table of the counts of two stems, whose size is a power of two.
    cells: Floats  # [2 * _CELLS]: what a word says for its pair, by its side, its count and its best partner.
    weights: Floats  # [_FEATURES]
    ratio: float  # The usual logarithm of the target's letters over the source's.
    scores: Floats  # [_QUANTILES] of shuffled pairs.
    doubts: Floats  # The probability that a real pair with each of those scores is misaligned.

    def doubts_of(self, source: PlainWords, target: PlainWords) -> Doubles:
        """Return the probability that each pair is misaligned."""
        sides = _Sides(source, target)
        own = positions_in(self.sampled, sides.pair_keys) >= 0
        features = self._features(sides, self._cells_of(sides, own, own))
        doubts = np.interp(_scores(features, self.weights), self.scores, self.doubts, right=0)
        return np.where(np.maximum(source.lengths, target.lengths) >= _FEWEST_WORDS, doubts, np.minimum(doubts, 0.2))

    def _cells_of(self, sides: "_Sides", in_sample: Flags, are_counted: Flags) -> list[Longs]:
        """Return the cell of each word of each side. No pair may vouch for itself."""
        counted = []
        for bags, stems in zip(sides.bags, (self.sources, self.targets), strict=True):
            counts = np.append(stems.counts, 0)[positions_in(stems.keys, bags.items)]
            counts = np.maximum(counts - np.repeat(in_sample, np.diff(bags.offsets)), 0)
            counted.append(Counted(bags, counts.astype(np.float32)))
        excesses = best_partners(
            counted[0], counted[1], self.together, are_counted.astype(np.float32), float(len(self.sampled) + 1)
        )
        return [
            side * _CELLS
            + np.searchsorted(_COUNT_STEPS, own.counts, "right") * (len(_EXCESS_STEPS) + 1)
            + np.searchsorted(_EXCESS_STEPS, excess)
            for side, (own, excess) in enumerate(zip(counted, excesses, strict=True))
        ]

    def _features(self, sides: "_Sides", cells: list[Longs]) -> Doubles:
        """Return [pairs, _FEATURES]."""
        sums = [arrays.sums_by_row(self.cells[own], bags.offsets) for own, bags in zip(cells, sides.bags, strict=True)]
        damping = 1 / np.sqrt(sum(np.diff(bags.offsets) for bags in sides.bags) + 1)
        gaps = np.abs(sides.ratios - self.ratio)
        return np.column_stack(
            [*sums, sum(sums) * damping, gaps, gaps / damping / 4, *sides.agreements(), 1 + 0 * gaps]
        )

    def is_sound(self) -> bool:
        sizes = (self.cells, self.weights, self.scores, self.doubts)
        has_counts = all(len(stems.keys) == len(stems.counts) for stems in (self.sources, self.targets))
        return (
            has_counts
            and len(self.together).bit_count() == 1
            and list(map(len, sizes)) == [2 * _CELLS, _FEATURES, *[len(_QUANTILES)] * 2]
        )


class _Sides:
    def __init__(self, source: PlainWords, target: PlainWords) -> None:
        self._sides = (source, target)
        self.bags = list(map(_distinct_stems, self._sides))
        self.pair_keys = pair_keys(self._sides)
        sizes = (arrays.numbers(pc.utf8_length(side.forms))[side.types] for side in self._sides)
        theirs, ours = (arrays.sums_by_row(own, side.offsets) for own, side in zip(sizes, self._sides, strict=True))
        self.ratios = np.log((ours + 5) / (theirs + 5))

    def agreements(self) -> list[Doubles]:
        """Return how many words are spelled alike, and how far the sides differ in questions, commas and numbers."""
        source, target = self._sides
        theirs, ours = (spelling_keys(side.spellings)[side.types] for side in self._sides)
        known = np.unique(in_rows(theirs, source.rows[:, None])[theirs != 0])
        is_alike = (positions_in(known, in_rows(ours, target.rows[:, None]).ravel()) >= 0).reshape(ours.shape)
        alike = target.count((is_alike & (ours != 0)).any(axis=1))
        counts = ([side.count_tokens(signs) for side in self._sides] for signs in ("[?？؟]", "[,，、،]", r"^\d"))
        return [np.log1p(alike), *(np.log1p(np.abs(one - other)) for one, other in counts)]


def _distinct_stems(words: PlainWords) -> Bags:
    keys = arrays.keys_of(pc.utf8_slice_codeunits(words.forms, 0, _STEM))[words.types]
    distinct = pc.dictionary_encode(pa.array(in_rows(keys, words.rows)))
    is_first = np.diff(np.maximum.accumulate(arrays.numbers(distinct.indices)), prepend=-1) > 0
    is_first &= np.arange(len(keys)) - words.offsets[words.rows] < _MOST_STEMS
    return Bags(arrays.offsets_from(is_first)[words.offsets], keys[is_first])


def _scores(features: Doubles, weights: Floats | Doubles) -> Doubles:
    """Return the weighted sums. BLAS would round a row differently by its place in the batch."""
    return np.asarray(sum(column * weight for column, weight in zip(features.T, weights, strict=True)))


def learn_partners(sources: pa.Array, targets: pa.Array) -> Partners:
    """Learn from the tokens of distinct pairs, in a shuffled order."""
    sides = _Sides(PlainWords(sources), PlainWords(targets))
    cells = int(np.diff(sides.bags[0].offsets) @ np.diff(sides.bags[1].offsets))
    together = np.zeros(1 << min((4 * cells).bit_length(), _MOST_BITS), np.int32)
    count_together(sides.bags[0], sides.bags[1], together)
    stems = [np.unique(bags.items, return_counts=True) for bags in sides.bags]
    counts = [Stems(keys, own.astype(np.int32)) for keys, own in stems]
    blank = np.zeros(0, np.float32)
    ratio = float(np.median(sides.ratios)) if len(sources) else 0.0
    model = Partners(np.unique(sides.pair_keys), counts[0], counts[1], together, blank, blank, ratio, blank, blank)

    sources, targets = (side[:_MOST_JUDGED] for side in (sources, targets))
    source = PlainWords(sources)
    both = [_Sides(source, PlainWords(side)) for side in (targets, targets.take(_strangers(source.lengths)))]
    ones = np.ones(len(sources), np.bool_)
    of_words = [model._cells_of(own, ones, ones & is_real) for own, is_real in zip(both, (True, False), strict=True)]
    real, shuffled = (np.bincount(np.concatenate(own), minlength=2 * _CELLS) + 5 for own in of_words)
    model = model._replace(cells=np.log(real / shuffled).astype(np.float32))
    features = list(map(model._features, both, of_words))
    weights = _fitted(*features)
    is_long = source.lengths >= _FEWEST_WORDS
    scores, doubts = _calibrated(*(_scores(own[is_long], weights) for own in features))
    return model._replace(weights=weights, scores=scores, doubts=doubts)


def _strangers(lengths: Longs) -> Longs:
    """Return another pair for each. For half of them it is about as long, as a sentence aligner would choose it."""
    others = np.arange(len(lengths))
    by_length = others[::2][np.argsort(lengths[::2], kind="stable")]
    for group in (by_length, others[1::2].copy()):
        others[group] = np.roll(group, 1)
    return others


def _fitted(real: Doubles, shuffled: Doubles) -> Floats:
    """Return the weights of a logistic regression, by Newton's method."""
    features = np.vstack([real, shuffled])
    is_real = np.arange(len(features)) < len(real)
    weights = np.zeros(_FEATURES)
    for _ in range(8):
        guesses = 1 / (1 + np.exp(-np.clip(_scores(features, weights), -30, 30)))
        curvature = np.einsum("ni,nj->ij", features * (guesses * (1 - guesses))[:, None], features)
        slope = np.einsum("ni,n->i", features, is_real - guesses) - weights
        weights += np.linalg.solve(curvature + np.eye(_FEATURES), slope)
    return np.round(weights, 3).astype(np.float32)


def _calibrated(real: Doubles, shuffled: Doubles) -> tuple[Floats, Floats]:
    """Return the quantiles of the shuffled pairs' scores, and the share of misaligned pairs among real ones at each."""
    if not len(real):
        return np.zeros(len(_QUANTILES), np.float32), np.zeros(len(_QUANTILES), np.float32)
    scores = np.quantile(shuffled, _QUANTILES)
    below = np.searchsorted(np.sort(real), scores)
    low = (below[_LOW] - _CAUTION * np.sqrt(below[_LOW] + 1)) / len(real) / _QUANTILES[_LOW]
    # Where the classifier is weak, many sound pairs lie just above the lowest scores, and some among them.
    higher = (below[_HIGH] - below[_LOW]) / len(real) / (_QUANTILES[_HIGH] - _QUANTILES[_LOW])
    share = max(low - _SPILL * max(higher - low, 0) - _HARD_PAIRS, 0) + _LEAST_SHARE
    # Caution makes that estimate too low. It is raised, but never above what the higher scores leave room for.
    share = max(share, min(_BOOST * share, below[_HIGH] / len(real) / _QUANTILES[_HIGH]))
    # Misaligned pairs are spread evenly over the quantiles, and all that stand above that level are sound.
    places = np.arange(len(scores))
    starts = np.where(places < _LOW, 0, places - 2)
    ends = np.clip(places + 1, _LOW, len(scores) - 1)
    densities = (below[ends] - below[starts] + 1) / len(real) / (_QUANTILES[ends] - _QUANTILES[starts])
    doubts = np.minimum.accumulate(np.minimum(share / densities, 1))
    return np.clip(scores, -100, 100).astype(np.float32), doubts.astype(np.float32)
