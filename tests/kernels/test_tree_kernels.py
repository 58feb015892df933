from itertools import product

import numpy as np
import pytest

from plain.attachment import agrees
from plain.relations import labelling_score, reordered
from treecast.kernels.attachment.phrases import agree_with_heads
from treecast.kernels.attachment.reorder import reordered_positions
from treecast.kernels.dependency.relations import RelationRules, best_relations
from treecast.transforms.batches import arrays

pytestmark = pytest.mark.quick


def random_trees(rng, count, longest):
    """Their arcs may cross."""
    trees = []
    for length in rng.integers(1, longest + 1, count):
        order = rng.permutation(length)
        heads = np.zeros(length, np.int32)
        heads[order[1:]] = [order[rng.integers(rank)] + 1 for rank in range(1, length)]
        trees.append(heads)
    return arrays.offsets_from(np.array(list(map(len, trees)))), np.concatenate(trees)


def sentences(offsets):
    return map(slice, offsets[:-1], offsets[1:])


@pytest.mark.parametrize("penalty", [0.0, 0.7, 100.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_relations_are_the_best_of_all(seed, penalty):
    rng = np.random.default_rng(seed)
    offsets, heads = random_trees(rng, 15, 5)
    tags = rng.integers(2, size=len(heads), dtype=np.int32)
    scores = rng.normal(size=(len(heads), 4)).astype(np.float32)
    kinds = rng.integers(3, size=(2, 4), dtype=np.int32)
    rules = RelationRules(kinds, rng.random((3, 4)) < 0.6, np.array([1, 0, 2, 1], np.int32), penalty)
    found = best_relations(offsets, heads, tags, scores, rules)
    for own in sentences(offsets):
        given = (heads[own], tags[own], scores[own], rules)
        best = max(labelling_score(relations, *given) for relations in product(range(4), repeat=len(heads[own])))
        assert labelling_score(found[own], *given) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_phrases_move_whole_to_their_side(seed):
    rng = np.random.default_rng(seed)
    offsets, heads = random_trees(rng, 40, 12)
    goes_first = rng.random(len(heads)) < 0.5
    positions = reordered_positions(offsets, heads, goes_first)
    for own in sentences(offsets):
        assert positions[own][reordered(heads[own], goes_first[own])].tolist() == list(range(len(heads[own])))


@pytest.mark.parametrize("seed", range(3))
def test_a_span_agrees_if_one_word_joins_it_to_the_rest(seed):
    offsets, heads = random_trees(np.random.default_rng(seed), 20, 7)
    trees = [heads[own] for own in sentences(offsets)]
    spans = [
        (row, start, end) for row, tree in enumerate(trees) for end in range(len(tree) + 1) for start in range(end)
    ]
    found = agree_with_heads(offsets, heads, *map(np.array, zip(*spans, strict=True)))
    assert found.tolist() == [agrees(trees[row], [(start, end)]) for row, start, end in spans]
