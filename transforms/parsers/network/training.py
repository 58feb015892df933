"""Train the network on trees that may be partial, and whose heads may each have a probability.

For n words, training reads 1,400 times the root of n, in at most 12 epochs. If that is under four epochs, it reads only
the surest sentences. It hides rare words, so that the network learns to parse unknown ones.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.schemas.formats.labels import RELATIONS, UPOS, without_subtype
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import row_offsets
from treecast.transforms.batches.words import by_word
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.network.layers import Layers, Weights
from treecast.transforms.network.stored import PackedWeights
from treecast.transforms.network.training import (
    Schedule,
    class_gradient,
    first_weights,
    shuffled_batches,
    training_steps,
)
from treecast.transforms.parsers.dependency.labelling import UNKNOWN_RELATION
from treecast.transforms.parsers.dependency.training import known_heads
from treecast.transforms.parsers.learning.learner import Report, count_examples, silent
from treecast.transforms.parsers.network.features import (
    FORM,
    IS_OF_STEM,
    Features,
    Spellings,
    WordStatistics,
    tag_slots,
)
from treecast.transforms.parsers.network.network import ParserNetwork, Reading, network_shapes, with_tag_entries
from treecast.transforms.parsers.network.parsing import analyse

START_FORMAT = StoredFormat("parser start", 1)
CONFIDENCES = "head_confidences"
WIDTH = 160
_MOST_VECTORS = 12_000
_LEAST_COUNT = 3
_WORDS_READ = 1400  # For each square root of a word of the treebank.
_MOST_EPOCHS = 12
_LEAST_EPOCHS = 4  # A run that is too large to be read so often is read for its surest trees only.
_BATCH_WORDS = (150, 500)
_RATE = 0.002
_DECAY = 0.1
_TAGGED_SHARE = 0.2  # The share of the sentences that are read with their tags.
_HIDING = 10  # A word that is seen so often loses its form half of the time.
_ALWAYS_HIDDEN = 0.03
_STEMLESS = 0.5  # The share of those words that lose their longer affixes too.
_CHECKS = 10


class Answers(NamedTuple):
    """Each has an item for each word, and -1 where the answer is unknown."""

    heads: Ints
    confidences: Floats
    tags: Longs
    relations: Longs


class Batch(NamedTuple):
    features: Features
    answers: Answers
    tags: int
    relations: int


class Lessons:
    """A treebank, ready to be drawn from in batches."""

    def __init__(self, trees: pa.Table, tags: list[str], relations: list[str], vectors: int, reads_tags: bool) -> None:
        self._bounds = arrays.offsets(trees["tokens"])
        self._spellings, self._words = Spellings.of(trees["tokens"])
        heads = known_heads(trees)
        has_confidences = CONFIDENCES in trees.column_names
        confidences = pc.fill_null(by_word(trees, CONFIDENCES), 1) if has_confidences else pa.repeat(1, len(heads))
        self._answers = answers = Answers(
            heads,
            arrays.numbers(confidences, np.float32),
            arrays.places_among(by_word(trees, "tags"), tags),
            np.where(heads < 0, -1, arrays.places_among(by_word(trees, "deprels"), relations)),
        )
        self._slots = tag_slots(tags)
        numbers = np.arange(len(heads)) - self._bounds[arrays.owners(self._bounds)] + 1
        self._sides = np.column_stack([(heads > 0) & (heads < numbers), heads > numbers])
        statistics = WordStatistics.of(self._spellings, self._words, self._uses(np.arange(len(heads))))
        on_roots, on_others = [
            np.bincount(answers.relations[own] + 1, minlength=len(relations) + 1)[1:] > 0
            for own in (heads == 0, heads > 0)
        ]
        no_weights = PackedWeights([], np.zeros(0, np.int64), np.zeros(0, np.float16))
        self.untrained = ParserNetwork(
            no_weights, statistics, self._vocabulary(vectors), tags, relations, on_roots, on_others, reads_tags
        )
        self._places = statistics.places(self._spellings)
        self._entries = self.untrained.entries(self._spellings)
        self.size = len(heads)

    def _uses(self, words: Longs) -> Floats:
        return np.hstack([arrays.one_hot(self._slots[self._answers.tags[words]], len(UPOS)), self._sides[words]])

    def _vocabulary(self, size: int) -> Longs:
        keys, owners = np.unique(self._spellings.keys, return_inverse=True)
        counts = np.bincount(owners.ravel(), np.repeat(np.bincount(self._words), owners.shape[1]))
        return np.asarray(keys[np.argsort(-counts, kind="stable")[: min(size, (counts >= _LEAST_COUNT).sum())]])

    def batches(self, words: int, random: np.random.Generator, among: float = math.inf) -> Iterator[Batch]:
        """Yield batches of about so many words, from the most confident sentences that have `among` words in all."""
        lengths = np.diff(self._bounds)
        confidences = arrays.sums_by_row(self._answers.confidences, self._bounds) / lengths
        surest = np.argsort(-confidences, kind="stable")
        least = confidences[surest[min(int(np.searchsorted(np.cumsum(lengths[surest]), among)), len(lengths) - 1)]]
        kept = np.flatnonzero(confidences >= least)
        return (
            self._batch(kept[rows], lengths[kept[rows]], random)
            for rows in shuffled_batches(lengths[kept], words, random)
        )

    def _batch(self, rows: Longs, lengths: Longs, random: np.random.Generator) -> Batch:
        network = self.untrained
        words = arrays.items_of_rows(self._bounds, rows)
        own = self._words[words]
        answers = arrays.rows_of_each(self._answers, words)
        evidence = network.statistics.evidence(self._places[own], self._uses(words))
        entries = self._entries[own]
        counts = network.statistics.counts[self._places[own, FORM]]
        draws = random.random(len(words))
        is_hidden = draws < _ALWAYS_HIDDEN + _HIDING / (_HIDING + counts)
        evidence[is_hidden, FORM] = 0
        entries[is_hidden[:, None] & IS_OF_STEM] = -1
        evidence[(is_hidden & (random.random(len(words)) < _STEMLESS))[:, None] & IS_OF_STEM] = 0
        is_tagged = np.repeat(random.random(len(rows)) < _TAGGED_SHARE * network.reads_tags, lengths)
        given = np.where(is_tagged, answers.tags, -1)
        spellings = arrays.rows_of_each(self._spellings, own)
        entries = with_tag_entries(entries, given, len(network.vocabulary))
        features = Features.of(arrays.offsets_from(lengths), spellings, evidence, self._slots[given], entries)
        return Batch(features, answers, len(network.tags), len(network.relations))


def add_loss(layers: Layers, batch: Batch) -> None:
    """Run the network on the batch, and give its outputs the gradient of the mean loss of a word."""
    features, answers, tags, relations = batch
    reading = Reading(layers, features)
    share = np.float32(1 / len(answers.heads))
    reading.arcs.add_gradient(share * head_gradient(features.offsets, reading.arcs.values, answers))
    reading.tags.add_gradient(share * class_gradient(reading.tags.values, answers.tags, tags))
    scores = reading.relations(np.maximum(answers.heads, 0))
    by_relations = class_gradient(scores.values, answers.relations, relations)
    scores.add_gradient(share * answers.confidences[:, None] * by_relations)


def head_gradient(offsets: Longs, scores: Floats, answers: Answers) -> Floats:
    """Return the derivative by the arcs' scores of each word's cross-entropy, weighted by its head's confidence."""
    rows = row_offsets(offsets)
    sizes = np.diff(rows)
    factors = np.exp(scores - np.repeat(np.maximum.reduceat(scores, rows[:-1]), sizes))
    gradient = factors / np.repeat(np.add.reduceat(factors, rows[:-1]), sizes)
    gradient[rows[:-1] + np.maximum(answers.heads, 0)] -= 1
    return np.asarray(gradient * np.repeat(answers.confidences * (answers.heads >= 0), sizes), np.float32)


