"""Train the reranker, and choose trees with it. Its features compare a candidate's phrases with a guide tree's.

A tree's score is the parser's score plus the weights of its guide features. Each phrase has three:

- `VP PP` or `VP PP*`, as in the paper: a VP whose span is the guide's PP, or is a part of it.
- `VP (same)`, `VP (within)` or `VP (crossing)`: the guide has this span, lacks it, or has a phrase that crosses it.
- `(same)`, `(within)` or `(crossing)`: the same for any label.

An averaged perceptron learns the weights in ten epochs. Its oracle is the tree with the highest labelled F1. The
reranker is a JSON file with a `format_version` and the weight of each feature by name.

It departs from the paper in four ways:

- It adds the two coarser features, which share evidence between labels.
- Spans are compared without punctuation, which each treebank attaches in its own way.
- The oracle must win by a margin that grows with its lead in F1.
- The parser's score keeps the weight 1, and the step size follows the spread of the scores.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Ints, Longs
from treecast.kernels.reranking import Choices, averaged_perceptron, best_candidates, guide_covers
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import Spans
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.parsers.constituency.chains import Labelled, phrases_of, shared_brackets
from treecast.transforms.parsers.reranking.candidates import Candidates

_RELATIONS = ("same", "within", "crossing")
Reranker = dict[str, float]  # The weight of each guide feature, beside a weight of 1 for the parser's score.
_EPOCHS = 10
_RATE = 0.003
_MARGIN = 10.0  # In units of the usual spread of a list's scores.


class GuideFeatures(NamedTuple):
    bounds: Longs  # The offsets of each candidate's features.
    numbers: Ints  # Each feature's index in `names`.
    names: list[str]


def guide_features(candidates: Candidates, guide: Labelled) -> GuideFeatures:
    """Return the features of non-empty lists. `guide` has a row for each list; an empty row gives no features."""
    spans, labels = phrases_of(candidates.trees)
    tree_of = arrays.owners(spans.offsets)
    rows = arrays.owners(candidates.offsets)[tree_of]
    tokens = candidates.sentences()["tokens"]
    ours = _without_punctuation(tokens, spans, rows)
    theirs = _without_punctuation(tokens, guide.spans, arrays.owners(guide.spans.offsets))
    kept = np.flatnonzero((ours[1] > ours[0]) & (np.diff(guide.spans.offsets) > 0)[rows])
    covers, relations = guide_covers(rows[kept], ours.take(kept, axis=1), guide.spans.offsets, theirs)
    cases = pc.binary_join_element_wise(
        labels.take(kept), guide.labels.take(covers), pa.array(_RELATIONS).take(relations), " "
    )
    names = pc.dictionary_encode(arrays.items(arrays.map_distinct(cases, _names, pa.list_(pa.string()))))
    bounds = len(_names("a b same")) * arrays.offsets_of_owners(tree_of[kept], len(candidates.scores))
    return GuideFeatures(bounds, arrays.numbers(names.indices, np.int32), names.dictionary.to_pylist())


def _names(case: str) -> list[str]:
    """Return the paper's feature, such as `VP PP*` for a VP that is part of the guide's PP, and two coarser ones."""
    label, guide_label, relation = case.split(" ")
    return [f"{label} {guide_label}{'*' * (relation != 'same')}", f"{label} ({relation})", f"({relation})"]


def _without_punctuation(tokens: pa.ChunkedArray, spans: Spans, rows: Longs) -> Ints:
    """Return [start | end, spans], counted without punctuation, which each treebank attaches in its own way."""
    before = arrays.offsets_from(~is_punctuation(arrays.items(tokens)))
    first = arrays.offsets(tokens)[rows]
    return np.stack([before[first + spans.starts], before[first + spans.ends]]).astype(np.int32)


class TrainingLists(NamedTuple):
    """Non-empty k-best lists to train on, each with its guide tree and its gold tree."""

    candidates: Candidates
    guide: Labelled
    gold: pa.Table  # A row of SENTENCES for each list.


class TrainedReranker(NamedTuple):
    weights: Reranker
    lists: int
    f1: dict[str, float]  # The mean labelled F1 of a training sentence: alone, reranked, and at best.


def choose(candidates: Candidates, guide: Labelled, reranker: Reranker) -> Longs:
    """Return the index of the best candidate of each list, [lists]. No list may be empty."""
    bounds, numbers, names = guide_features(candidates, guide)
    weights = np.array([reranker.get(name, 0.0) for name in names], np.float64)
    return best_candidates(Choices(candidates.offsets, candidates.scores, bounds, numbers), weights)


def train_reranker(training: Iterable[TrainingLists], seed: int = 0) -> TrainedReranker:
    """Train an averaged perceptron on at least one list. Only features and scores are held in memory."""
    known: dict[str, int] = {}
    encoded = [_encode(lists, known) for lists in training]
    sizes, scores, counts, features, f1s = map(np.concatenate, zip(*encoded, strict=True))
    choices = Choices(arrays.offsets_from(sizes), scores, arrays.offsets_from(counts), features)
    random = np.random.default_rng(seed % 2**64)
    firsts = choices.offsets[:-1]
    order = np.concatenate([random.permutation(len(sizes)) for _ in range(_EPOCHS)])
    spread = np.mean(np.maximum.reduceat(scores, firsts) - np.minimum.reduceat(scores, firsts))
    unit = float(spread or 1)
    weights = averaged_perceptron(choices, f1s, order, _RATE * unit, _MARGIN * unit, len(known))
    chosen = {
        "alone": f1s[best_candidates(choices, 0 * weights)],
        "reranked": f1s[best_candidates(choices, weights)],
        "oracle": np.maximum.reduceat(f1s, firsts),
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
    f1s = 2 * shared_brackets(ours, gold, rows) / brackets
    return np.diff(candidates.offsets), candidates.scores, np.diff(bounds), features, f1s
