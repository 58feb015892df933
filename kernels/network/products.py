"""Matrix products in which each row's result is the same whatever rows stand beside it.

BLAS chooses its order of summing by the size of the matrices, so a sentence's tree could depend on its batch.
"""

import numpy as np

from treecast.kernels.base.jit import Floats, Longs, helper, inner, kernel
from treecast.kernels.base.lanes import LANES, empty_rows, load, multiply_add, splat, store

_TILE = 6  # So many rows of sums fit into the registers of any vector unit.
_ROWS_IN_CACHE = 16 * _TILE


@helper
def in_panels(weights: Floats) -> Floats:
    """Return `weights` [inputs, outputs] as flat panels of LANES outputs each, which are read from start to end."""
    inputs, outputs = weights.shape
    flat = weights.reshape(-1)
    count = outputs // LANES
    panels = empty_rows(inputs * count)
    for index in range(inputs):
        for panel in range(count):
            store(panels, panel * inputs + index, load(flat, index * count + panel))
    return panels


@inner
def add_product(rows: Floats, panels: Floats, sums: Floats, count: int, inputs: int, outputs: int) -> None:
    """Add the product of `count` rows and the panels to `sums`. All three arrays are flat."""
    width = outputs // LANES
    for first in range(0, count, _ROWS_IN_CACHE):
        last = min(first + _ROWS_IN_CACHE, count) - 1
        for panel in range(width):
            for row in range(first, last + 1, _TILE):
                _add_tile(rows, panels[panel * inputs * LANES :], sums[panel * LANES :], row, last, inputs, width)


@inner
def _add_tile(rows: Floats, panel: Floats, sums: Floats, first: int, last: int, inputs: int, width: int) -> None:
    # A tile that reaches beyond the last row computes that row again, and stores the same sums.
    second = min(first + 1, last)
    third = min(first + 2, last)
    fourth = min(first + 3, last)
    fifth = min(first + 4, last)
    sixth = min(first + 5, last)
    sum_1 = load(sums, first * width)
    sum_2 = load(sums, second * width)
    sum_3 = load(sums, third * width)
    sum_4 = load(sums, fourth * width)
    sum_5 = load(sums, fifth * width)
    sum_6 = load(sums, sixth * width)
    for index in range(inputs):
        weights = load(panel, index)
        sum_1 = multiply_add(splat(rows[np.uint64(first * inputs + index)]), weights, sum_1)
        sum_2 = multiply_add(splat(rows[np.uint64(second * inputs + index)]), weights, sum_2)
        sum_3 = multiply_add(splat(rows[np.uint64(third * inputs + index)]), weights, sum_3)
        sum_4 = multiply_add(splat(rows[np.uint64(fourth * inputs + index)]), weights, sum_4)
        sum_5 = multiply_add(splat(rows[np.uint64(fifth * inputs + index)]), weights, sum_5)
        sum_6 = multiply_add(splat(rows[np.uint64(sixth * inputs + index)]), weights, sum_6)
    store(sums, first * width, sum_1)
    store(sums, second * width, sum_2)
    store(sums, third * width, sum_3)
    store(sums, fourth * width, sum_4)
    store(sums, fifth * width, sum_5)
    store(sums, sixth * width, sum_6)


@kernel
def affine(rows: Floats, weights: Floats) -> Floats:
    """Return [rows, outputs], given `weights` [inputs + 1, outputs] whose last row is the bias.

    The number of outputs must be a multiple of LANES.
    """
    count, inputs = rows.shape
    outputs = weights.shape[1]
    sums = empty_rows(count * outputs // LANES)
    bias = weights[inputs]
    for row in range(count):
        for panel in range(outputs // LANES):
            store(sums, row * outputs // LANES + panel, load(bias, panel))
    add_product(rows.reshape(-1), in_panels(weights[:inputs]), sums, count, inputs, outputs)
    return sums.reshape(count, outputs)


@kernel
def product(rows: Floats, weights: Floats) -> Floats:
    """Return [rows, outputs], given `weights` [inputs, outputs]. The number of outputs must be a multiple of LANES."""
    count, inputs = rows.shape
    outputs = weights.shape[1]
    sums = empty_rows(count * outputs // LANES)
    sums[:] = 0
    add_product(rows.reshape(-1), in_panels(weights), sums, count, inputs, outputs)
    return sums.reshape(count, outputs)


@kernel
def add_rows(rows: Floats, places: Longs, sums: Floats) -> None:
    """Add each row to the row of `sums` at its place. NumPy's `add.at` does the same many times slower."""
    for row in range(len(rows)):
        own = sums[places[row]]
        for column in range(len(own)):
            own[column] += rows[row, column]
