"""A class for each word from hashed features: the tagger's model, and the model of relation labels."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.learning.chains import Chains, chain_gradient, class_probabilities
from treecast.transforms.batches import arrays
from treecast.transforms.parsers.learning.learner import GradientFunction
from treecast.transforms.parsers.learning.steps import in_steps


class ClassLayout(NamedTuple):
    """How the weights of a classifier are arranged."""

    classes: list[str]
    bits: int
    linked: bool

    def size(self) -> int:
        return (1 << self.bits) + len(self.classes) * (1 + self.linked * len(self.classes))

    def numbers(self, names: pa.Array) -> Ints:
        """-1 for null, and for a name that is no class."""
        return arrays.places_among(names, self.classes).astype(np.int32)

    def gradient_function(self, bounds: Longs, slots: Ints, gold: Ints) -> GradientFunction:
        return partial(chain_gradient, Chains(bounds, slots, len(self.classes), self.linked), gold)

    def probabilities(self, bounds: Longs, slots: Ints, weights: Floats) -> Floats:
        if len(weights) != self.size():
            raise ValueError(f"The model has {len(weights)} weights where it needs {self.size()}.")
        steps = in_steps(weights)
        return class_probabilities(Chains(bounds, slots, len(self.classes), self.linked, steps.size), steps.table)

    def likeliest(self, probabilities: Floats) -> pa.Array:
        return pa.array(self.classes, pa.string()).take(probabilities.argmax(axis=1))


def accuracy(pairs: Iterable[tuple[pa.Array, pa.Array]]) -> float:
    """Of predicted and gold lists, batch by batch. Null gold items do not count."""
    right = known = 0
    for predicted, gold in pairs:
        same = pc.equal(arrays.items(predicted), arrays.items(gold))
        right = right + int(arrays.flags(same).sum())
        known = known + len(same) - same.null_count
    return right / max(known, 1)
