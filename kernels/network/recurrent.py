"""One direction of an LSTM over a batch of sentences, and its gradient.

Rows are in the order of steps: the first word of every sentence, then the second, and so on, with the longest sentence
first in each step. `starts` [steps + 1] has each step's first row. The gates are input, forget, candidate and output.
"""

import numpy as np

from treecast.kernels.base.jit import Floats, Longs, inner, kernel
from treecast.kernels.base.lanes import LANES, empty_rows
from treecast.kernels.network.products import add_product, in_panels, write_affine

GATES = 4
_SENTENCES_IN_CACHE = 96
_FLAT = np.float32(6.3)  # Beyond this, tanh is 1 to five decimal places.
_HALF = np.float32(0.5)
_ONE = np.float32(1)
_ABOVE = tuple(map(np.float32, (34459425, 4729725, 135135, 990, 1)))
_BELOW = tuple(map(np.float32, (34459425, 16216200, 945945, 13860, 45)))


@inner
def _tanh(value: np.float32) -> np.float32:
    """Return tanh by Lambert's continued fraction, which vectorises and gives the same bits with any C library."""
    x = -_FLAT if value < -_FLAT else _FLAT if value > _FLAT else value
    square = x * x
    above = (((_ABOVE[4] * square + _ABOVE[3]) * square + _ABOVE[2]) * square + _ABOVE[1]) * square + _ABOVE[0]
    below = (((_BELOW[4] * square + _BELOW[3]) * square + _BELOW[2]) * square + _BELOW[1]) * square + _BELOW[0]
    return x * above / below


@inner
def _squash(values: Floats) -> None:
    for index in range(len(values)):
        values[index] = _HALF + _HALF * _tanh(_HALF * values[index])


@inner
def _advance(gates: Floats, previous: Floats, cell: Floats, state: Floats) -> None:
    width = len(cell)
    admits = gates[:width]
    keeps = gates[width : 2 * width]
    candidate = gates[2 * width : 3 * width]
    shows = gates[3 * width :]
    _squash(gates[: 2 * width])
    _squash(shows)
    for unit in range(width):
        candidate[unit] = _tanh(candidate[unit])
    for unit in range(width):
        cell[unit] = admits[unit] * candidate[unit] + keeps[unit] * previous[unit]
    for unit in range(width):
        state[unit] = shows[unit] * _tanh(cell[unit])


@kernel
def run_lstm(starts: Longs, gates: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the states and the cells [rows, width], given the recurrent `weights` [width, GATES * width].

    `gates` [rows, GATES * width] has what the inputs add to the gates. It is overwritten with the gates' values.
    """
    width = len(weights)
    states = np.empty((len(gates), width), np.float32)
    cells = np.empty((len(gates), width), np.float32)
    empty_cell = np.zeros(width, np.float32)
    panels = in_panels(weights)
    for step in range(len(starts) - 1):
        first = starts[step]
        count = starts[step + 1] - first
        before = starts[max(step - 1, 0)]
        if step:
            add_product(states[before:].reshape(-1), panels, gates[first:].reshape(-1), count, width, GATES * width)
        for row in range(count):
            previous = cells[before + row] if step else empty_cell
            _advance(gates[first + row], previous, cells[first + row], states[first + row])
    return states, cells


@kernel
def add_lstm_states(
    starts: Longs, order: Longs, inputs: Floats, of_inputs: Floats, weights: Floats, sums: Floats, column: int
) -> None:
    """Add what `run_lstm` would give to `sums` [words, ...] from `column` on, and keep nothing for a gradient.

    `order` has the word of each row, and `of_inputs` is the dense layer that turns the words' `inputs` into gates.
    A few sentences are read to their ends at a time, so that their gates never leave the cache.
    """
    width = len(weights)
    rows = np.empty((_SENTENCES_IN_CACHE, inputs.shape[1]), np.float32)
    gates = empty_rows(_SENTENCES_IN_CACHE * GATES * width // LANES)
    previous = np.empty(width, np.float32)
    input_panels = in_panels(of_inputs[:-1])
    panels = in_panels(weights)
    for first in range(0, starts[1] if len(starts) > 1 else 0, _SENTENCES_IN_CACHE):
        states = np.zeros((_SENTENCES_IN_CACHE, width), np.float32)
        cells = np.zeros((_SENTENCES_IN_CACHE, width), np.float32)
        for step in range(len(starts) - 1):
            words = order[starts[step] + first : starts[step + 1]][:_SENTENCES_IN_CACHE]
            for row, word in enumerate(words):
                _copy(inputs[word], rows[row])
            write_affine(rows[: len(words)], input_panels, of_inputs[-1], gates)
            if step:
                add_product(states.reshape(-1), panels, gates, len(words), width, GATES * width)
            for row, word in enumerate(words):
                _copy(cells[row], previous)
                _advance(gates[row * GATES * width : (row + 1) * GATES * width], previous, cells[row], states[row])
                state = states[row]
                own = sums[word, column:]
                for unit in range(width):
                    own[unit] += state[unit]


@inner
def _copy(values: Floats, to: Floats) -> None:
    for index in range(len(values)):
        to[index] = values[index]


@inner
def _retreat(gates: Floats, previous: Floats, cell: Floats, d_state: Floats, d_cell: Floats, d_gates: Floats) -> None:
    """Write the derivatives by one row's gates, and turn `d_cell` into the derivative by the cell before."""
    width = len(cell)
    admits = gates[:width]
    keeps = gates[width : 2 * width]
    candidate = gates[2 * width : 3 * width]
    shows = gates[3 * width :]
    d_keeps = d_gates[width : 2 * width]
    d_candidate = d_gates[2 * width : 3 * width]
    d_shows = d_gates[3 * width :]
    for unit in range(width):
        shown = _tanh(cell[unit])
        d_shows[unit] = d_state[unit] * shown * shows[unit] * (_ONE - shows[unit])
        d_cell[unit] += d_state[unit] * shows[unit] * (_ONE - shown * shown)
    for unit in range(width):
        d_gates[unit] = d_cell[unit] * candidate[unit] * admits[unit] * (_ONE - admits[unit])
    for unit in range(width):
        d_keeps[unit] = d_cell[unit] * previous[unit] * keeps[unit] * (_ONE - keeps[unit])
    for unit in range(width):
        d_candidate[unit] = d_cell[unit] * admits[unit] * (_ONE - candidate[unit] * candidate[unit])
    for unit in range(width):
        d_cell[unit] *= keeps[unit]


@kernel
def lstm_gradient(starts: Longs, gates: Floats, cells: Floats, transposed: Floats, d_states: Floats) -> Floats:
    """Return the derivatives by the sums that entered the gates, given the transposed weights. `d_states` changes."""
    width = cells.shape[1]
    d_gates = np.empty_like(gates)
    d_cells = np.zeros((starts[1], width), np.float32)
    empty_cell = np.zeros(width, np.float32)
    panels = in_panels(transposed)
    for step in range(len(starts) - 2, -1, -1):
        first = starts[step]
        count = starts[step + 1] - first
        before = starts[max(step - 1, 0)]
        for row in range(count):
            previous = cells[before + row] if step else empty_cell
            own = first + row
            _retreat(gates[own], previous, cells[own], d_states[own], d_cells[row], d_gates[own])
        if step:
            add_product(d_gates[first:].reshape(-1), panels, d_states[before:].reshape(-1), count, GATES * width, width)
    return d_gates
