"""Train the dependency parser, on complete or partial trees."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.dependency.features import Words
from treecast.kernels.jit import Floats, Ints
from treecast.schemas.errors import InputError
from treecast.transforms import arrays
from treecast.transforms.dependency import attaching, labelling
from treecast.transforms.dependency.labelling import Labeller
from treecast.transforms.dependency.parser import DependencyParser
from treecast.transforms.learning.classifier import accuracy
from treecast.transforms.learning.examples import Census, Examples, Report, having, silent, take_census, windows
from treecast.transforms.learning.learner import Course, Slope, fit

_EPOCHS = 8
_DEV_WORDS = 20_000  # At a time.


def train_dependency_parser(
    examples: Examples, *, dev: Examples | None = None, seed: int = 0, workers: int = 1, report: Report = silent
) -> DependencyParser:
    """A word whose head is null may attach anywhere. Of arcs that cross, a tree keeps as many as it can."""
    examples, dev = _with_heads(examples), dev and _with_heads(dev)
    census = take_census(examples, "deprels")
    if not census.sentences:
        raise InputError("No word has a head, so there is nothing for a parser to learn. Give dependency trees.")
    weights = train_heads(examples, census, dev, seed, workers, report)
    return DependencyParser(weights, train_labeller(examples, census, dev, seed, workers, report))


def _with_heads(examples: Examples) -> Examples:
    def read() -> Iterator[pa.Table]:
        for table in having(examples, "heads", "tags", "deprels")():
            yield table.filter(arrays.sums_by_row(known_heads(table) >= 0, arrays.offsets(table["heads"])) > 0)

    return read


def known_heads(sentences: pa.Table) -> Ints:
    """-1 where the head is unknown."""
    heads, bounds = (
        arrays.numbers(pc.fill_null(arrays.items(sentences["heads"]), -1), np.int32),
        arrays.offsets(sentences["tokens"]),
    )
    if len(heads) != bounds[-1] or (heads > np.diff(bounds)[arrays.owners(bounds)]).any():
        raise InputError("Some heads lie outside their sentences. Give one head for each word, counting from 1.")
    return heads


def known_labels(sentences: pa.Table) -> pa.Array:
    """Null for each word of a sentence without labels."""
    given = np.repeat(arrays.lengths(sentences["deprels"]) > 0, arrays.lengths(sentences["tokens"]))
    return arrays.items(sentences["deprels"]).cast(pa.string()).take(pa.array(np.cumsum(given) - 1, mask=~given))


def _words(sentences: pa.Table) -> Words:
    return attaching.encode_words(sentences["tokens"], sentences["tags"])


def train_heads(
    examples: Examples,
    census: Census,
    dev: Examples | None = None,
    seed: int = 0,
    workers: int = 1,
    report: Report = silent,
) -> Floats:
    def prepare(window: pa.Table) -> Slope:
        words = _words(window)
        return attaching.forest_slope(words, attaching.forest_of(words.offsets, known_heads(window)))

    def predict(window: pa.Table, weights: Floats) -> pa.Array:
        words = _words(window)
        return arrays.lists(
            words.offsets, attaching.safest_heads(words.offsets, attaching.arc_marginals(words, weights))[0]
        )

    def dev_score(weights: Floats) -> float:
        return accuracy((predict(window, weights), window["heads"]) for window in windows(dev or examples, _DEV_WORDS))

    learner = attaching.head_learner(census.sentences, census.words, seed, workers)
    return fit(learner, Course("heads", examples, census, prepare, _EPOCHS, dev_score if dev else None), report)


def train_labeller(
    examples: Examples,
    census: Census,
    dev: Examples | None = None,
    seed: int = 0,
    workers: int = 1,
    report: Report = silent,
) -> Labeller:
    layout = labelling.label_layout(census)
    places = np.zeros((2, len(layout.classes)), np.bool_)

    def prepare(window: pa.Table) -> Slope:
        heads, labels = known_heads(window), known_labels(window)
        places[...] |= labelling.label_places(heads, labels, layout)
        return labelling.label_slope(_words(window), heads, labels, layout)

    def labeller(weights: Floats) -> Labeller:
        return Labeller(layout.classes, layout.bits, weights, places[0], places[1])

    def compare(window: pa.Table, weights: Floats) -> tuple[pa.Array, pa.Array]:
        words = _words(window)
        predicted = labelling.label_arcs(words, known_heads(window), labeller(weights))
        return arrays.lists(words.offsets, predicted), arrays.lists(words.offsets, known_labels(window))

    def dev_score(weights: Floats) -> float:
        return accuracy(compare(window, weights) for window in windows(dev or examples, _DEV_WORDS))

    learner = labelling.label_learner(layout, census.sentences, seed, workers)
    course = Course("labels", examples, census, prepare, labelling.EPOCHS, dev_score if dev else None)
    return labeller(fit(learner, course, report))
