import numpy as np
import pytest

from plain.linear_models import averaged_adagrad, sequence_probabilities
from support.toy_language import as_table, toy_rows
from treecast.kernels.dependency.features import MARGIN
from treecast.kernels.learning.adagrad import Gradient
from treecast.kernels.learning.chains import Chains, chain_gradient, class_probabilities, soft_class_gradient
from treecast.transforms.parsers.dependency.arc_model import (
    arc_marginals,
    encode_words,
    forest_gradient_function,
    forest_of,
)
from treecast.transforms.parsers.learning.learner import Learner

FIRST = np.zeros(1, np.int64)


def dense(gradient, size):
    return np.bincount(gradient.slots, gradient.values, size)


def assert_slopes(gradient, weights, log_likelihood, slots, tolerance):
    for slot in slots:
        step = np.zeros_like(weights)
        step[slot] = 0.01
        slope = (log_likelihood(weights + step) - log_likelihood(weights - step)) / 0.02
        assert gradient[slot] == pytest.approx(slope, abs=tolerance)


@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize("length", [1, 2, 4])
def test_chains_agree_with_enumeration_and_finite_differences(length, linked):
    rng = np.random.default_rng(length)
    slots, gold = rng.integers(16, size=(length, 2), dtype=np.int32), rng.integers(3, size=length, dtype=np.int32)
    weights, chains = rng.normal(size=28).astype(np.float32), Chains(np.array([0, length]), slots, 3, linked)
    expected = np.zeros((length, 3))
    for path, probability in sequence_probabilities(slots, 3, linked, weights).items():
        expected[range(length), path] += probability
    np.testing.assert_allclose(class_probabilities(chains, weights), expected, atol=1e-6)
    gradient = dense(chain_gradient(chains, gold, weights, FIRST), 28)
    assert_slopes(
        gradient, weights, lambda w: np.log(sequence_probabilities(slots, 3, linked, w)[tuple(gold)]), range(28), 0.01
    )


@pytest.mark.parametrize("classes", [2, 16, 37])
@pytest.mark.parametrize("kind", [np.float32, np.int8])
def test_each_class_gets_its_own_weights_up_to_the_end_of_the_table(classes, kind):
    rng = np.random.default_rng(classes)
    weights = rng.uniform(-127, 127, 64 + classes).astype(kind)
    slots = np.stack([np.arange(64), rng.integers(64, size=64)], axis=1).astype(np.int32)
    powers = np.exp(0.02 * weights[slots[..., None] + np.arange(classes)].astype(float).sum(axis=1))
    found = class_probabilities(Chains(np.array([0, 64]), slots, classes, False, 0.02), weights)
    np.testing.assert_allclose(found, powers / powers.sum(axis=1, keepdims=True), rtol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_forest_gradient_agrees_with_finite_differences(seed):
    """A forest that fixes one arc has that arc's marginal as its likelihood."""
    rng, row = np.random.default_rng(seed), toy_rows(seed, 1)[0]
    table = as_table([{name: values[-4:] for name, values in row.items()}])
    words, weights = encode_words(table["tokens"], table["tags"]), rng.normal(0, 0.03, 4096 + MARGIN).astype(np.float32)
    forest = forest_of(words.offsets, np.array([4, -1, -1, -1], np.int32))
    gradient = dense(forest_gradient_function(words, forest)(weights, FIRST), len(weights))
    assert np.abs(gradient).max() > 0.5
    slots = rng.permutation(len(weights))[:1000]
    assert_slopes(gradient, weights, lambda w: np.log(float(arc_marginals(words, w)[4])), slots, 0.01)


def test_the_learner_is_averaged_adagrad():
    gradients = np.random.default_rng(0).normal(size=(6, 5)).astype(np.float32)
    learner, slots = Learner(5, 0.1, 1), np.tile(np.arange(5, dtype=np.int32), 2)
    for gradient in gradients:
        learner.epoch(lambda *_, halves=np.tile(gradient / 2, 2): Gradient(slots, halves), FIRST)  # noqa: B008
    np.testing.assert_allclose(learner.averaged(), averaged_adagrad(gradients, 0.1, 0.3), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_towards_shares_of_classes_agrees_with_finite_differences(seed):
    rng = np.random.default_rng(seed)
    slots = rng.integers(16, size=(3, 2), dtype=np.int32)
    wanted = rng.random((3, 3), np.float32)
    weights = rng.normal(size=19).astype(np.float32)

    def log_likelihood(changed):
        scores = np.array([[changed[row + kind].sum(dtype=float) for kind in range(3)] for row in slots])
        return (wanted * (scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))).sum()

    gradient = soft_class_gradient(Chains(np.array([0, 3]), slots, 3, False), wanted, weights, FIRST)
    assert_slopes(dense(gradient, 19), weights, log_likelihood, range(19), 0.01)
