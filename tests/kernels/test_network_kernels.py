"""The kernels of the networks and of the corrector's features, against their plain twins."""

import numpy as np
import pytest

from plain import network as plain
from treecast.kernels.attachment import arc_features
from treecast.kernels.network.adam import adam_step
from treecast.kernels.network.arc_scores import score_arcs
from treecast.kernels.network.groups import add_rounded_rows
from treecast.kernels.network.products import add_rows, affine
from treecast.kernels.network.recurrent import run_lstm
from treecast.kernels.scanners.links import Links
from treecast.transforms.batches.arcs import arc_offsets
from treecast.transforms.batches.arrays import offsets_from
from treecast.transforms.network.layers import Layers, SharedColumns, Steps, Units, lstm_shapes

pytestmark = [pytest.mark.quick, pytest.mark.parametrize("seed", range(4))]


def normal(rng, *shape):
    return rng.normal(size=shape).astype(np.float32)


def random_offsets(rng):
    return offsets_from(rng.integers(1, 14, 9))


def grids(cells, offsets):
    """Each sentence's first word, and its cells as [word, head, ...]."""
    parts = np.split(cells, arc_offsets(offsets)[1:-1])
    return [
        (first, part.reshape(n, n + 1, -1)) for first, n, part in zip(offsets, np.diff(offsets), parts, strict=False)
    ]


def test_a_product_is_right_and_no_row_depends_on_the_others(seed):
    rng = np.random.default_rng(seed)
    inputs = rng.integers(1, 70)
    rows, weights = normal(rng, rng.integers(97, 250), inputs), normal(rng, inputs + 1, 48 * seed + 16)
    found = affine(rows, weights)
    np.testing.assert_allclose(found, rows @ weights[:-1] + weights[-1], atol=1e-4)
    for start, end in ((0, 0), (0, 1), (5, 12), (90, 97)):
        assert np.array_equal(affine(rows[start:end], weights), found[start:end])


def test_rows_are_added_at_their_places(seed):
    rng = np.random.default_rng(seed)
    rows, places = normal(rng, 40, 5), rng.integers(-1, 7, 40)
    found, expected = np.zeros((2, 8, 5), np.float32)
    add_rows(rows, places, found)
    np.add.at(expected, places, rows)
    assert np.array_equal(found, expected)


def test_the_lstm_reads_each_sentence_alone_in_both_directions(seed):
    rng = np.random.default_rng(seed)
    offsets = random_offsets(rng)
    inputs, weights = (1 + 3 * seed) * normal(rng, offsets[-1], 64), normal(rng, 16, 64) / 3
    steps = Steps.over(offsets)
    for order, step in zip(steps.orders, (1, -1), strict=True):
        states = run_lstm(steps.starts, inputs[order], weights)[0][np.argsort(order)]
        expected = [plain.lstm(sentence[::step], weights)[::step] for sentence in np.split(inputs, offsets[1:-1])]
        np.testing.assert_allclose(states, np.vstack(expected), atol=3e-4)


def test_the_lstm_gives_the_same_bits_whether_or_not_it_learns(seed):
    rng = np.random.default_rng(seed)
    offsets = offsets_from(rng.integers(1, 9, 70 * seed + 1))
    weights = {name: normal(rng, *shape) / 3 for name, shape in lstm_shapes("own", 32, 32).items()}
    inputs = Units(normal(rng, offsets[-1], 32))
    reading, learning = (Layers(weights, own).with_lstm("own", inputs, Steps.over(offsets), 0) for own in ({}, weights))
    assert np.array_equal(reading.values, learning.values)


def test_arc_scores(seed):
    rng = np.random.default_rng(seed)
    offsets = random_offsets(rng)
    cells, layer, weights = normal(rng, arc_offsets(offsets)[-1], 5), normal(rng, 6, 32), normal(rng, 32)
    hidden = cells @ layer[:-1] + layer[-1]
    words, heads = normal(rng, offsets[-1], 64), normal(rng, offsets[-1] + 1, 64)
    expected = [
        plain.arc_score(grid[word, head], words[first + word], heads[first + head - 1 if head else -1], weights)
        for first, grid in grids(hidden, offsets)
        for word, head in np.ndindex(grid.shape[:2])
    ]
    for keeps in (False, True):
        scores, _ = score_arcs(offsets, cells, layer, words, heads, weights, keeps)
        np.testing.assert_allclose(scores, expected, atol=1e-4)


