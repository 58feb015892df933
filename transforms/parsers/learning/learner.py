"""Stochastic gradient ascent on several threads, with the same weights for any number of them.

The threads share out the sentences of one step and only read the weights. Their gradients are then added in the
order of the sentences. The training data is read afresh for each epoch, and held one window at a time.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.learning.adagrad import COLUMNS, LAG, Gradient, ascend, gather
from treecast.transforms.batches import arrays

Examples = Callable[[], Iterable[pa.Table]]  # Tables with columns of SENTENCES.
Report = Callable[[str], None]

WINDOW_WORDS = 200_000
MOST_CLASSES = 500
GradientFunction = Callable[[Floats, Longs], Gradient]  # It takes the weights and some rows of a window.
_PATIENCE = 3  # Training stops after this many epochs without a better dev score.
_TIMED_STEPS = 4
_WORTH_THREADS = 3e-3  # Seconds. A shorter step is over before threads have shared it out.


class ExampleCounts(NamedTuple):
    sentences: int
    words: int
    classes: list[str]  # The commonest first.


def silent(message: str) -> None:
    """Discard a progress message. This is the default `Report`."""


def having(examples: Examples, needed: str, *others: str) -> Examples:
    """Keep the non-empty sentences that have a value in `needed`, and only `tokens` and the named columns."""

    def read() -> Iterator[pa.Table]:
        for table in examples():
            usable = (arrays.lengths(table["tokens"]) > 0) & (arrays.lengths(table[needed]) > 0)
            yield table.select(["tokens", needed, *others]).filter(usable)

    return read


def count_examples(examples: Examples, column: str) -> ExampleCounts:
    """Count the sentences and words, and take the commonest values in `column` as the classes."""
    sentences = 0
    words = 0
    counts = Counter[str]()
    for table in examples():
        sentences = sentences + len(table)
        words = words + int(arrays.lengths(table["tokens"]).sum())
        found = pc.value_counts(arrays.items(table[column]).drop_null())
        counts.update(dict(zip(found.field("values").to_pylist(), found.field("counts").to_pylist(), strict=True)))
    return ExampleCounts(sentences, words, sorted(counts, key=lambda name: (-counts[name], name))[:MOST_CLASSES])


def windows(examples: Examples, words: int = WINDOW_WORDS) -> Iterator[pa.Table]:
    """Yield tables of sentences that just reach `words` words, however the examples were cut into batches."""
    held: list[pa.Table] = []
    room = words
    for table in examples():
        while len(table):
            ends = arrays.offsets(table["tokens"])[1:]
            taken = min(int(np.searchsorted(ends, room)) + 1, len(table))
            held.append(table.slice(0, taken))
            table = table.slice(taken)
            room = room - int(ends[taken - 1])
            if room <= 0:
                yield pa.concat_tables(held).combine_chunks()
                held = []
                room = words
    if held:
        yield pa.concat_tables(held).combine_chunks()


class Learner:
    def __init__(self, size: int, rate: float, sentences: int, seed: int = 0, workers: int = 1) -> None:
        """Start averaged AdaGrad on `size` zero weights. The more `sentences`, the larger each minibatch."""
        self._weights = np.zeros(size, np.float32)
        self._state = np.zeros((size, COLUMNS), np.float32)
        self._rate = rate
        self._workers = workers
        self._steps = 0
        self._quickest_step = np.inf  # On one thread.
        self._step_size = int(np.clip(sentences // 64, 1, 16) * np.clip(sentences // 4096, 1, 8))
        self.random = np.random.default_rng(seed % 2**64)

    def start_from(self, weights: Floats) -> None:
        self._weights[:] = weights

    def epoch(self, gradient_function: GradientFunction, rows: Longs) -> None:
        """Train once on each of the `rows`, in a random order."""
        rows = self.random.permutation(rows)
        at_weights = partial(gradient_function, self._weights)
        with ThreadPoolExecutor(self._workers) as pool:
            for start in range(0, len(rows), self._step_size):
                step = rows[start : start + self._step_size]
                if self._workers > 1 and self._steps >= _TIMED_STEPS and self._quickest_step > _WORTH_THREADS:
                    self._step(pool.map(at_weights, np.array_split(step, min(2 * self._workers, len(step)))))
                else:
                    started = time.thread_time()
                    self._step([at_weights(step)])
                    self._quickest_step = min(self._quickest_step, time.thread_time() - started)

    def _step(self, gradients: Iterable[Gradient]) -> None:
        for slots in [gather(self._state, gradient) for gradient in gradients]:
            ascend(self._weights, self._state, slots, self._rate, self._steps)
        self._steps += 1

    def averaged(self) -> Floats:
        """Return the weights averaged over all steps so far."""
        return np.asarray(self._weights - self._state[:, LAG] / np.float32(max(self._steps, 1)), np.float32)


class TrainingTask(NamedTuple):
    """What one model is trained on, and how it is scored."""

    name: str
    examples: Examples
    example_counts: ExampleCounts
    prepare: Callable[[pa.Table], GradientFunction]
    epochs: int  # For a small treebank. A large one needs fewer.
    dev_score: Callable[[Floats], float] | None


def table_bits(words: int, fewest: int, most: int) -> int:
    """Return log2 of the number of hash slots. A small treebank gets few, which keeps its model quick and small."""
    return int(np.clip(fewest + words.bit_length() - 10, fewest, most))


def fit(learner: Learner, task: TrainingTask, report: Report) -> Floats:
    """Train, and return the averaged weights after the last epoch or, with a dev set, after the best one."""
    epochs = int(np.clip(round(task.epochs * (200_000 / task.example_counts.words) ** 0.5), 1, task.epochs))
    epochs *= 2 if task.dev_score else 1

    def prepared_windows() -> Iterable[tuple[GradientFunction, Longs]]:
        return ((task.prepare(window), np.arange(len(window))) for window in windows(task.examples))

    kept = list(prepared_windows()) if task.example_counts.words <= WINDOW_WORDS else None
    best = None
    best_score = -np.inf
    best_epoch = 0
    for epoch in range(1, epochs + 1):
        heading = f"{task.name}: epoch {epoch} of {epochs}"
        done = 0
        for gradient_function, rows in kept or prepared_windows():
            learner.epoch(gradient_function, rows)
            if (done := done + len(rows)) < task.example_counts.sentences:
                report(f"{heading}, {done:,} of {task.example_counts.sentences:,} sentences")
        if task.dev_score is None:
            report(heading)
            continue
        score = task.dev_score(weights := learner.averaged())
        report(f"{heading}, dev accuracy {100 * score:.2f}")
        if score > best_score:
            best = weights
            best_score = score
            best_epoch = epoch
        elif epoch - best_epoch >= _PATIENCE:
            break
    return learner.averaged() if best is None else best
