"""The corrector's network agrees with PyTorch, reads each sentence alone, and learns."""

import gc
import itertools
import weakref

import numpy as np
import pytest

from treecast.schemas.formats.labels import RELATIONS, UPOS
from treecast.transforms.batches.arcs import arc_offsets, best_heads, head_places, nearest_projective, row_offsets
from treecast.transforms.batches.arrays import offsets_from
from treecast.transforms.correcting.features import CELL_FEATURES, LOG_MARGINAL, WORD_FEATURES, Features
from treecast.transforms.correcting.network import Reading, network_shapes
from treecast.transforms.correcting.training import Answers, add_loss
from treecast.transforms.network.layers import Layers, Units
from treecast.transforms.network.training import Schedule, first_weights, trained

WIDTH = 32


def random_batch(rng, lengths):
    offsets = offsets_from(np.array(lengths))
    count = offsets[-1]
    words = rng.random((count, WORD_FEATURES), np.float32) - np.float32(0.5)
    features = Features(offsets, words, rng.random((arc_offsets(offsets)[-1], CELL_FEATURES), np.float32))
    heads = nearest_projective(offsets, rng.integers(0, np.repeat(lengths, lengths) + 1, dtype=np.int32))
    tags, relations = (rng.integers(-1, len(labels), count) for labels in (UPOS, RELATIONS))
    return features, Answers(heads, heads, tags, relations, np.full(count, -1))


def projective_trees(length):
    offsets = np.array([0, length])
    candidates = (np.array(heads, np.int32) for heads in itertools.product(range(length + 1), repeat=length))
    return [heads for heads in candidates if np.array_equal(nearest_projective(offsets, heads), heads)]