def train_network(
    trees: pa.Table,
    start: Weights | None,
    *,
    dev: pa.Table | None = None,
    reads_tags: bool = True,
    seed: int = 0,
    report: Report = silent,
) -> ParserNetwork:
    """Train on `tokens`, `tags`, `heads`, `deprels` and any CONFIDENCES. With `dev`, keep the best of ten stages."""
    tags, relations = (count_examples(lambda: [trees], column).classes for column in ("tags", "deprels"))
    lessons = Lessons(trees, tags, relations or [UNKNOWN_RELATION], _MOST_VECTORS, reads_tags)
    random = np.random.default_rng(seed % 2**64)
    words = min(_WORDS_READ * lessons.size**0.5, _MOST_EPOCHS * lessons.size)
    batch_words = int(np.clip(words // 2000, *_BATCH_WORDS))
    schedule = Schedule(max(round(words / min(batch_words, lessons.size)), _CHECKS), _RATE, _DECAY)
    first = _first_weights(lessons.untrained, start, random)
    best = None
    best_score = -1.0
    batches = lessons.batches(batch_words, random, among=words / _LEAST_EPOCHS)
    for step, weights in enumerate(training_steps(first, batches, add_loss, schedule, random), 1):
        if step * _CHECKS % schedule.steps < _CHECKS:
            network = lessons.untrained._replace(weights=PackedWeights.of(weights, scaled=True))
            score = step if dev is None else _labelled_accuracy(network, weights, dev)
            said = "" if dev is None else f", dev accuracy {100 * score:.2f}"
            report(f"network: step {step:,} of {schedule.steps:,}{said}")
            if score > best_score:
                best = network
                best_score = score
    assert best is not None
    return best


def _first_weights(network: ParserNetwork, start: Weights | None, random: np.random.Generator) -> Weights:
    """Return the weights of `start`, with its outputs in the order of the network's labels and with empty vectors."""
    shapes = network_shapes(WIDTH, len(network.vocabulary), len(network.tags), len(network.relations))
    weights = dict(first_weights(shapes, random))
    weights["vectors"][:] = 0
    if start is not None:
        relations = [without_subtype(name).lower() for name in network.relations]
        for name, ours, theirs in (("tag", network.tags, UPOS), ("relation", relations, RELATIONS)):
            for column, label in enumerate(ours):
                if label in theirs:
                    weights[name][:, column] = start[name][:, theirs.index(label)]
        weights |= {name: own for name, own in start.items() if name not in ("tag", "relation", "vectors")}
    return weights


def _labelled_accuracy(network: ParserNetwork, weights: Weights, dev: pa.Table) -> float:
    found = analyse(arrays.whole(dev["tokens"]), network, weights).dependencies
    attached = arrays.flags(pc.equal(arrays.items(found.heads), by_word(dev, "heads")))
    labelled = arrays.flags(pc.fill_null(pc.equal(arrays.items(found.deprels), by_word(dev, "deprels")), True))
    return float((attached & labelled).sum() / max((known_heads(dev) >= 0).sum(), 1))


def save_start(weights: Weights, path: str) -> None:
    save_fields(path, START_FORMAT, PackedWeights.of(weights))


def load_start(path: str) -> Weights:
    return load_fields(path, START_FORMAT, PackedWeights, PackedWeights.unpacked)
