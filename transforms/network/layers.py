"""The layers that networks are built from. While training, each notes how to pass a gradient back through itself."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.base.lanes import LANES
from treecast.kernels.network.arc_scores import arc_gradients, score_arcs
from treecast.kernels.network.embeddings import add_to_entries, summed_entries
from treecast.kernels.network.products import add_chosen_rows, add_rows, affine, product
from treecast.kernels.network.recurrent import GATES, add_lstm_states, lstm_gradient, run_lstm
from treecast.transforms.batches import arrays

Weights = Mapping[str, Floats]
Shapes = dict[str, tuple[int, int]]
_DIRECTIONS = ("forward", "backward")


class Units:
    """A layer's output [rows, width], and the derivative of the loss by it, once that is known."""

    def __init__(self, values: Floats, is_input: bool = False) -> None:
        self.values = values
        self.is_input = is_input  # Nothing is learned from the derivative by an input, so it is not computed.
        self.gradient: Floats | None = None

    def add_gradient(self, gradient: Floats) -> None:
        self.gradient = gradient if self.gradient is None else self.gradient + gradient


class SharedColumns(NamedTuple):
    """Some columns of an input, in which many words have the same row."""

    rows: Floats
    chosen: Longs  # [words]: the row of each.


class Steps(NamedTuple):
    """The order in which an LSTM reads the words of a batch."""

    starts: Longs  # [steps + 1]
    orders: tuple[Longs, Longs]  # For each direction, the word that each row holds.
    previous: Longs  # For each row after the first step, the row of the word that was read before it.

    @staticmethod
    def over(offsets: Longs) -> "Steps":
        lengths = np.diff(offsets)
        longest_first = np.argsort(-lengths, kind="stable")
        starts = arrays.offsets_from(np.bincount(lengths)[:0:-1].cumsum()[::-1])
        steps = arrays.owners(starts)
        ranks = np.arange(len(steps)) - starts[steps]
        sentences = longest_first[ranks]
        orders = (offsets[sentences] + steps, offsets[sentences + 1] - 1 - steps)
        return Steps(starts, orders, (starts[steps - 1] + ranks)[steps > 0])


def shaped(flat: Floats, shapes: Shapes) -> Weights:
    """Return views of the flat array as matrices of these shapes, by name."""
    parts = np.split(flat, np.cumsum([rows * columns for rows, columns in shapes.values()])[:-1])
    return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}