def test_shared_columns_give_what_they_would_if_written_out(seed):
    rng = np.random.default_rng(seed)
    own = normal(rng, 30, 4)
    shared = [SharedColumns(normal(rng, 5, width), rng.integers(0, 5, 30)) for width in (3, 7)]
    weights = normal(rng, 15, 16)
    expected = np.hstack([own, *(rows[chosen] for rows, chosen in shared)]) @ weights[:-1] + weights[-1]
    np.testing.assert_allclose(Layers({"in": weights}).dense_with_shared("in", own, shared).values, expected, atol=1e-4)


def test_adam(seed):
    rng = np.random.default_rng(seed)
    start, gradients = normal(rng, 50), normal(rng, 6, 50)
    weights, moments = start.copy(), np.zeros((2, 50), np.float32)
    for step, gradient in enumerate(gradients, 1):
        adam_step(weights, gradient, moments, step, 0.1, 0.3)
    np.testing.assert_allclose(weights, plain.adam(start, gradients, 0.1, 0.3), atol=1e-5)


def test_the_sums_of_groups(seed):
    rng = np.random.default_rng(seed)
    rows, weights = rng.random((60, 3), np.float32), 1000 * rng.random(60, np.float32)
    groups = rng.integers(-1, 4, 60, np.int32)
    sums = np.zeros((4, 4), np.int64)
    add_rounded_rows(rows, weights, groups, sums)
    terms = np.rint(np.column_stack([weights, weights[:, None] * rows]))
    assert np.array_equal(sums, [terms[groups == group].sum(axis=0) for group in range(4)])


def test_paths_between_linked_source_words(seed):
    rng = np.random.default_rng(seed)
    offsets = random_offsets(rng)
    sentences = len(offsets) - 1
    heads = np.array(
        [[0, *(rng.integers(max(word - 1, 1), word + 1) for word in range(1, 12))] for _ in range(sentences)]
    )
    targets = rng.integers(0, np.repeat(np.diff(offsets), 10), dtype=np.int32)
    sources, weights = rng.integers(0, 12, len(targets), np.int32), rng.random(len(targets), np.float32)
    found, expected = np.zeros((2, arc_offsets(offsets)[-1], 1 + arc_features.PATHS), np.float32)
    bounds = np.arange(sentences + 1)
    links = Links(10 * bounds, sources, targets, weights)
    arc_features.add_source_paths(offsets, links, 12 * bounds, heads.ravel().astype(np.int32), found, 1)
    for row, (_, grid) in enumerate(grids(expected, offsets)):
        for ours in range(10 * row, 10 * row + 10):
            grid[targets[ours], 0, 1 + arc_features.SOURCE_ROOT] += weights[ours] * (sources[ours] == 0)
            for theirs in range(10 * row, 10 * row + 10):
                name = plain.source_path(heads[row], sources[ours] + 1, sources[theirs] + 1)
                if name and targets[ours] != targets[theirs]:
                    grid[targets[ours], targets[theirs] + 1, 1 + getattr(arc_features, name)] += (
                        weights[ours] * weights[theirs]
                    )
    assert expected[:, 1:].any(axis=0).all()
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_relatives_under_the_marginals(seed):
    rng = np.random.default_rng(seed)
    offsets = random_offsets(rng)
    marginals = rng.random(arc_offsets(offsets)[-1], np.float32) ** 3
    found = np.zeros((len(marginals), 1 + arc_features.RELATIVES), np.float32)
    arc_features.add_relatives(offsets, marginals, found, 1)
    for (_, ours), (_, grid) in zip(grids(found, offsets), grids(marginals, offsets), strict=True):
        np.testing.assert_allclose(ours[..., 1:], plain.relatives(grid[..., 0]), atol=1e-5)


def test_places_of_heads(seed):
    rng = np.random.default_rng(seed)
    offsets = random_offsets(rng)
    words = (
        rng.integers(0, 18, offsets[-1]),
        *(rng.random((2, offsets[-1])) < 0.3),
        rng.integers(0, 3, (2, offsets[-1])),
    )
    found = np.zeros((arc_offsets(offsets)[-1], arc_features.PLACES), np.float32)
    arc_features.add_places(offsets, *words, found, 0)
    for first, grid in grids(found, offsets):
        for word, head in np.ndindex(grid.shape[:2]):
            expected = np.eye(arc_features.PLACES)[arc_features.IS_ROOT] * (head == 0)
            if head not in (0, word + 1):
                expected = plain.places(first + word, first + head - 1, *words)
            assert np.array_equal(grid[word, head], expected)
