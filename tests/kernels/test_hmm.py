import random
import string
from functools import partial

import numpy as np
import pyarrow as pa
import pytest

from plain import hmm as plain
from plain.hmm import spellings
from treecast.kernels.aligning.hmm import COUNT_UNIT, HmmBatch, link_posteriors
from treecast.kernels.aligning.jumps import FACTORS, NO_TREE, TAGS
from treecast.kernels.aligning.lexicon import SHORTEST, HmmWords, Lexicon, count_table, look_up
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import spelling_keys

pytestmark = pytest.mark.quick


def random_words(rng, lengths):
    words = sum(lengths)
    keys = rng.integers(1, 1 << 62, (8, 4))[rng.integers(8, size=words)]  # So that some forms recur.
    positive = rng.uniform(0.1, 1, (2, words)).astype(np.float32)
    classes = rng.integers(0, 6, words).astype(np.int32)
    return HmmWords(np.cumsum([0, *lengths]), keys, rng.integers(0, 4, (words, 3)), classes, *positive)


def random_heads(rng, words):
    order = rng.permutation(words)
    heads = {word: int(rng.choice(order[:number])) if number else None for number, word in enumerate(order)}
    return [heads[word] for word in range(words)]


def score(source, target, ours, theirs, counts, lexicon):
    views = [1e-4 + counts.get(key, 0) for key in source.keys[ours] ^ target.keys[theirs]]
    alike = [a == b != 0 for a, b in zip(source.spellings[ours], target.spellings[theirs], strict=True)]
    bonus = lexicon.likeness_bonuses[alike.index(True)] if any(alike) else 1
    return np.prod(views) ** 0.25 * bonus * lexicon.affinities[target.classes[theirs], source.classes[ours]]


@pytest.mark.parametrize("seed", range(12))
def test_posteriors_equal_those_of_every_alignment(seed):
    rng = np.random.default_rng(seed)
    shapes = [(4, 4), (1, 1), (19, 1), (1, 3), *rng.integers(1, 5, (2, 2)).tolist()]
    source, target = (random_words(rng, lengths) for lengths in zip(*shapes, strict=True))
    keys = np.unique((source.keys[:, None] ^ target.keys[None]).reshape(-1, 4), axis=0)
    is_counted = rng.random(keys.shape) < 0.8
    keys = keys[is_counted & is_counted[:, [SHORTEST]]]  # What counts for any view counts for the shortest.
    counts = dict(zip(keys, rng.uniform(0, 3, len(keys)).astype(np.float32), strict=True))
    affinities = rng.uniform(0.5, 2, (6, TAGS)).astype(np.float32)
    lexicon = Lexicon(count_table(keys, np.array([*counts.values()])), affinities, np.array([5, 3, 2], np.float32))
    factors = rng.uniform(0.2, 3, (2, FACTORS)).astype(np.float32)
    trees = [random_heads(rng, rows) if seed % 3 else None for rows, _ in shapes]
    heads = [
        -1 if tree is None else 0 if tree[word] is None else tree[word] + 1
        for tree, (rows, _) in zip(trees, shapes, strict=True)
        for word in range(rows)
    ]
    found = link_posteriors(HmmBatch(source, target, np.array(heads, np.int32)), lexicon, factors, 1e-9, True)
    products = np.zeros((len(source.keys), len(target.keys)))
    products[found.sources, found.targets] = found.products

    uses = np.zeros(FACTORS)
    for pair, tree in enumerate(trees):
        ours, theirs = (np.arange(*side.offsets[pair : pair + 2]) for side in (source, target))
        tags = source.classes[ours]
        scores = np.array([[score(source, target, s, t, counts, lexicon) for t in theirs] for s in ours])
        by_target, used = plain.posteriors(
            scores.T * source.scales[ours],
            target.nulls[theirs],
            factors[0],
            [0] * len(theirs),
            partial(plain.path_factor, tree, tags),
        )
        uses += used
        assert found.unlinked[0][theirs] == pytest.approx(1 - by_target.sum(axis=1), abs=1e-4)
        if len(ours) < 5:  # The long one is there for the vector lanes, and has too many alignments this way round.
            contexts = [plain.context(tree, tags, word) for word in range(len(ours))]
            by_source, _ = plain.posteriors(
                scores * target.scales[theirs], source.nulls[ours], factors[1], contexts, lambda *_: NO_TREE
            )
            expected = by_target.T * by_source + 0.1 * (by_target.T - by_source) ** 2
            assert products[np.ix_(ours, theirs)] == pytest.approx(expected, abs=1e-4)
    assert found.moves[0, 0] / COUNT_UNIT == pytest.approx(uses, abs=0.1)  # Unlikely starts are left out.


@pytest.mark.parametrize("size", [0, 1, 5000])
def test_the_table_of_counts_is_a_dictionary(size):
    rng = np.random.default_rng(size)
    keys = rng.integers(1, 1 << 62, 2 * size + 1)
    counts = rng.random(size).astype(np.float32)
    assert look_up(count_table(keys[:size], counts), keys).tolist() == [*counts, *[0] * (size + 1)]


def test_the_keys_of_spellings_are_those_of_their_plain_twin():
    rng = random.Random(0)
    words = [
        "".join(rng.choices(string.ascii_letters + "aeiou" * 5 + "1-éЖ北\u0301", k=rng.randrange(9)))
        for _ in range(3000)
    ]
    texts = pa.array([text for word in words for text in spellings(word)])
    expected = arrays.keys_of(texts) * (np.array(texts) != "")
    np.testing.assert_array_equal(spelling_keys(pa.array(words)).ravel(), expected)
