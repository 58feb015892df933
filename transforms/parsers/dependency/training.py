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
from treecast.transforms.parsers.dependency import arc_model
from treecast.transforms.parsers.dependency.labelling import UNKNOWN_RELATION, Labeller, label_arcs, label_slots
from treecast.transforms.parsers.dependency.parser import DependencyParser
from treecast.transforms.parsers.learning.classifier import ClassLayout, accuracy
from treecast.transforms.parsers.learning.learner import (
    ExampleCounts,
    Examples,
    GradientFunction,
    Learner,
    Report,
    TrainingTask,
    count_examples,
    fit,
    having,
    silent,
    table_bits,
    windows,
)

_HEAD_EPOCHS = 8
_LABEL_EPOCHS = 5
_LABEL_RATE = 0.15
_DEV_WORDS = 20_000  # The dev set is parsed this many words at a time.


def train_dependency_parser(
    examples: Examples, *, dev: Examples | None = None, seed: int = 0, workers: int = 1, report: Report = silent
) -> DependencyParser:
    """Train on SENTENCES. A null head allows any head, and of crossing arcs a tree keeps as many as it can."""
    examples = _with_heads(examples)
    dev = dev and _with_heads(dev)
    counts = count_examples(examples, "deprels")
    if not counts.sentences:
        raise InputError("No word has a head, so there is nothing for a parser to learn. Give dependency trees.")
    weights = train_heads(examples, counts, dev, seed, workers, report)
    return DependencyParser(weights, train_labeller(examples, counts, dev, seed, workers, report))


def _with_heads(examples: Examples) -> Examples:
    def read() -> Iterator[pa.Table]:
        for table in having(examples, "heads", "tags", "deprels")():
            yield table.filter(arrays.sums_by_row(known_heads(table) >= 0, arrays.offsets(table["heads"])) > 0)

    return read


def known_heads(sentences: pa.Table) -> Ints:
    """Return the `heads` of SENTENCES as one array [words], with -1 where a head is unknown."""
    heads = arrays.numbers(pc.fill_null(arrays.items(sentences["heads"]), -1), np.int32)
    bounds = arrays.offsets(sentences["tokens"])
    if len(heads) != bounds[-1] or (heads > np.diff(bounds)[arrays.owners(bounds)]).any():
        raise InputError("Some heads lie outside their sentences. Give one head for each word, counting from 1.")
    return heads


def known_labels(sentences: pa.Table) -> pa.Array:
    """Return the `deprels` of SENTENCES as one array [words], with nulls for a sentence that has none."""
    return by_word(sentences, "deprels").cast(pa.string())


def _words(sentences: pa.Table) -> WordAtoms:
    return arc_model.encode_words(sentences["tokens"], sentences["tags"])


def train_heads(
    examples: Examples,
    counts: ExampleCounts,
    dev: Examples | None = None,
    seed: int = 0,
    workers: int = 1,
    report: Report = silent,
) -> Floats:
    """Return the weights of the arc model, trained on the `tokens`, `tags` and `heads` of the examples."""

    def prepare(window: pa.Table) -> GradientFunction:
        words = _words(window)
        return arc_model.forest_gradient_function(words, arc_model.forest_of(words.offsets, known_heads(window)))

    def predict(window: pa.Table, weights: Floats) -> pa.Array:
        words = _words(window)
        heads, _ = arc_model.mbr_heads(words.offsets, arc_model.arc_marginals(words, weights))
        return arrays.lists(words.offsets, heads)

    def dev_score(weights: Floats) -> float:
        return accuracy((predict(window, weights), window["heads"]) for window in windows(dev or examples, _DEV_WORDS))

    learner = arc_model.head_learner(counts.sentences, counts.words, seed, workers)
    return fit(
        learner, TrainingTask("heads", examples, counts, prepare, _HEAD_EPOCHS, dev_score if dev else None), report
    )


def train_labeller(
    examples: Examples,
    counts: ExampleCounts,
    dev: Examples | None = None,
    seed: int = 0,
    workers: int = 1,
    report: Report = silent,
) -> Labeller:
    """Train the relation classifier on the examples' own heads. A word without a head or a relation is skipped."""
    layout = ClassLayout(counts.classes or [UNKNOWN_RELATION], table_bits(counts.words, 14, 21), linked=False)
    root_labels, other_labels = np.zeros((2, len(layout.classes)), np.bool_)

    def prepare(window: pa.Table) -> GradientFunction:
        heads = known_heads(window)
        words = _words(window)
        gold = np.where(heads < 0, np.int32(-1), layout.numbers(known_labels(window)))
        root_labels[gold[(gold >= 0) & (heads == 0)]] = True
        other_labels[gold[(gold >= 0) & (heads > 0)]] = True
        return layout.gradient_function(words.offsets, label_slots(words, heads, layout.bits), gold)

    def labeller(weights: Floats) -> Labeller:
        return Labeller(layout.classes, layout.bits, weights, root_labels, other_labels)

    def compare(window: pa.Table, weights: Floats) -> tuple[pa.Array, pa.Array]:
        words = _words(window)
        predicted = label_arcs(words, known_heads(window), labeller(weights))
        return arrays.lists(words.offsets, predicted), arrays.lists(words.offsets, known_labels(window))

    def dev_score(weights: Floats) -> float:
        return accuracy(compare(window, weights) for window in windows(dev or examples, _DEV_WORDS))

    learner = Learner(layout.size(), _LABEL_RATE, counts.sentences, seed, workers)
    task = TrainingTask("labels", examples, counts, prepare, _LABEL_EPOCHS, dev_score if dev else None)
    return labeller(fit(learner, task, report))
