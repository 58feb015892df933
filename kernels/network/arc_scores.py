"""Score every arc of a batch from its own hidden units and those of its two words, and find the gradient.

A word's vector has two halves. The first is added to the arc's hidden units, and the second is multiplied with that of
the word at the other end. Cells are [word, head], and the root is the last row of `heads`.
"""

import numpy as np

from treecast.kernels.base.jit import Floats, Longs, kernel
from treecast.kernels.base.lanes import LANES, add, empty_rows, lane_sum, load, maximum, multiply_add, splat, store
from treecast.kernels.network.products import in_panels, write_affine

_ZERO = np.float32(0)


@kernel
def score_arcs(
    offsets: Longs, cells: Floats, of_cells: Floats, dependents: Floats, heads: Floats, weights: Floats, keeps: bool
) -> tuple[Floats, Floats]:
    """Return the scores [cells], given the cells' features and the dense layer `of_cells` that reads them.

    The second array has the rectified hidden units [cells, width] if `keeps` is set. Otherwise it is only scratch space
    for one sentence at a time, which stays in the cache.
    """
    width = len(weights)
    parts = width // LANES
    longest = 0
    for sentence in range(len(offsets) - 1):
        longest = max(longest, offsets[sentence + 1] - offsets[sentence])
    hidden = empty_rows((len(cells) if keeps else longest * (longest + 1)) * parts)
    panels = in_panels(of_cells[:-1])
    of_words = dependents.reshape(-1)
    of_heads = heads.reshape(-1)
    scores = np.empty(len(cells), np.float32)
    cell = 0
    for sentence in range(len(offsets) - 1):
        first = offsets[sentence]
        length = offsets[sentence + 1] - first
        start = cell
        units = hidden[start * width if keeps else 0 :]
        write_affine(cells[start : start + length * (length + 1)], panels, of_cells[-1], units)
        for word in range(first, first + length):
            for place in range(first - 1, first + length):
                head = place if place >= first else len(heads) - 1
                total = splat(_ZERO)
                for part in range(parts):
                    unit = (cell - start) * parts + part
                    ours = 2 * word * parts + part
                    theirs = 2 * head * parts + part
                    summed = add(load(units, unit), add(load(of_words, ours), load(of_heads, theirs)))
                    rectified = maximum(summed, splat(_ZERO))
                    store(units, unit, rectified)
                    total = multiply_add(rectified, load(weights, part), total)
                    total = multiply_add(load(of_words, ours + parts), load(of_heads, theirs + parts), total)
                scores[cell] = lane_sum(total)
                cell += 1
    return scores, hidden.reshape(-1, width)


@kernel
def arc_gradients(
    offsets: Longs, hidden: Floats, dependents: Floats, heads: Floats, weights: Floats, d_scores: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the derivatives by `hidden`, `dependents` and `heads`, given `hidden` from `score_arcs`."""
    width = hidden.shape[1]
    parts = width // LANES
    d_hidden = np.empty_like(hidden)
    d_dependents = np.zeros_like(dependents)
    d_heads = np.zeros_like(heads)
    for cell in range(len(hidden)):
        for unit in range(width):
            d_hidden[cell, unit] = d_scores[cell] * weights[unit] * np.float32(hidden[cell, unit] > 0)
    d_units = d_hidden.reshape(-1)
    of_words = dependents.reshape(-1)
    of_heads = heads.reshape(-1)
    by_words = d_dependents.reshape(-1)
    by_heads = d_heads.reshape(-1)
    cell = 0
    for sentence in range(len(offsets) - 1):
        first = offsets[sentence]
        for word in range(first, offsets[sentence + 1]):
            for place in range(first - 1, offsets[sentence + 1]):
                head = place if place >= first else len(heads) - 1
                d_score = splat(d_scores[cell])
                for part in range(parts):
                    ours = 2 * word * parts + part
                    theirs = 2 * head * parts + part
                    d_sum = load(d_units, cell * parts + part)
                    store(by_words, ours, add(load(by_words, ours), d_sum))
                    store(by_heads, theirs, add(load(by_heads, theirs), d_sum))
                    ours += parts
                    theirs += parts
                    store(by_words, ours, multiply_add(d_score, load(of_heads, theirs), load(by_words, ours)))
                    store(by_heads, theirs, multiply_add(d_score, load(of_words, ours), load(by_heads, theirs)))
                cell += 1
    return d_hidden, d_dependents, d_heads
