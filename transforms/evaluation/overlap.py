"""Count how far predicted trees and links agree with gold ones."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.kernels.scanners.links import Links
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import Spans, phrase_spans, to_trees
from treecast.transforms.batches.words import is_punctuation

MAX_SCORED_WORDS = 40
UNSCORED = -1

_PUNCTUATION_TAGS = r"^(?:PUNCT|PU|[.,:]|``|''|-[LR]RB-|\$[.,(\[]|\$-LRB-|\$\*LRB\*)$"
_SHIFT = 20


class Overlap(NamedTuple):
    """For each sentence, how many things were predicted, how many are in the gold, and how many in both."""

    both: Longs
    predicted: Longs
    gold: Longs


def f1(both: float, predicted: float, gold: float) -> float | None:
    """Return F1 in percent from the counts of an `Overlap`, or None if the gold has nothing to find."""
    return 200 * both / (predicted + gold) if gold else None


def gold_punctuation(gold: pa.Table) -> Flags:
    """Flag punctuation [words] by gold tag, and also by spelling where a sentence shows no common universal tag."""
    tags = arrays.items(gold["tags"])
    universal = arrays.is_among(tags, ["NOUN", "VERB", "PROPN", "PUNCT"])
    bounds = arrays.offsets(gold["tags"])
    trusted = (arrays.sums_by_row(universal, bounds) > 0)[arrays.owners(bounds)]
    by_tag = arrays.flags(pc.match_substring_regex(tags, _PUNCTUATION_TAGS))
    return by_tag | (is_punctuation(arrays.items(gold["tokens"])) & ~trusted)


class BracketScorer:
    """Compares unlabelled brackets, ignoring punctuation, single words and repeats. The whole sentence counts."""

    def __init__(self, gold: pa.Table) -> None:
        self._bounds = arrays.offsets(gold["tokens"])
        self._words_before = arrays.offsets_from(~gold_punctuation(gold))
        self.lengths = np.diff(self._words_before[self._bounds])
        self.scored = (self.lengths <= MAX_SCORED_WORDS) & (self.lengths > 0)
        self._gold = _distinct(self.span_keys(phrase_spans(to_trees(gold["parents"]))))

    def overlap(self, spans: Spans) -> Overlap:
        return self._overlap(self.span_keys(spans))

    def branching(self, *, right: bool) -> Overlap:
        """Return the overlap with the gold of wholly right-branching trees, or of left-branching ones."""
        rows = arrays.owners(bounds := arrays.offsets_from(self.lengths))
        steps = np.arange(len(rows)) - bounds[rows]
        starts, ends = (steps, self.lengths[rows]) if right else (0 * steps, steps + 1)
        return self._overlap(self._keys(rows, starts, ends))

    def span_keys(self, spans: Spans) -> Longs:
        """Return a key that identifies each span's bracket, or UNSCORED for a span that does not count."""
        rows = arrays.owners(spans.offsets)
        first = self._bounds[rows]
        starts, ends = (self._words_before[first + at] - self._words_before[first] for at in spans[1:])
        return self._keys(rows, starts, ends)

    def _keys(self, rows: Longs, starts: Longs, ends: Longs) -> Longs:
        return np.where((ends - starts > 1) & self.scored[rows], _packed(rows, starts, ends), UNSCORED)

    def _overlap(self, predicted: Longs) -> Overlap:
        return _overlap(_distinct(predicted), self._gold, len(self.lengths))


def _distinct(keys: Longs) -> Longs:
    return np.unique(keys[keys != UNSCORED])


def _packed(rows: Longs, firsts: Longs, seconds: Longs) -> Longs:
    return (rows << _SHIFT | firsts) << _SHIFT | seconds


def _overlap(predicted: Longs, gold: Longs, count: int) -> Overlap:
    sets = (np.intersect1d(predicted, gold), predicted, gold)
    return Overlap(*(np.bincount(keys >> 2 * _SHIFT, minlength=count) for keys in sets))


def link_overlaps(predicted: Links, gold: Links) -> tuple[Overlap, Overlap]:
    """Return the overlap of the predicted hard links with the sure gold links, and with the sure or possible ones."""

    def keys(links: Links, above: float) -> Longs:
        packed = _packed(arrays.owners(links.offsets), links.sources.astype(np.int64), links.targets.astype(np.int64))
        return np.unique(packed[links.weights > above])

    hard = keys(predicted, HARD_WEIGHT)
    count = len(gold.offsets) - 1
    return _overlap(hard, keys(gold, HARD_WEIGHT), count), _overlap(hard, keys(gold, 0), count)
