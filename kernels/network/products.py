"""Matrix products in which each row's result is the same whatever rows stand beside it.

BLAS chooses its order of summing by the size of the matrices, so a sentence's tree could depend on its batch.
"""

from collections.abc import Callable

import numpy as np

from treecast.kernels.base.jit import Floats, Longs, helper, inner, kernel
from treecast.kernels.base.lanes import (
    BLOCK,
    HAS_WIDE_REGISTERS,
    LANES,
    Intrinsic,
    empty_rows,
    load,
    load_block,
    multiply_add,
    splat,
    splat_block,
    store,
)

_TILE = 6  # So many rows of sums fit into the registers of any vector unit.
_ROWS_IN_CACHE = 16 * _TILE


@inner
def _in_blocks(width: int) -> int:
    """Return how many of `width` vectors of outputs are taken BLOCK at a time, which reads each input less often."""
    return width - width % BLOCK if HAS_WIDE_REGISTERS else 0


@helper
def in_panels(weights: Floats) -> Floats:
    """Return `weights` [inputs, outputs] as flat panels of a few outputs each, which are read from start to end."""
    inputs, outputs = weights.shape
    flat = weights.reshape(-1)
    width = outputs // LANES
    panels = empty_rows(inputs * width)
    for index in range(inputs):
        for panel in range(0, _in_blocks(width), BLOCK):
            store(panels, panel * inputs + index * BLOCK, load_block(flat, index * width + panel))
        for panel in range(_in_blocks(width), width):
            store(panels, panel * inputs + index, load(flat, index * width + panel))
    return panels


def _tile_adder(vectors: int, load: Intrinsic, splat: Intrinsic) -> Callable[..., None]:
    """Return the function that adds the product of _TILE rows and a panel of so many vectors."""

    def add_tile(rows: Floats, panel: Floats, sums: Floats, first: int, last: int, inputs: int, width: int) -> None:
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
            weights = load(panel, index * vectors)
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

    return inner(add_tile)


_add_narrow_tile = _tile_adder(1, load, splat)
_add_wide_tile = _tile_adder(BLOCK, load_block, splat_block)


@helper
def add_product(rows: Floats, panels: Floats, sums: Floats, count: int, inputs: int, outputs: int) -> None:
    """Add the product of `count` rows and the panels to `sums`. All three arrays are flat."""
    width = outputs // LANES
    for first in range(0, count, _ROWS_IN_CACHE):
        last = min(first + _ROWS_IN_CACHE, count) - 1
        for panel in range(0, _in_blocks(width), BLOCK):
            for row in range(first, last + 1, _TILE):
                _add_wide_tile(rows, panels[panel * inputs * LANES :], sums[panel * LANES :], row, last, inputs, width)
        for panel in range(_in_blocks(width), width):
            for row in range(first, last + 1, _TILE):
                _add_narrow_tile(
                    rows, panels[panel * inputs * LANES :], sums[panel * LANES :], row, last, inputs, width
                )


@helper
def write_affine(rows: Floats, panels: Floats, bias: Floats, sums: Floats) -> None:
    """Write the bias plus the product of `rows` [rows, inputs] and the panels to the flat `sums`."""
    count, inputs = rows.shape
    width = len(bias) // LANES
    # A few rows at a time are still in the cache when their product is added.
    for first in range(0, count, _ROWS_IN_CACHE):
        own = rows[first : first + _ROWS_IN_CACHE]
        for row in range(first, first + len(own)):
            for panel in range(width):
                store(sums, row * width + panel, load(bias, panel))
        add_product(own.reshape(-1), panels, sums[first * len(bias) :], len(own), inputs, len(bias))


@kernel
def affine(rows: Floats, weights: Floats) -> Floats:
    """Return [rows, outputs], given `weights` [inputs + 1, outputs] whose last row is the bias.

    The number of outputs must be a multiple of LANES.
    """
    sums = empty_rows(len(rows) * weights.shape[1] // LANES)
    write_affine(rows, in_panels(weights[:-1]), weights[-1], sums)
    return sums.reshape(len(rows), weights.shape[1])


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


@kernel
def add_chosen_rows(rows: Floats, chosen: Longs, sums: Floats) -> None:
    """Add to each row of `sums` the row that `chosen` names for it."""
    for row in range(len(sums)):
        own = sums[row]
        added = rows[chosen[row]]
        for column in range(len(own)):
            own[column] += added[column]
