"""AdaGrad (Duchi, Hazan and Singer 2011) over sparse gradients, with the average of the weights over all steps."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, helper, kernel

PENDING, SQUARES, LAG = range(3)
COLUMNS = 4  # So that no row of the state straddles two cache lines.
NEGLIGIBLE = 2e-3  # A smaller difference of probabilities is left out of a gradient, which keeps it sparse.
_DAMPING = 0.3  # Without it, the faintest first gradient would move a weight by a full step.


class Gradient(NamedTuple):
    """A sparse gradient of the log likelihood. A slot may occur several times, and its values then add up."""

    slots: Ints
    values: Floats


@helper
def gradient_with_room(gradient: Gradient, filled: int, more: int) -> Gradient:
    if filled + more <= len(gradient.slots):
        return gradient
    larger = Gradient(np.empty(2 * (filled + more), np.int32), np.empty(2 * (filled + more), np.float32))
    for index in range(filled):
        larger.slots[index] = gradient.slots[index]
        larger.values[index] = gradient.values[index]
    return larger


@kernel
def gather(state: Floats, gradient: Gradient) -> Ints:
    """Add the gradient to the PENDING column of `state` [weights, COLUMNS], and return the newly pending slots."""
    fresh = np.empty(len(gradient.slots), np.int32)
    size = 0
    for index in range(len(gradient.slots)):
        slot = np.uint32(gradient.slots[index])
        fresh[size] = slot
        size += state[slot, PENDING] == 0
        state[slot, PENDING] += gradient.values[index]
    return fresh[:size]


@kernel
def ascend(weights: Floats, state: Floats, slots: Ints, rate: float, steps: int) -> None:
    """Apply the pending gradient of `slots` to `weights`, and clear it. The mean weights are weights - LAG / steps."""
    for index in range(len(slots)):
        slot = np.uint32(slots[index])
        derivative = state[slot, PENDING]
        state[slot, PENDING] = 0
        state[slot, SQUARES] += derivative * derivative
        change = np.float32(rate) * derivative / np.sqrt(state[slot, SQUARES] + np.float32(_DAMPING))
        weights[slot] += change
        state[slot, LAG] += steps * change
