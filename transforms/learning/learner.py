"""Stochastic gradient ascent on several threads, with the same weights for any number of them.

The threads share out the sentences of one step and only read the weights. Their gradients are then added in the
order of the sentences.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Floats, Longs
from treecast.kernels.learning.adagrad import COLUMNS, LAG, Gradient, ascend, gather
from treecast.transforms.learning.examples import WINDOW_WORDS, Census, Examples, Report, windows

Slope = Callable[[Floats, Longs], Gradient]  # From the weights and some rows of a window.

_PATIENCE = 3  # Epochs without a better dev score.


class Learner:
    def __init__(self, size: int, rate: float, sentences: int, seed: int = 0, workers: int = 1) -> None:
        """The more sentences there are, the more of them go into one step."""
        self._weights, self._state = np.zeros(size, np.float32), np.zeros((size, COLUMNS), np.float32)
        self._rate, self._workers, self._steps = rate, workers, 0
        self._step_size = int(np.clip(sentences // 64, 1, 16) * np.clip(sentences // 4096, 1, 8))
        self.random = np.random.default_rng(seed % 2**64)

    def study(self, slope: Slope, rows: Longs) -> None:
        """Go through the rows once, in a random order."""
        rows, at_weights = self.random.permutation(rows), partial(slope, self._weights)
        with ThreadPoolExecutor(self._workers) as pool:
            for start in range(0, len(rows), self._step_size):
                step = rows[start : start + self._step_size]
                shares = np.array_split(step, min(2 * self._workers, len(step)))
                self._step((pool.map if self._workers > 1 else map)(at_weights, shares))

    def _step(self, gradients: Iterable[Gradient]) -> None:
        for slots in [gather(self._state, gradient) for gradient in gradients]:
            ascend(self._weights, self._state, slots, self._rate, self._steps)
        self._steps += 1

    def averaged(self) -> Floats:
        return np.asarray(self._weights - self._state[:, LAG] / np.float32(max(self._steps, 1)), np.float32)


class Course(NamedTuple):
    """What one model is taught, and how it is examined."""

    name: str
    examples: Examples
    census: Census
    prepare: Callable[[pa.Table], Slope]
    epochs: int  # For a small treebank. A large one needs fewer.
    dev_score: Callable[[Floats], float] | None


def table_bits(words: int, fewest: int, most: int) -> int:
    """The logarithm of the number of slots: few for a small treebank, which makes it quick and its model small."""
    return int(np.clip(fewest + words.bit_length() - 10, fewest, most))


def fit(learner: Learner, course: Course, report: Report) -> Floats:
    """The weights after the last epoch or, with a dev set, after the best."""
    epochs = int(np.clip(round(course.epochs * (200_000 / course.census.words) ** 0.5), 1, course.epochs))
    epochs *= 2 if course.dev_score else 1

    def lessons() -> Iterable[tuple[Slope, Longs]]:
        return ((course.prepare(window), np.arange(len(window))) for window in windows(course.examples))

    kept = list(lessons()) if course.census.words <= WINDOW_WORDS else None
    best, best_score, best_epoch = None, -np.inf, 0
    for epoch in range(1, epochs + 1):
        heading, done = f"{course.name}: epoch {epoch} of {epochs}", 0
        for slope, rows in kept or lessons():
            learner.study(slope, rows)
            if (done := done + len(rows)) < course.census.sentences:
                report(f"{heading}, {done:,} of {course.census.sentences:,} sentences")
        if course.dev_score is None:
            report(heading)
            continue
        score = course.dev_score(weights := learner.averaged())
        report(f"{heading}, dev accuracy {100 * score:.2f}")
        if score > best_score:
            best, best_score, best_epoch = weights, score, epoch
        elif epoch - best_epoch >= _PATIENCE:
            break
    return learner.averaged() if best is None else best
