"""Classify each word by hashed features. The tagger, the relation labeller and the phrase converter use this."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.learning.chains import Chains, chain_gradient, class_probabilities
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arrays import ArrayMemo
from treecast.transforms.parsers.learning.learner import GradientFunction

_SAMPLED_WEIGHTS = 1 << 12
_MOST_STEPS = 127


class Steps(NamedTuple):
    """Weights as a table and a scale: each weight is its entry in `table` times `size`."""

    table: NDArray[Any]
    size: float


_KNOWN = ArrayMemo[Steps | None]()


def in_steps(weights: Floats) -> Steps:
    """Return quantised weights as bytes, of which four times as many fit in the cache. Others stay floats."""
    may_be_steps = len(np.unique(weights[:_SAMPLED_WEIGHTS])) <= 2 * _MOST_STEPS + 1
    steps = _KNOWN.of(weights, lambda: _whole_steps(weights)) if may_be_steps else None
    return steps or Steps(weights, 1.0)


def _whole_steps(weights: Floats) -> Steps | None:
    size = np.abs(weights).max() / _MOST_STEPS
    if not size:
        return None
    table = np.rint(weights / size).astype(np.int8)
    return Steps(table, float(size)) if np.abs(table * size - weights).max() < size * 1e-4 else None


class ClassLayout(NamedTuple):
    """A classifier's weights: 2 ** bits hashed slots and, if `linked`, transitions between neighbours' classes."""

    classes: list[str]
    bits: int
    linked: bool

    def size(self) -> int:
        return (1 << self.bits) + len(self.classes) * (1 + self.linked * len(self.classes))

    def numbers(self, names: pa.Array) -> Ints:
        """Return the class number of each name, or -1 for a null or a name that is no class."""
        return arrays.places_among(names, self.classes).astype(np.int32)

    def gradient_function(self, bounds: Longs, slots: Ints, gold: Ints) -> GradientFunction:
        """Return the gradient function for `slots` [words, templates] and the `gold` classes [words]."""
        return partial(chain_gradient, Chains(bounds, slots, len(self.classes), self.linked), gold)

    def probabilities(self, bounds: Longs, slots: Ints, weights: Floats) -> Floats:
        """Return [words, classes], given the sentences' word offsets and `slots` [words, templates]."""
        if len(weights) != self.size():
            raise ValueError(f"The model has {len(weights)} weights where it needs {self.size()}.")
        steps = in_steps(weights)
        return class_probabilities(Chains(bounds, slots, len(self.classes), self.linked, steps.size), steps.table)

    def likeliest(self, probabilities: Floats) -> pa.Array:
        return pa.array(self.classes, pa.string()).take(probabilities.argmax(axis=1))


def accuracy(pairs: Iterable[tuple[pa.Array, pa.Array]]) -> float:
    """Return the share of non-null gold items that are predicted, over batches of (predicted, gold) list arrays."""
    right = known = 0
    for predicted, gold in pairs:
        same = pc.equal(arrays.items(predicted), arrays.items(gold))
        right = right + int(arrays.flags(same).sum())
        known = known + len(same) - same.null_count
    return right / max(known, 1)
