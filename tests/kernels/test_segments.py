"""The kernels that cut tokens, look up vectors and multiply matrices, against plain ways to do so."""

import itertools

import numpy as np
import pytest

from treecast.kernels.network.embeddings import add_to_entries, summed_entries
from treecast.kernels.network.products import product
from treecast.kernels.segments import cuts_of_most_gain, piece_marginals
from treecast.transforms.splitting.pieces import Pieces

pytestmark = pytest.mark.quick


def random_tokens(rng):
    return ["".join(rng.choice(list("abŋ𝔞"), rng.integers(1, 8))) for _ in range(12)]


def all_cuts(pieces, token):
    """Each way to cut the token, as its bits and the numbers of its pieces."""
    length = pieces.lengths[token]
    numbers = {(pieces.starts[at], pieces.ends[at]): at for at in range(*pieces.offsets[token : token + 2])}
    for count in range(length):
        for cuts in itertools.combinations(range(1, length), count):
            yield sum(1 << cut for cut in cuts), [numbers[edges] for edges in itertools.pairwise([0, *cuts, length])]


@pytest.mark.parametrize("seed", range(3))
def test_marginals_and_the_best_cuts_agree_with_a_list_of_all_cuts(seed):
    rng = np.random.default_rng(seed)
    pieces = Pieces.of(random_tokens(rng))
    scores = rng.normal(0, 2, len(pieces.keys))
    marginals = np.zeros_like(scores)
    best = []
    for token in range(len(pieces.lengths)):
        ways = dict(all_cuts(pieces, token))
        total = sum(np.exp(scores[way].sum()) for way in ways.values())
        for way in ways.values():
            marginals[way] += np.exp(scores[way].sum()) / total
        best.append(max(ways.items(), key=lambda way: scores[way[1]].sum()))
    np.testing.assert_allclose(piece_marginals(pieces.lengths, scores), marginals)
    cuts = cuts_of_most_gain(pieces.lengths, scores)
    assert cuts.tolist() == [bits for bits, _ in best]
    assert np.flatnonzero(pieces.made_by(cuts)).tolist() == [at for _, way in best for at in way]


@pytest.mark.parametrize("seed", range(3))
def test_pieces_share_a_key_just_if_they_have_the_same_letters(seed):
    tokens = random_tokens(np.random.default_rng(seed))
    pieces = Pieces.of(tokens)
    texts = [tokens[token][start:end] for token, start, end in zip(*pieces[2:5], strict=True)]
    assert len(set(texts)) == len(set(pieces.keys)) == len(set(zip(texts, pieces.keys, strict=True)))


@pytest.mark.parametrize("seed", range(3))
def test_vectors_are_summed_and_get_their_gradient_as_by_a_product(seed):
    rng = np.random.default_rng(seed)
    table, rows = rng.random((6, 5), np.float32), rng.random((9, 5), np.float32)
    entries = rng.integers(-1, 6, (9, 4))
    counts = (entries[:, :, None] == np.arange(6)).sum(axis=1)
    np.testing.assert_allclose(summed_entries(table, entries), counts @ table, rtol=1e-5)
    gradient = np.zeros_like(table)
    add_to_entries(rows, entries, gradient)
    np.testing.assert_allclose(gradient, counts.T @ rows, rtol=1e-5)


@pytest.mark.parametrize(("rows", "inputs"), [(1, 0), (7, 3), (100, 41)])
def test_a_product_agrees_with_numpy(rows, inputs):
    first, second = (np.random.default_rng(0).random(shape, np.float32) for shape in ((rows, inputs), (inputs, 32)))
    np.testing.assert_allclose(product(first, second), first @ second, rtol=1e-5)
