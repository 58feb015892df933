import numpy as np
import pytest

from plain import phrase_trees
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.charts.nary_kbest import kbest_trees
from treecast.kernels.charts.nary_marginals import part_marginals
from treecast.kernels.constituency.features import WordKeys, part_features, part_scores, weight_gradient
from treecast.kernels.constituency.parts import part_offsets, subtract_trees

SIZES = [(1, 1), (1, 3), (2, 3), (3, 3), (4, 2), (5, 1)]  # Words and labels.


def counts_of_all_trees(length, labels):
    trees = phrase_trees.phrases(0, length, labels)
    counts = np.zeros((len(trees), part_offsets(np.array([0, length]), labels)[-1], labels))
    for number, tree in enumerate(trees):
        for part, count in phrase_trees.parts(tree, length, labels).items():
            counts[number][part] = count
    return trees, counts


def subtract(tree, parts, counts):
    phrases = np.array(phrase_trees.brackets(tree), np.int32).T.copy()
    subtract_trees(np.array([0, phrases.shape[1]]), phrases, parts, counts)


@pytest.mark.parametrize(("length", "labels"), SIZES)
def test_marginals_agree_with_enumeration(length, labels):
    _, counts = counts_of_all_trees(length, labels)
    scores = np.random.default_rng(length).normal(0, 1.5, (2, *counts.shape[1:])).astype(np.float32)
    words = np.array([0, length, 2 * length])
    totals, marginals = part_marginals(scores.reshape(-1, labels), words, part_offsets(words, labels))
    for own, total, found in zip(scores, totals, marginals.reshape(scores.shape), strict=True):
        weights = np.exp((counts * own).sum(axis=(1, 2)))
        assert total == pytest.approx(np.log(weights.sum()), abs=1e-5)
        np.testing.assert_allclose(found, np.tensordot(weights / weights.sum(), counts, 1), atol=1e-5)


@pytest.mark.parametrize("scale", [8, 1000])
def test_a_long_sentence_with_extreme_scores_does_not_overflow(scale):
    length, words = 120, np.array([0, 120])
    parts = part_offsets(words, 3)
    scores = np.random.default_rng(0).normal(0, scale, (parts[-1], 3)).astype(np.float32)
    _, marginals = part_marginals(scores, words, parts)
    as_child = marginals[length * (length + 1) // 2 :][: 3 * length].sum(axis=1).reshape(3, length).sum(axis=0)
    as_phrase = marginals[[phrase_trees.span_row(word, word + 1) for word in range(length)]].sum(axis=1)
    np.testing.assert_allclose(as_child + as_phrase, 1, atol=1e-4)


@pytest.mark.parametrize(("length", "labels"), SIZES)
def test_the_parts_of_a_gold_tree(length, labels):
    for tree, counts in zip(*counts_of_all_trees(length, labels), strict=True):
        left = counts.astype(np.float32)
        subtract(tree, np.array([0, len(left)]), left)
        assert not left.any()


@pytest.mark.parametrize(("length", "labels"), SIZES)
@pytest.mark.parametrize("count", [1, 7, 2000])
@pytest.mark.parametrize("ties", [False, True])
def test_k_best_lists_agree_with_enumeration(length, labels, count, ties):
    words = np.array([0, length, 2 * length])
    spans = span_offsets(words)
    gains = np.random.default_rng(count).normal(0, 1, (spans[-1], labels)).round(0 if ties else 9)
    ranked = kbest_trees(gains, words, spans, count)
    for sentence in range(2):
        own = gains[spans[sentence] :]
        every = map(phrase_trees.brackets, phrase_trees.phrases(0, length, labels))
        scores = {tree: sum(own[phrase_trees.span_row(i, j), label] for i, j, label in tree) for tree in every}
        numbers = range(*ranked.offsets[sentence : sentence + 2])
        found = [tuple(map(tuple, ranked.phrases[slice(*ranked.phrase_offsets[n : n + 2])].tolist())) for n in numbers]
        assert len(set(found)) == len(found)
        assert [scores[tree] for tree in found] == pytest.approx(sorted(scores.values(), reverse=True)[:count])
        assert [scores[tree] for tree in found] == pytest.approx(ranked.scores[numbers].tolist())


def test_the_gradient_of_the_weights_agrees_with_finite_differences():
    rng, length, labels, bits = np.random.default_rng(1), 3, 2, 9
    words = WordKeys(np.array([0, length]), rng.integers(0, 5, (5, length)))
    parts = part_offsets(words.offsets, labels)
    features, tree = part_features(words, parts, bits, labels), phrase_trees.phrases(0, length, labels)[30]
    used = phrase_trees.parts(tree, length, labels)

    def likelihood(weights):
        scores = part_scores(features, weights.astype(np.float32), labels)
        return (
            sum(float(scores[part]) * n for part, n in used.items())
            - part_marginals(scores, words.offsets, parts)[0][0]
        )

    weights = rng.normal(0, 0.05, (1 << bits) + labels)
    excess = part_marginals(part_scores(features, weights.astype(np.float32), labels), words.offsets, parts)[1]
    subtract(tree, parts, excess)
    slots, values = weight_gradient(features, 1000 * excess)  # Scaled, so that no part is negligible.
    expected = [
        (likelihood(weights + step) - likelihood(weights - step)) / 0.02 for step in 0.01 * np.eye(len(weights))
    ]
    np.testing.assert_allclose(np.bincount(slots, values / 1000, len(weights)), expected, atol=5e-3)
