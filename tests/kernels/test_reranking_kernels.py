import random

import numpy as np
import pytest

from plain import phrase_trees
from treecast.kernels.reranking import (
    CROSSING,
    SAME,
    WITHIN,
    Choices,
    averaged_perceptron,
    best_candidates,
    guide_covers,
)
from treecast.transforms.batches.arrays import offsets_from


@pytest.mark.parametrize("seed", range(10))
def test_covers_agree_with_sets_of_words(seed):
    guide = [
        range(i, j) for i, j, _ in phrase_trees.brackets(random.Random(seed).choice(phrase_trees.phrases(0, 6, 1)))
    ]
    spans = [range(i, j) for j in range(7) for i in range(j)]

    def matrix(ranges):
        return np.array([[r.start for r in ranges], [r.stop for r in ranges]], np.int32)

    rows, offsets = np.ones(len(spans), np.int64), np.array([0, 1, 1 + len(guide)])
    covers, relations = guide_covers(rows, matrix(spans), offsets, matrix([range(9), *guide]))
    for span, cover, relation in zip(map(set, spans), covers, relations, strict=True):
        assert guide[cover - 1] == min((phrase for phrase in guide if span <= set(phrase)), key=len)
        crosses = any(span & other and span - other and other - span for other in map(set, guide))
        assert relation == (SAME if span in map(set, guide) else CROSSING if crosses else WITHIN)


@pytest.mark.parametrize("seed", range(5))
def test_the_perceptron_agrees_with_one_that_keeps_every_vector(seed):
    rng = np.random.default_rng(seed)
    offsets = offsets_from(rng.integers(1, 6, 12))
    bounds = offsets_from(rng.integers(0, 5, offsets[-1]))
    choices = Choices(offsets, rng.normal(size=offsets[-1]), bounds, rng.integers(0, 6, bounds[-1], np.int32))
    merits, order = rng.integers(0, 3, offsets[-1]) / 2, rng.integers(0, 12, 60)
    vectors = np.array([np.bincount(part, minlength=6) for part in np.split(choices.features, bounds[1:-1])])

    def best(candidates, weights, margin=0.0):
        return max(candidates, key=lambda c: choices.scores[c] + vectors[c] @ weights - margin * merits[c])

    lists, history = np.split(np.arange(offsets[-1]), offsets[1:-1]), [np.zeros(6)]
    for row in order:
        rights = lists[row][merits[lists[row]] == merits[lists[row]].max()]
        history.append(
            history[-1] + 0.25 * (vectors[best(rights, history[-1])] - vectors[best(lists[row], history[-1], 0.5)])
        )
    weights = averaged_perceptron(choices, merits, order, 0.25, 0.5, 6)
    np.testing.assert_allclose(weights, np.mean(history[1:], axis=0), atol=1e-12)
    assert best_candidates(choices, weights).tolist() == [best(candidates, weights) for candidates in lists]
