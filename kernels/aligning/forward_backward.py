"""Forward-backward in the alignment HMM (Vogel, Ney and Tillmann 1996), with the null states of Och and Ney (2003).

The states are the words of one sentence, and the steps are the words of the other. Each state has a null state that
remembers its position. With c the context of step j:

    linked[j, b] = emissions[j, b] sum_a either[j - 1, a] moves[c, a, b]
    either[j, b] = linked[j, b] + nulls[j] either[j - 1, b]

Matrices are flat, with rows that are padded to whole vectors. Sums run in the same order on every machine.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, helper, inner
from treecast.kernels.base.lanes import LANES, add, empty_rows, lane_sum, load, multiply, multiply_add, splat, store

AT_EDGE = np.float32(0.5)  # The weight of starting at the first state, and of ending at the last, beside any other.


class Trellis(NamedTuple):
    """The work arrays of forward-backward, which are allocated once for the longest pair of a batch."""

    emissions: Floats  # [step, state], zero in the padding. They become the posteriors.
    nulls: Floats  # [step]: the probability of the null state, times that of its emission.
    contexts: Ints  # [step]
    moves: Floats  # [context, from, to]
    moves_back: Floats  # [context, to, from]
    flows: Floats  # [context, from, to]: a flow times the move's probability is its expected count.
    either: Floats  # [step + 1, state]
    linked: Floats  # [step, state]
    scales: Floats  # [step]
    back: Floats  # [state]
    ahead: Floats  # [state]
    product: Floats  # [state]
    diagonals: Floats  # [2, distance]
    filled: Ints  # [contexts + 1]: whether each context's moves are filled in, and then for how many states.


@inner
def padded(states: int) -> int:
    return (states + LANES - 1) // LANES * LANES


@helper
def empty_trellis(longest: int, contexts: int) -> Trellis:
    row = padded(longest) // LANES
    square = (longest + 1) * row
    return Trellis(
        empty_rows(square),
        np.empty(longest, np.float32),
        np.zeros(longest, np.int32),
        empty_rows(contexts * square),
        empty_rows(contexts * square),
        empty_rows(contexts * square),
        empty_rows(square),
        empty_rows(square),
        np.empty(longest, np.float32),
        empty_rows(row),
        empty_rows(row),
        empty_rows(row),
        np.zeros((2, 2 * longest + LANES), np.float32),
        np.zeros(contexts + 1, np.int32),
    )


@inner
def row_sum(row: Floats, states: int) -> np.float32:
    sums = splat(np.float32(0))
    for part in range(padded(states) // LANES):
        sums = add(sums, load(row, part))
    return lane_sum(sums)  # type: ignore[no-any-return]


@inner
def scale_row(row: Floats, states: int, factor: np.float32) -> None:
    for part in range(padded(states) // LANES):
        store(row, part, multiply(load(row, part), splat(factor)))


@inner
def _times_matrix(vector: Floats, matrix: Floats, states: int, out: Floats) -> None:
    """Write `vector @ matrix` to `out`. Even and odd rows are summed apart, so that additions can overlap."""
    vectors = padded(states) // LANES
    for part in range(vectors):
        even = odd = splat(np.float32(0))
        for state in range(0, states - 1, 2):
            row = state * vectors + part
            even = multiply_add(splat(vector[np.uint64(state)]), load(matrix, row), even)
            odd = multiply_add(splat(vector[np.uint64(state + 1)]), load(matrix, row + vectors), odd)
        if states % 2:
            even = multiply_add(splat(vector[states - 1]), load(matrix, (states - 1) * vectors + part), even)
        store(out, part, add(even, odd))


@inner
def _add_outer_product(left: Floats, right: Floats, states: int, matrix: Floats) -> None:
    vectors = padded(states) // LANES
    for part in range(vectors):
        factors = load(right, part)
        for state in range(states):
            row = state * vectors + part
            store(matrix, row, multiply_add(splat(left[np.uint64(state)]), factors, load(matrix, row)))


@inner
def _fill_edge(row: Floats, states: int, edge: int) -> None:
    for state in range(padded(states)):
        row[state] = (1 - AT_EDGE) / states + AT_EDGE * (state == edge) if state < states else 0


@inner
def _forward(trellis: Trellis, steps: int, states: int) -> None:
    width = padded(states)
    _fill_edge(trellis.either, states, 0)
    for step in range(steps):
        before = trellis.either[step * width :]
        after = trellis.either[(step + 1) * width :]
        linked = trellis.linked[step * width :]
        emissions = trellis.emissions[step * width :]
        _times_matrix(before, trellis.moves[trellis.contexts[step] * states * width :], states, linked)
        for part in range(width // LANES):
            emitted = multiply(load(linked, part), load(emissions, part))
            store(linked, part, emitted)
            store(after, part, multiply_add(splat(trellis.nulls[step]), load(before, part), emitted))
        trellis.scales[step] = scale = np.float32(1) / row_sum(after, states)
        scale_row(linked, states, scale)
        scale_row(after, states, scale)


@helper
def forward_backward(trellis: Trellis, steps: int, states: int, with_flows: bool) -> None:
    """Replace each emission by its link's posterior. `with_flows` adds to the flows, which the caller clears."""
    _forward(trellis, steps, states)
    width = padded(states)
    back = trellis.back
    ahead = trellis.ahead
    _fill_edge(back, states, states - 1)
    total = np.float32(0)
    for state in range(states):
        total += back[state] * trellis.either[steps * width + state]
    scale_row(back, states, np.float32(1) / total)
    for step in range(steps - 1, -1, -1):
        emissions = trellis.emissions[step * width :]
        linked = trellis.linked[step * width :]
        scale = trellis.scales[step]
        for part in range(width // LANES):
            store(ahead, part, multiply(multiply(load(emissions, part), load(back, part)), splat(scale)))
            store(emissions, part, multiply(load(linked, part), load(back, part)))
        matrix = trellis.contexts[step] * states * width
        if with_flows:
            _add_outer_product(trellis.either[step * width :], ahead, states, trellis.flows[matrix:])
        _times_matrix(ahead, trellis.moves_back[matrix:], states, trellis.product)
        staying = splat(trellis.nulls[step] * scale)
        for part in range(width // LANES):
            store(back, part, multiply_add(staying, load(back, part), load(trellis.product, part)))
