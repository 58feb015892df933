"""One step of Adam with decoupled weight decay (Loshchilov and Hutter 2019)."""

import numpy as np

from treecast.kernels.base.jit import Floats, kernel

MEAN_RATE = 0.1
SQUARE_RATE = 0.02
LEAST_SQUARE = 1e-16


@kernel
def adam_step(weights: Floats, gradient: Floats, moments: Floats, step: int, rate: float, decay: float) -> None:
    """Move the flat `weights` against the gradient. `moments` [2, weights] is updated too, and steps count from 1."""
    means = moments[0]
    squares = moments[1]
    size = np.float32(rate / (1 - (1 - MEAN_RATE) ** step))
    unbiased = np.float32(1 / (1 - (1 - SQUARE_RATE) ** step))
    kept = np.float32(1 - rate * decay)
    for index in range(len(weights)):
        # The small constant keeps the moments of an unused weight away from subnormal numbers, which are slow.
        slope = gradient[index] + np.float32(LEAST_SQUARE)
        means[index] += np.float32(MEAN_RATE) * (slope - means[index])
        squares[index] += np.float32(SQUARE_RATE) * (slope * slope - squares[index])
        spread = np.sqrt(squares[index] * unbiased + np.float32(LEAST_SQUARE))
        weights[index] = kept * weights[index] - size * means[index] / spread
