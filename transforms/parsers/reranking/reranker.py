"""Train the reranker, and choose trees with it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Ints, Longs
from treecast.kernels.reranking.perceptron import Choices, averaged_perceptron, best_candidates
from treecast.transforms.batches import arrays
from treecast.transforms.parsers.constituency.accuracy import shared_brackets
from treecast.transforms.parsers.constituency.chains import Labelled, phrases_of
from treecast.transforms.parsers.reranking.candidates import Candidates
from treecast.transforms.parsers.reranking.features import guide_features

Reranker = dict[str, float]  # The weight of each guide feature, beside a weight of 1 for the parser's score.

_EPOCHS = 10
_RATE = 0.003
_MARGIN = 10.0  # In units of the usual spread of a list's scores.


class TrainingLists(NamedTuple):
    """Lists to learn from, of which none is empty."""

    candidates: Candidates
    guide: Labelled
    gold: pa.Table  # A row of SENTENCES for each list.


class TrainedReranker(NamedTuple):
    weights: Reranker
    lists: int
    f1: dict[str, float]  # The mean labelled F1 of a training sentence: alone, reranked, and at best.


def choose(candidates: Candidates, guide: Labelled, reranker: Reranker) -> Longs:
    """The best candidate of each list. No list is empty."""
    bounds, numbers, names = guide_features(candidates, guide)
    weights = np.array([reranker.get(name, 0.0) for name in names], np.float64)
    return best_candidates(Choices(candidates.offsets, candidates.scores, bounds, numbers), weights)


def train_reranker(training: Iterable[TrainingLists], seed: int = 0) -> TrainedReranker:
    """There must be a lesson. Only the features and the scores of the lists are held in memory."""
    known: dict[str, int] = {}
    encoded = [_encode(lists, known) for lists in training]
    sizes, scores, counts, features, merits = map(np.concatenate, zip(*encoded, strict=True))
    choices = Choices(arrays.offsets_from(sizes), scores, arrays.offsets_from(counts), features)
    random = np.random.default_rng(seed % 2**64)
    firsts = choices.offsets[:-1]
    order = np.concatenate([random.permutation(len(sizes)) for _ in range(_EPOCHS)])
    spread = np.mean(np.maximum.reduceat(scores, firsts) - np.minimum.reduceat(scores, firsts))
    unit = float(spread or 1)
    weights = averaged_perceptron(choices, merits, order, _RATE * unit, _MARGIN * unit, len(known))
    chosen = {
        "alone": merits[best_candidates(choices, 0 * weights)],
        "reranked": merits[best_candidates(choices, weights)],
        "oracle": np.maximum.reduceat(merits, firsts),
    }
    named = {name: float(weights[number]) for name, number in sorted(known.items()) if weights[number]}
    return TrainedReranker(named, len(sizes), {name: round(100 * float(f1.mean()), 2) for name, f1 in chosen.items()})


def _encode(lists: TrainingLists, known: dict[str, int]) -> tuple[Longs, Doubles, Longs, Ints, Doubles]:
    candidates = lists.candidates
    bounds, numbers, names = guide_features(candidates, lists.guide)
    features = np.array([known.setdefault(name, len(known)) for name in names], np.int32)[numbers]
    ours = phrases_of(candidates.trees)
    gold = phrases_of(lists.gold)
    rows = arrays.owners(candidates.offsets)
    brackets = np.diff(ours.spans.offsets) + np.diff(gold.spans.offsets)[rows]
    merits = 2 * shared_brackets(ours, gold, rows) / brackets
    return np.diff(candidates.offsets), candidates.scores, np.diff(bounds), features, merits
