import numpy as np

from treecast.transforms.projection.common.sources import pool_arcs


def test_pooling_agrees_with_a_loop_over_the_words():
    rng = np.random.default_rng(0)
    lengths = rng.integers(1, 6, 40)
    votes = rng.random((3, len(lengths))) < 0.6
    votes[0] |= ~votes.any(axis=0)
    blocks, means, strengthened = [], [], []
    for pair, length in enumerate(lengths):
        for _ in range(length):
            blocks.append(rng.random((3, length + 1), np.float32) * (rng.random((3, 1)) < 0.7))
            cast = blocks[-1][votes[:, pair]]
            means += list(mean := cast.mean(axis=0))
            strengthened += list(mean * cast.max() / (mean.max() or 1))
    pooled = pool_arcs(np.cumsum([0, *lengths]), np.hstack(blocks), votes)
    np.testing.assert_allclose(pooled, [means, strengthened], atol=1e-6)