def in_pytorch(torch, weights, features, answers):
    """The scores of tags, arcs and relations, and the loss, from PyTorch's own LSTM and a list of all the trees."""

    def dense(name, inputs):
        return inputs @ weights[name][:-1] + weights[name][-1]

    def lstm(name, sentence):
        parts = {}
        for direction, suffix in (("forward", ""), ("backward", "_reverse")):
            inputs, state = (weights[f"{name}.{direction}.{part}"] for part in ("input", "state"))
            named = {"weight_ih": inputs[:-1].T, "bias_ih": inputs[-1], "weight_hh": state.T, "bias_hh": 0 * inputs[-1]}
            parts |= {f"{key}_l0{suffix}": value.contiguous() for key, value in named.items()}
        return torch.func.functional_call(torch.nn.LSTM(WIDTH, WIDTH // 2, bidirectional=True), parts, sentence)[0]

    offsets = features.offsets
    cells = torch.tensor(features.cells)
    lengths = np.diff(offsets).tolist()
    words = dense("input", torch.tensor(features.words)).relu()
    for name in ("lower", "upper"):
        words = words + torch.cat([lstm(name, sentence) for sentence in words.split(lengths)])
    heads = torch.cat([words, weights["root"]])

    ends = [
        (first + word, first + head - 1 if head else -1)
        for first, length in zip(offsets, lengths, strict=False)
        for word, head in np.ndindex(length, length + 1)
    ]
    of_words, of_heads = np.array(ends).T
    ours, theirs = dense("arc.dependent", words)[of_words].chunk(2, 1), dense("arc.head", heads)[of_heads].chunk(2, 1)
    arcs = (dense("arc.cell", cells) + ours[0] + theirs[0]).relu() @ weights["arc.score"][0]
    arcs = arcs + (ours[1] * theirs[1]).sum(1) + 4 * cells[:, LOG_MARGINAL]

    rows = row_offsets(offsets)[:-1]
    hidden = dense("relation.dependent", words) + dense("relation.head", heads)[head_places(offsets, answers.heads)]
    relations = dense("relation", (hidden + dense("relation.cell", cells[rows + answers.heads])).relu())
    tags = dense("tag", words)

    loss = -arcs[rows + answers.heads].sum()
    for own in np.split(rows, offsets[1:-1]):
        loss = loss + torch.stack([arcs[own + tree].sum() for tree in projective_trees(len(own))]).logsumexp(0)
    for scores, right in ((tags[:, : len(UPOS)], answers.tags), (relations[:, : len(RELATIONS)], answers.relations)):
        loss = loss + torch.nn.functional.cross_entropy(scores, torch.tensor(right), ignore_index=-1, reduction="sum")
    return (tags, arcs, relations), loss / len(rows)


@pytest.mark.parametrize("seed", range(2))
def test_the_forward_pass_and_every_gradient_agree_with_pytorch(seed):
    torch = pytest.importorskip("torch", reason="the extra `neural` is not installed")
    rng = np.random.default_rng(seed)
    features, answers = random_batch(rng, [3, 1, 4, 2, 4, 3, 3])
    weights = {name: 2 * matrix for name, matrix in first_weights(network_shapes(WIDTH), rng).items()}
    tensors = {name: torch.tensor(matrix, requires_grad=True) for name, matrix in weights.items()}
    expected, loss = in_pytorch(torch, tensors, features, answers)
    loss.backward()

    reading = Reading(Layers(weights), features)
    found = (reading.tags.values, reading.arc_scores(), reading.relations(answers.heads)[0].values)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs.detach(), atol=2e-4)

    gradients = {name: np.zeros_like(matrix) for name, matrix in weights.items()}
    layers = Layers(weights, gradients)
    add_loss(layers, (features, answers))
    layers.backward()
    for name, tensor in tensors.items():
        assert np.abs(gradients[name]).max() > 1e-3, name
        np.testing.assert_allclose(gradients[name], tensor.grad, atol=2e-5, err_msg=name)


@pytest.mark.quick
def test_a_sentence_gets_the_same_bits_in_any_batch():
    rng = np.random.default_rng(0)
    features, answers = random_batch(rng, rng.integers(1, 30, 20))
    layers = Layers(first_weights(network_shapes(WIDTH), rng))
    together = Reading(layers, features)
    relations = together.relations(answers.heads)[0].values
    for words, cells in zip(*map(itertools.pairwise, (features.offsets, arc_offsets(features.offsets))), strict=True):
        words, cells = slice(*words), slice(*cells)
        alone = Reading(
            layers, Features(np.array([0, words.stop - words.start]), features.words[words], features.cells[cells])
        )
        assert np.array_equal(alone.tags.values, together.tags.values[words])
        assert np.array_equal(alone.arc_scores(), together.arc_scores()[cells])
        assert np.array_equal(alone.relations(answers.heads[words])[0].values, relations[words])


@pytest.mark.quick
def test_dropout_keeps_the_mean_and_passes_back_through_the_units_that_it_kept():
    weights = {"layer": np.zeros((2, 16), np.float32) + 0.5}
    gradients = {"layer": np.zeros((2, 16), np.float32)}
    layers = Layers(weights, gradients, np.random.default_rng(0))
    dropped = layers.dropout(layers.dense("layer", Units(np.ones((2000, 1), np.float32), is_input=True)), 0.25)
    dropped.add_gradient(np.ones_like(dropped.values))
    layers.backward()
    assert ((dropped.values == 0).mean(), dropped.values.mean()) == pytest.approx((0.25, 1), abs=0.02)
    np.testing.assert_allclose(gradients["layer"][0], dropped.values.sum(axis=0), rtol=1e-4)


@pytest.mark.quick
def test_training_learns_a_batch_by_heart_and_is_repeatable():
    features, answers = batch = random_batch(np.random.default_rng(0), [5, 7, 3, 6])

    def train():
        rng = np.random.default_rng(1)
        start = first_weights(network_shapes(WIDTH), rng)
        return trained(start, itertools.repeat(batch), add_loss, Schedule(200, 0.01, 0.0), rng)

    weights = train()
    reading = Reading(Layers(weights), features)
    assert np.array_equal(best_heads(features.offsets, reading.arc_scores()).heads, answers.heads)
    known = answers.tags >= 0
    assert np.array_equal(reading.tags.values[known, : len(UPOS)].argmax(axis=1), answers.tags[known])
    assert all(np.array_equal(matrix, weights[name]) for name, matrix in train().items())


def test_open_heads_get_the_gradient_of_all_the_trees_that_they_allow():
    rng = np.random.default_rng(0)
    features, answers = random_batch(rng, [4])
    weights = first_weights(network_shapes(WIDTH), rng)

    def by_arcs(heads):
        gradients = {name: np.zeros_like(matrix) for name, matrix in weights.items()}
        layers = Layers(weights, gradients)
        add_loss(layers, (features, answers._replace(projective_heads=heads)))
        layers.backward()
        return gradients["arc.cell"]

    known = np.array([-1, 0, -1, 2], np.int32)
    allowed = [heads for heads in projective_trees(4) if ((heads == known) | (known < 0)).all()]
    scores = Reading(Layers(weights), features).arc_scores()
    likelihoods = np.exp([scores[row_offsets(features.offsets)[:-1] + heads].sum() for heads in allowed])
    expected = np.average(list(map(by_arcs, allowed)), axis=0, weights=likelihoods)
    assert len(allowed) > 1
    np.testing.assert_allclose(by_arcs(known), expected, atol=1e-5)


@pytest.mark.quick
def test_a_training_step_frees_its_batch_without_the_garbage_collector():
    rng = np.random.default_rng(0)
    weights = first_weights(network_shapes(WIDTH), rng)
    layers = Layers(weights, {name: np.zeros_like(matrix) for name, matrix in weights.items()})
    gc.disable()
    try:
        add_loss(layers, random_batch(rng, [3, 2]))
        layers.backward()
        watched = weakref.ref(layers)
        del layers
        assert watched() is None
    finally:
        gc.enable()
