"""Train the dependency parser, on complete or partial trees."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Ints
from treecast.kernels.dependency.features import WordAtoms
from treecast.schemas.errors import InputError
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import by_word
from treecast.transforms.parsers.dependency import arc_model, labelling
from treecast.transforms.parsers.dependency.labelling import Labeller
from treecast.transforms.parsers.dependency.parser import DependencyParser
from treecast.transforms.parsers.learning.classifier import accuracy
from treecast.transforms.parsers.learning.examples import (
    ExampleCounts,
    Examples,
    Report,
    count_examples,
    having,
    silent,
    windows,
)
from treecast.transforms.parsers.learning.learner import GradientFunction, TrainingTask, fit

_EPOCHS = 8
_DEV_WORDS = 20_000  # At a time.


def train_dependency_parser(
    examples: Examples, *, dev: Examples | None = None, seed: int = 0, workers: int = 1, report: Report = silent
) -> DependencyParser:
    """A word whose head is null may attach anywhere. Of arcs that cross, a tree keeps as many as it can."""
    examples = _with_heads(examples)
    dev = dev and _with_heads(dev)
    example_counts = count_examples(examples, "deprels")
    if not example_counts.sentences:
        raise InputError("No word has a head, so there is nothing for a parser to learn. Give dependency trees.")
    weights = train_heads(examples, example_counts, dev, seed, workers, report)
    return DependencyParser(weights, train_labeller(examples, example_counts, dev, seed, workers, report))


def _with_heads(examples: Examples) -> Examples:
    def read() -> Iterator[pa.Table]:
        for table in having(examples, "heads", "tags", "deprels")():
            yield table.filter(arrays.sums_by_row(known_heads(table) >= 0, arrays.offsets(table["heads"])) > 0)

    return read


def known_heads(sentences: pa.Table) -> Ints:
    """-1 where the head is unknown."""
    heads = arrays.numbers(pc.fill_null(arrays.items(sentences["heads"]), -1), np.int32)
    bounds = arrays.offsets(sentences["tokens"])
    if len(heads) != bounds[-1] or (heads > np.diff(bounds)[arrays.owners(bounds)]).any():
        raise InputError("Some heads lie outside their sentences. Give one head for each word, counting from 1.")
    return heads


def known_labels(sentences: pa.Table) -> pa.Array:
    """Null for each word of a sentence without labels."""
    return by_word(sentences, "deprels").cast(pa.string())


def _words(sentences: pa.Table) -> WordAtoms:
    return arc_model.encode_words(sentences["tokens"], sentences["tags"])


def train_heads(
    examples: Examples,
    example_counts: ExampleCounts,
    dev: Examples | None = None,
    seed: int = 0,
    workers: int = 1,
    report: Report = silent,
) -> Floats:
    def prepare(window: pa.Table) -> GradientFunction:
        words = _words(window)
        return arc_model.forest_gradient_function(words, arc_model.forest_of(words.offsets, known_heads(window)))

    def predict(window: pa.Table, weights: Floats) -> pa.Array:
        words = _words(window)
        return arrays.lists(
            words.offsets, arc_model.mbr_heads(words.offsets, arc_model.arc_marginals(words, weights))[0]
        )

    def dev_score(weights: Floats) -> float:
        return accuracy((predict(window, weights), window["heads"]) for window in windows(dev or examples, _DEV_WORDS))

    learner = arc_model.head_learner(example_counts.sentences, example_counts.words, seed, workers)
    return fit(
        learner, TrainingTask("heads", examples, example_counts, prepare, _EPOCHS, dev_score if dev else None), report
    )


def train_labeller(
    examples: Examples,
    example_counts: ExampleCounts,
    dev: Examples | None = None,
    seed: int = 0,
    workers: int = 1,
    report: Report = silent,
) -> Labeller:
    layout = labelling.label_layout(example_counts)
    places = np.zeros((2, len(layout.classes)), np.bool_)

    def prepare(window: pa.Table) -> GradientFunction:
        heads = known_heads(window)
        labels = known_labels(window)
        places[...] |= labelling.label_places(heads, labels, layout)
        return labelling.label_gradient_function(_words(window), heads, labels, layout)

    def labeller(weights: Floats) -> Labeller:
        return Labeller(layout.classes, layout.bits, weights, places[0], places[1])

    def compare(window: pa.Table, weights: Floats) -> tuple[pa.Array, pa.Array]:
        words = _words(window)
        predicted = labelling.label_arcs(words, known_heads(window), labeller(weights))
        return arrays.lists(words.offsets, predicted), arrays.lists(words.offsets, known_labels(window))

    def dev_score(weights: Floats) -> float:
        return accuracy(compare(window, weights) for window in windows(dev or examples, _DEV_WORDS))

    learner = labelling.label_learner(layout, example_counts.sentences, seed, workers)
    task = TrainingTask("labels", examples, example_counts, prepare, labelling.EPOCHS, dev_score if dev else None)
    return labeller(fit(learner, task, report))