def in_lanes(count: int) -> int:
    """Return the least width from `count` up that a layer can have."""
    return -(-count // LANES) * LANES


def dense_shapes(name: str, inputs: int, outputs: int) -> Shapes:
    return {name: (inputs + 1, outputs)}


def lstm_shapes(name: str, inputs: int, outputs: int) -> Shapes:
    width = outputs // 2
    shapes = {"input": (inputs + 1, GATES * width), "state": (width, GATES * width)}
    return {f"{name}.{direction}.{part}": shape for direction in _DIRECTIONS for part, shape in shapes.items()}


def arc_shapes(name: str, inputs: int, features: int, width: int) -> Shapes:
    ends = {f"{name}.{end}": (inputs + 1, 2 * width) for end in ("dependent", "head")}
    return ends | {f"{name}.cell": (features + 1, width), f"{name}.score": (1, width)}


def _product(first: Floats, second: Floats) -> Floats:
    """Return first @ second without BLAS, whose threads would double the CPU time and might change the last bits."""
    return product(np.ascontiguousarray(first, np.float32), np.ascontiguousarray(second, np.float32))


class Layers:
    """One pass of a batch through a network. With `gradients` it trains, and `backward` then adds to them."""

    def __init__(
        self, weights: Weights, gradients: Weights | None = None, random: np.random.Generator | None = None
    ) -> None:
        self._weights = weights
        self._gradients = gradients or {}
        self._random = random
        self._tape: list[tuple[Units, Callable[[Floats], None]]] = []

    def backward(self) -> None:
        """Pass back the gradients that were added to the outputs."""
        # The tape refers back to these layers. Emptying it frees the batch at once, and not at the next collection.
        while self._tape:
            output, pass_back = self._tape.pop()
            if output.gradient is not None:
                pass_back(output.gradient)

    def _noted(self, values: Floats, pass_back: Callable[[Floats], None]) -> Units:
        output = Units(values)
        if self._gradients:
            self._tape.append((output, pass_back))
        return output

    def dense(self, name: str, inputs: Units) -> Units:
        weights = self._weights[name]

        def pass_back(gradient: Floats) -> None:
            self._learn_dense(name, inputs.values, gradient)
            if not inputs.is_input:
                inputs.add_gradient(_product(gradient, weights[:-1].T))

        return self._noted(affine(inputs.values, weights), pass_back)

    def _learn_dense(self, name: str, inputs: Floats, gradient: Floats) -> None:
        self._gradients[name][:-1] += _product(inputs.T, gradient)
        self._gradients[name][-1] += np.einsum("ij->j", gradient)

    def dense_with_shared(self, name: str, own: Floats, shared: Sequence[SharedColumns]) -> Units:
        """Return `dense` of these columns side by side. A shared row is multiplied once. It cannot learn."""
        weights = self._weights[name]
        start = own.shape[1]
        sums = affine(own, np.vstack([weights[:start], weights[-1:]]))
        for rows, chosen in shared:
            add_chosen_rows(product(rows, weights[start : start + rows.shape[1]]), chosen, sums)
            start += rows.shape[1]
        return Units(sums)

    def embedded(self, name: str, entries: Longs, scale: float = 1.0) -> Units:
        """Return the sum of each row's `entries` [rows, count] of the table, where -1 is none.

        Adam moves every weight at about one rate, so a `scale` above 1 makes the table learn that much faster.
        """
        sums = summed_entries(self._weights[name], entries) * np.float32(scale)
        return self._noted(
            sums, lambda gradient: add_to_entries(gradient * np.float32(scale), entries, self._gradients[name])
        )

    def rectified(self, inputs: Units) -> Units:
        values = np.maximum(inputs.values, 0)
        return self._noted(values, lambda gradient: inputs.add_gradient(gradient * (values > 0)))

    def dropout(self, inputs: Units, share: float) -> Units:
        """Return the inputs with a share of them set to 0, if there is a source of randomness."""
        if self._random is None:
            return inputs
        least = round(256 * share)
        draws = np.frombuffer(self._random.bytes(inputs.values.size), np.uint8).reshape(inputs.values.shape)
        factors = (draws >= least) * np.float32(256 / (256 - least))
        if inputs.is_input:
            return Units(inputs.values * factors, is_input=True)
        return self._noted(inputs.values * factors, lambda gradient: inputs.add_gradient(gradient * factors))

    def summed(self, first: Units, second: Units) -> Units:
        def pass_back(gradient: Floats) -> None:
            first.add_gradient(gradient)
            second.add_gradient(gradient)

        return self._noted(first.values + second.values, pass_back)

    def joined(self, first: Units, second: Units) -> Units:
        width = first.values.shape[1]

        def pass_back(gradient: Floats) -> None:
            first.add_gradient(gradient[:, :width])
            second.add_gradient(gradient[:, width:])

        return self._noted(np.hstack([first.values, second.values]), pass_back)

    def with_root(self, name: str, words: Units) -> Units:
        """Return the words and, as the last row, the learned vector [1, width] of the root."""

        def pass_back(gradient: Floats) -> None:
            words.add_gradient(gradient[:-1])
            self._gradients[name][0] += gradient[-1]

        return self._noted(np.vstack([words.values, self._weights[name]]), pass_back)

    def rows(self, inputs: Units, chosen: Longs) -> Units:
        def pass_back(gradient: Floats) -> None:
            sums = np.zeros_like(inputs.values)
            add_rows(gradient, chosen, sums)
            inputs.add_gradient(sums)

        return self._noted(inputs.values[chosen], pass_back)

    def with_lstm(self, name: str, inputs: Units, steps: Steps, dropout: float) -> Units:
        """Return the inputs plus the states of both directions, side by side."""
        if self._gradients or self._random:
            return self.summed(inputs, self._lstm(name, self.dropout(inputs, dropout), steps))
        sums = inputs.values.copy()
        for number, (direction, order) in enumerate(zip(_DIRECTIONS, steps.orders, strict=True)):
            of_inputs, of_states = (self._weights[f"{name}.{direction}.{part}"] for part in ("input", "state"))
            add_lstm_states(steps.starts, order, inputs.values, of_inputs, of_states, sums, number * len(of_states))
        return Units(sums)

    def _lstm(self, name: str, inputs: Units, steps: Steps) -> Units:
        sides = []
        for direction, order in zip(_DIRECTIONS, steps.orders, strict=True):
            gates = self.dense(f"{name}.{direction}.input", self.rows(inputs, order))
            sides.append(self.rows(self._recurrence(f"{name}.{direction}.state", gates, steps), np.argsort(order)))
        return self.joined(*sides)

    def _recurrence(self, name: str, gates: Units, steps: Steps) -> Units:
        weights = self._weights[name]
        states, cells = run_lstm(steps.starts, gates.values, weights)

        def pass_back(gradient: Floats) -> None:
            d_gates = lstm_gradient(steps.starts, gates.values, cells, np.ascontiguousarray(weights.T), gradient.copy())
            self._gradients[name][:] += _product(states[steps.previous].T, d_gates[steps.starts[1] :])
            gates.add_gradient(d_gates)

        return self._noted(states, pass_back)

    def arc_scores(self, name: str, offsets: Longs, words: Units, heads: Units, cells: Floats) -> Units:
        """Return a score for each cell, given `heads` from `with_root`, and the features of the `cells`."""
        ends = (self.dense(f"{name}.dependent", words), self.dense(f"{name}.head", heads))
        dependents, governors = (units.values for units in ends)
        weights = self._weights[f"{name}.score"][0]
        of_cells = self._weights[f"{name}.cell"]
        scores, hidden = score_arcs(offsets, cells, of_cells, dependents, governors, weights, bool(self._gradients))

        def pass_back(gradient: Floats) -> None:
            self._gradients[f"{name}.score"][0] += np.einsum("i,ij", gradient, hidden)
            by_hidden, *by_ends = arc_gradients(offsets, hidden, dependents, governors, weights, gradient)
            self._learn_dense(f"{name}.cell", cells, by_hidden)
            for units, own in zip(ends, by_ends, strict=True):
                units.add_gradient(own)

        return self._noted(scores, pass_back)
