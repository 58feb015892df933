"""Start a network's weights, and train them with Adam at a rate that rises briefly and then falls to 0."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.network.adam import adam_step
from treecast.transforms.network.layers import Layers, Shapes, Weights, shaped

Batch = TypeVar("Batch")
_RISING_SHARE = 0.05
_LONGEST_GRADIENT = 2.0


class Schedule(NamedTuple):
    steps: int
    rate: float
    decay: float


def first_weights(shapes: Shapes, random: np.random.Generator) -> Weights:
    """Return random weights that keep the scale of each layer's input."""
    return {
        name: (random.uniform(-1, 1, shape) / np.sqrt(shape[0] if shape[0] > 1 else shape[1])).astype(np.float32)
        for name, shape in shapes.items()
    }


def trained(
    start: Weights,
    batches: Iterable[Batch],
    add_loss: Callable[[Layers, Batch], None],
    schedule: Schedule,
    random: np.random.Generator,
) -> Weights:
    """Return the weights after training. `add_loss` runs the layers on a batch, and gives their outputs a gradient."""
    return deque(training_steps(start, batches, add_loss, schedule, random), maxlen=1).pop()


def training_steps(
    start: Weights,
    batches: Iterable[Batch],
    add_loss: Callable[[Layers, Batch], None],
    schedule: Schedule,
    random: np.random.Generator,
) -> Iterator[Weights]:
    """Yield the weights after each step. The next step changes them in place."""
    flat = np.concatenate([matrix.ravel() for matrix in start.values()])
    gradient = np.zeros_like(flat)
    moments = np.zeros((2, len(flat)), np.float32)
    shapes = {name: matrix.shape for name, matrix in start.items()}
    weights = shaped(flat, shapes)
    gradients = shaped(gradient, shapes)
    for step, batch in zip(range(1, schedule.steps + 1), batches, strict=False):
        gradient[:] = 0
        layers = Layers(weights, gradients, random)
        add_loss(layers, batch)
        layers.backward()
        # BLAS would sum in an order that depends on its number of threads.
        if (length := np.sqrt(np.einsum("i,i", gradient, gradient))) > _LONGEST_GRADIENT:
            gradient *= _LONGEST_GRADIENT / length
        done = step / (schedule.steps + 1)
        rate = schedule.rate * min(done / _RISING_SHARE, (1 - done) / (1 - _RISING_SHARE))
        adam_step(flat, gradient, moments, step, rate, schedule.decay)
        yield weights


def shuffled_batches(lengths: Longs, words: int, random: np.random.Generator) -> Iterator[Longs]:
    """Yield the numbers of sentences with about so many words in all, for one epoch after another."""
    while True:
        order = random.permutation(len(lengths))
        ends = np.cumsum(lengths[order])
        count = max(round(ends[-1] / words), 1)
        yield from np.split(order, np.flatnonzero(np.diff((ends - 1) * count // ends[-1])) + 1)


def log_softmax(scores: Floats) -> Floats:
    """Return log probabilities for each row of scores."""
    shifted = scores - scores.max(axis=1, keepdims=True)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True)))


def class_gradient(scores: Floats, classes: Longs, count: int) -> Floats:
    """Return the derivative of the cross-entropy by `scores`, whose first `count` columns are used. -1 is unknown."""
    gradient = np.zeros_like(scores)
    gradient[:, :count] = np.exp(log_softmax(scores[:, :count])) - (classes[:, None] == np.arange(count))
    gradient[classes < 0] = 0
    return gradient
