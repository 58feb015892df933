import math

import numpy as np
import pytest

from plain import inside_outside as plain
from treecast.kernels.charts.inside_outside import UNIT
from treecast.kernels.charts.pcfg_chart import Pcfg
from treecast.transforms.projection.em.parsing import best_bracketing, viterbi_trees
from treecast.transforms.projection.em.training import expectations

SHAPES = [(1, 1, 3), (2, 3, 6), (5, 2, 5), (6, 5, 9)]  # Nonterminals, tags, and binary rules for each parent.


def random_case(seed):
    rng = np.random.default_rng(seed)
    pcfg = plain.random_pcfg(rng, *SHAPES[seed % len(SHAPES)])
    return pcfg, plain.random_sentences(rng, 37, pcfg.tags, longest=5)


def phrases_of(binary, row):
    spans, own = binary.spans, slice(*binary.spans.offsets[row : row + 2])
    return tuple(zip(spans.starts[own].tolist(), spans.ends[own].tolist(), binary.symbols[own].tolist(), strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_expectations_agree_with_enumeration(seed):
    pcfg, sentences = random_case(seed)
    batch = plain.as_batch(sentences)
    found = expectations(pcfg, batch, of_spans=True)
    log_weights, counts, posteriors = zip(*(plain.expectations(pcfg, *one) for one in sentences), strict=True)
    assert np.isfinite(log_weights).any()
    np.testing.assert_allclose(found.log_weights, log_weights, atol=1e-5)
    np.testing.assert_allclose(found.counts / UNIT, sum(counts), atol=1e-4)
    for first, (tags, _), expected in zip(batch.span_offsets, sentences, posteriors, strict=False):
        for number, span in enumerate(plain.all_spans(len(tags)), first):
            by_symbol = [expected[*span, symbol] for symbol in range(pcfg.nonterminals)]
            assert found.posteriors[number] == pytest.approx(sum(by_symbol), abs=1e-5)
            assert by_symbol[found.symbols[number]] == pytest.approx(max(by_symbol), abs=1e-5)


def test_a_sentence_gives_the_same_bits_whatever_lies_beside_it():
    rng = np.random.default_rng(0)
    pcfg, sentences = plain.random_pcfg(rng, 6, 3, 25), plain.random_sentences(rng, 50, 3, longest=30)
    together = expectations(pcfg, plain.as_batch(sentences), of_spans=True)
    alone = [expectations(pcfg, plain.as_batch([sentence]), of_spans=True) for sentence in sentences]
    assert np.isfinite(together.log_weights).sum() > 25
    assert np.array_equal(together.counts, sum(one.counts for one in alone))
    assert np.array_equal(together.log_weights, np.concatenate([one.log_weights for one in alone]))
    assert np.array_equal(together.posteriors, np.concatenate([one.posteriors for one in alone]))


@pytest.mark.parametrize("weight", [1e-6, 1, 1e6])
def test_long_sentences_neither_underflow_nor_overflow(weight):
    n, rules = 200, np.array([(-1, 0, -1), (0, 0, 0), (0, 1, -1)], np.int32).T.copy()
    pcfg = Pcfg(1, 1, *rules, np.array([1, 0.99, 0.01]))
    found = expectations(pcfg, plain.as_batch([([0] * n, np.full(n * (n + 1) // 2, weight))]))
    trees = math.comb(2 * n - 2, n - 1) // n
    assert found.log_weights[0] == pytest.approx(
        math.log(trees) + (n - 1) * math.log(0.99 * weight) + n * math.log(0.01)
    )
    np.testing.assert_allclose(found.counts / UNIT, [1, n - 1, n], rtol=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_best_tree_is_the_heaviest_of_all(seed):
    pcfg, _ = random_case(seed)
    sentences = plain.random_sentences(np.random.default_rng(seed), 37, pcfg.tags, longest=5, weights=(0.01, 1, 2))
    binary, scores, smoothed = viterbi_trees(pcfg, plain.as_batch(sentences))
    for row, (tags, weights) in enumerate(sentences):
        phrases = phrases_of(binary, row)
        assert len(phrases) == max(len(tags) - 1, 1)
        if len(tags) > 1:
            trees = plain.weighted_trees(pcfg, tags, weights)
            assert smoothed[row] == (not trees)
            if trees:
                best = max(weight for weight, _, _ in trees)
                assert scores[row] == pytest.approx(math.log(best), abs=1e-3)
                assert max(weight for weight, _, spans in trees if spans == phrases) == pytest.approx(best, rel=1e-3)


def test_the_best_bracketing_has_the_greatest_sum():
    rng = np.random.default_rng(1)
    any_tree = Pcfg(1, 1, *np.array([(-1, 0, -1), (0, 0, 0), (0, 1, -1)], np.int32).T, np.ones(3))
    sentences = plain.random_sentences(rng, 40, 1, longest=7, weights=rng.random(1000) + 0.1)
    batch = plain.as_batch(sentences)
    binary = best_bracketing(batch.word_offsets, np.log(batch.weights))
    for row, sentence in enumerate(sentences):
        assert phrases_of(binary, row) == (max(plain.weighted_trees(any_tree, *sentence))[2] or ((0, 1, 0),))
