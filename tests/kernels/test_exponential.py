import numpy as np
import pytest

from treecast.kernels.base.exponential import exponentiate
from treecast.kernels.base.jit import kernel

pytestmark = pytest.mark.quick


@kernel
def exponentials(values):
    out = np.empty_like(values)
    exponentiate(values, out)
    return out


def test_it_agrees_with_numpy_to_the_last_digits():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(size=10_000), rng.uniform(-708, 708, 10_001), [-708, 708]])
    np.testing.assert_allclose(exponentials(values), np.exp(values), rtol=1e-15)


def test_nothing_and_the_impossible_are_exact():
    assert exponentials(np.array([0, -709, -np.inf])).tolist() == [1, 0, 0]
