"""Forward-backward in the alignment HMM (Vogel, Ney and Tillmann 1996), with the null states of Och and Ney (2003).

The states are the words of one sentence, and the steps are the words of the other. Each state has a null twin that
remembers its place. With c the context of step j:

    linked[j, b] = emissions[j, b] sum_a either[j - 1, a] moves[c, a, b]
    either[j, b] = linked[j, b] + nulls[j] either[j - 1, b]

Matrices are flat, with rows that are padded to whole vectors. Sums run in one order on every machine.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, helper, inner
from treecast.kernels.base.lanes import LANES, empty_rows, load, multiply_add, splat, store

AT_EDGE = np.float32(0.5)  # The weight of starting at the first state, and of ending at the last, beside any other.


class Trellis(NamedTuple):
    """Room for the longest pair of a batch."""

    emissions: Floats  # [step, state], zero in the padding. They become the posteriors.
    nulls: Floats  # [step]: the probability of the null state, times that of its emission.
    contexts: Ints  # [step]
    moves: Floats  # [context, from, to]
    moves_back: Floats  # [context, to, from]
    flows: Floats  # [context, from, to]: times the move, its expected count.
    either: Floats  # [step + 1, state]
    linked: Floats  # [step, state]
    scales: Floats  # [step]
    back: Floats  # [state]
    ahead: Floats  # [state]
    product: Floats  # [state]
    diagonals: Floats  # [2, distance]
    filled: Ints  # For each context whether its moves are there, and last for how many states.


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
def _times_matrix(vector: Floats, matrix: Floats, states: int, out: Floats) -> None:
    vectors = padded(states) // LANES
    for part in range(vectors):
        total = splat(np.float32(0))
        for state in range(states):
            total = multiply_add(splat(vector[np.uint64(state)]), load(matrix, state * vectors + part), total)
        store(out, part, total)


@inner
def _add_outer_product(left: Floats, right: Floats, states: int, matrix: Floats) -> None:
    vectors = padded(states) // LANES
    for part in range(vectors):
        factors = load(right, part)
        for state in range(states):
            row = state * vectors + part
            store(matrix, row, multiply_add(splat(left[np.uint64(state)]), factors, load(matrix, row)))


@inner
def _forward(trellis: Trellis, steps: int, states: int) -> None:
    width = padded(states)
    for state in range(states):
        trellis.either[state] = (1 - AT_EDGE) / states + AT_EDGE * (state == 0)
    for step in range(steps):
        before = trellis.either[step * width :]
        after = trellis.either[(step + 1) * width :]
        linked = trellis.linked[step * width :]
        emissions = trellis.emissions[step * width :]
        _times_matrix(before, trellis.moves[trellis.contexts[step] * states * width :], states, linked)
        total = np.float32(0)
        for state in range(np.uint64(states)):
            linked[state] *= emissions[state]
            after[state] = linked[state] + trellis.nulls[step] * before[state]
            total += after[state]
        trellis.scales[step] = scale = np.float32(1) / total
        for state in range(np.uint64(states)):
            linked[state] *= scale
            after[state] *= scale


@helper
def forward_backward(trellis: Trellis, steps: int, states: int, with_flows: bool) -> None:
    """Replace each emission by the posterior of its link. Flows are added to, so the caller clears them."""
    _forward(trellis, steps, states)
    width = padded(states)
    back = trellis.back
    ahead = trellis.ahead
    total = np.float32(0)
    for state in range(width):
        ahead[state] = 0
    for state in range(states):
        back[state] = (1 - AT_EDGE) / states + AT_EDGE * (state == states - 1)
        total += back[state] * trellis.either[steps * width + state]
    for state in range(states):
        back[state] /= total
    for step in range(steps - 1, -1, -1):
        emissions = trellis.emissions[step * width :]
        linked = trellis.linked[step * width :]
        scale = trellis.scales[step]
        for state in range(np.uint64(states)):
            ahead[state] = emissions[state] * back[state] * scale
            emissions[state] = linked[state] * back[state]
        matrix = trellis.contexts[step] * states * width
        if with_flows:
            _add_outer_product(trellis.either[step * width :], ahead, states, trellis.flows[matrix:])
        _times_matrix(ahead, trellis.moves_back[matrix:], states, trellis.product)
        staying = trellis.nulls[step] * scale
        for state in range(np.uint64(states)):
            back[state] = trellis.product[state] + staying * back[state]
