"""The weights of a compact model as the bytes that they were stored as. Four times as many then fit in the cache."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treecast.kernels.base.jit import Floats
from treecast.transforms.passes.memo import ArrayMemo

_GLANCE = 1 << 12
_MOST_STEPS = 127


class Steps(NamedTuple):
    """A weight is its entry times the size."""

    table: NDArray[Any]
    size: float


_KNOWN = ArrayMemo[Steps | None]()


def in_steps(weights: Floats) -> Steps:
    """Weights that are not whole steps stay as they are."""
    may_be_steps = len(np.unique(weights[:_GLANCE])) <= 2 * _MOST_STEPS + 1
    steps = _KNOWN.of(weights, lambda: _whole_steps(weights)) if may_be_steps else None
    return steps or Steps(weights, 1.0)


def _whole_steps(weights: Floats) -> Steps | None:
    size = np.abs(weights).max() / _MOST_STEPS
    if not size:
        return None
    table = np.rint(weights / size).astype(np.int8)
    return Steps(table, float(size)) if np.abs(table * size - weights).max() < size * 1e-4 else None
