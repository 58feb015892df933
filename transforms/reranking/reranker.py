"""Train the reranker, and choose trees with it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Doubles, Ints, Longs
from treecast.kernels.reranking.perceptron import Choices, averaged_perceptron, best_candidates
from treecast.transforms import arrays
from treecast.transforms.constituency.accuracy import shared_brackets
from treecast.transforms.constituency.chains import Labelled, phrases_of
from treecast.transforms.reranking.candidates import Candidates
from treecast.transforms.reranking.features import guide_features

Reranker = dict[str, float]  # The weight of each guide feature, beside a weight of 1 for the parser's score.

_EPOCHS = 10
_RATE, _MARGIN = 0.003, 10.0  # In units of the usual spread of a list's scores.


class Lesson(NamedTuple):
    """Lists to learn from, of which none is empty."""

    candidates: Candidates
    guide: Labelled
    gold: pa.Table  # A row of SENTENCES for each list.


class Trained(NamedTuple):
    weights: Reranker
    lists: int
    f1: dict[str, float]  # The mean labelled F1 of a training sentence: alone, reranked, and at best.


def choose(candidates: Candidates, guide: Labelled, reranker: Reranker) -> Longs:
    """The best candidate of each list. No list is empty."""
    bounds, numbers, names = guide_features(candidates, guide)
    weights = np.array([reranker.get(name, 0.0) for name in names], np.float64)
    return best_candidates(Choices(candidates.offsets, candidates.scores, bounds, numbers), weights)


def train_reranker(lessons: Iterable[Lesson], seed: int = 0) -> Trained:
    """There must be a lesson. Only the features and the scores of the lists are held in memory."""
    known: dict[str, int] = {}
    encoded = [_encode(lesson, known) for lesson in lessons]
    sizes, scores, counts, features, merits = map(np.concatenate, zip(*encoded, strict=True))
    choices = Choices(arrays.offsets_from(sizes), scores, arrays.offsets_from(counts), features)
    random, firsts = np.random.default_rng(seed % 2**64), choices.offsets[:-1]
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
    return Trained(named, len(sizes), {name: round(100 * float(f1.mean()), 2) for name, f1 in chosen.items()})


def _encode(lesson: Lesson, known: dict[str, int]) -> tuple[Longs, Doubles, Longs, Ints, Doubles]:
    candidates = lesson.candidates
    bounds, numbers, names = guide_features(candidates, lesson.guide)
    features = np.array([known.setdefault(name, len(known)) for name in names], np.int32)[numbers]
    ours, gold, rows = phrases_of(candidates.trees), phrases_of(lesson.gold), arrays.owners(candidates.offsets)
    brackets = np.diff(ours.spans.offsets) + np.diff(gold.spans.offsets)[rows]
    merits = 2 * shared_brackets(ours, gold, rows) / brackets
    return np.diff(candidates.offsets), candidates.scores, np.diff(bounds), features, merits
