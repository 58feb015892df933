from math import comb, log

import numpy as np
import pytest

from plain.dependency_trees import all_trees, is_projective_tree, part_counts, plain_marginals, tree_score
from treecast.kernels.charts.sibling_viterbi import best_sibling_tree
from treecast.kernels.charts.siblings import ARC, LAYERS, SiblingParts, sibling_marginals
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import at_heads, best_heads, pieces

pytestmark = pytest.mark.quick

NO_GUIDE = np.zeros(0, np.float32)


def random_scores(rng, length, scale=1.0, kinds=3):
    pairs, triples = rng.normal(size=(LAYERS, length, length + 1)), rng.normal(size=(2, kinds, kinds, kinds))
    return SiblingParts(scale * pairs, scale * triples, rng.integers(kinds, size=length).astype(np.int32))


def random_forest(rng, length):
    allowed, trees = rng.random((length, length + 1)) < 0.5, all_trees(length)
    allowed[range(length), trees[rng.integers(len(trees))]] = True
    return np.where(allowed, 0, -np.inf).astype(np.float32).ravel()


def cases(seed, in_forest):
    rng = np.random.default_rng(seed)
    for length in range(1, 6):
        yield random_scores(rng, length, 1 + seed), random_forest(rng, length) if in_forest else NO_GUIDE


@pytest.mark.parametrize("seed", range(5))
def test_eisner_finds_the_best_of_all_trees(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.permutation([1, 2, 3, 4, 5, 5, 6])
    matrices = [
        rng.normal(size=n * (n + 1)).astype(np.float32) + (random_forest(rng, n) if seed % 2 else 0) for n in lengths
    ]
    bounds, scores = arrays.offsets_from(lengths), np.concatenate(matrices)
    heads, totals = best_heads(bounds, scores)
    for row, (n, matrix) in enumerate(zip(lengths, matrices, strict=True)):
        best = max(all_trees(n), key=lambda tree: matrix.reshape(n, -1)[range(n), tree].sum())
        assert tuple(heads[bounds[row] : bounds[row + 1]]) == best
    assert totals == pytest.approx(arrays.sums_by_row(at_heads(bounds, scores, heads), bounds))


@pytest.mark.parametrize("score", [0, -np.inf, np.nan])
def test_eisner_gives_a_tree_whatever_the_scores(score):
    assert is_projective_tree(best_heads(np.array([0, 0, 9]), np.full(90, score)).heads)


def test_eisner_refuses_scores_of_the_wrong_size():
    with pytest.raises(ValueError, match="12 arcs"):
        best_heads(np.array([0, 3]), np.zeros(9))


def test_pieces_cover_the_batch_in_order():
    found = pieces(arrays.offsets_from(np.full(100, 200)))
    assert len(found) > 1
    assert [row for piece in found for row in range(100)[piece]] == list(range(100))


@pytest.mark.parametrize("in_forest", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_marginals_agree_with_enumeration(seed, in_forest):
    for scores, guide in cases(seed, in_forest):
        log_partition, found = sibling_marginals(scores, guide)
        for ours, plain in zip((log_partition, *found[:2]), plain_marginals(scores, guide), strict=True):
            np.testing.assert_allclose(ours, plain, atol=1e-5)


@pytest.mark.parametrize("in_forest", [False, True])
def test_marginals_are_the_gradient_of_the_log_partition(in_forest):
    for scores, guide in cases(0, in_forest):
        for values, slopes in zip(scores[:2], sibling_marginals(scores, guide)[1][:2], strict=True):
            for index in np.ndindex(values.shape):
                values[index] += 1e-5
                above = sibling_marginals(scores, guide)[0]
                values[index] -= 2e-5
                below = sibling_marginals(scores, guide)[0]
                values[index] += 1e-5
                assert (above - below) / 2e-5 == pytest.approx(slopes[index], abs=1e-5)


@pytest.mark.parametrize("in_forest", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_viterbi_agrees_with_enumeration(seed, in_forest):
    for scores, guide in cases(seed, in_forest):
        total, heads = best_sibling_tree(scores, guide)
        best = max(all_trees(len(heads)), key=lambda tree: tree_score(tree, scores, guide))
        assert tuple(heads) == best
        assert total == pytest.approx(tree_score(best, scores, guide))


@pytest.mark.parametrize("length", [7, 500])
def test_the_partition_of_zero_scores_counts_the_trees(length):
    log_partition, _ = sibling_marginals(random_scores(np.random.default_rng(0), length, 0.0), NO_GUIDE)
    assert log_partition == pytest.approx(log(comb(3 * length - 2, length - 1) // length))


@pytest.mark.parametrize("offset", [-12, 12])
def test_long_sentences_with_sharp_scores_stay_in_range(offset):
    scores = random_scores(np.random.default_rng(1), 200, 5.0)
    scores.pairs[1:] += offset
    log_partition, found = sibling_marginals(scores, NO_GUIDE)
    best, heads = best_sibling_tree(scores, NO_GUIDE)
    np.testing.assert_allclose(found.pairs[ARC].sum(axis=1), 1, atol=1e-2)
    only_best = np.where(part_counts(heads, scores)[0][ARC], 0, -np.inf).astype(np.float32).ravel()
    assert sibling_marginals(scores, only_best)[0] == pytest.approx(best)
    assert best < log_partition < best + 200


def test_a_forest_without_trees_has_no_marginals():
    scores = random_scores(np.random.default_rng(0), 2)
    two_roots = np.array([0, -np.inf, -np.inf] * 2, np.float32)
    log_partition, found = sibling_marginals(scores, two_roots)
    assert log_partition == -np.inf
    assert not found.pairs.any()
    assert is_projective_tree(best_sibling_tree(scores, two_roots)[1])
