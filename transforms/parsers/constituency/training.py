"""Train the constituency parser by conditional likelihood, from a stream of trees."""

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.constituency.features import COUNTED_TAGS, WordKeys, weight_gradient
from treecast.kernels.constituency.parts import subtract_trees
from treecast.kernels.learning.adagrad import Gradient
from treecast.schemas.errors import InputError
from treecast.transforms.batches import arrays
from treecast.transforms.parsers.constituency.chains import (
    Labelled,
    chain_number,
    join_chains,
    phrases_of,
    shared_brackets,
)
from treecast.transforms.parsers.constituency.model import (
    CHAIN_JOINT,
    MAX_LABELS,
    ConstituencyParser,
    in_runs,
    infer_parts,
    take_columns,
    word_keys,
)
from treecast.transforms.parsers.constituency.parsing import parse_constituents
from treecast.transforms.parsers.learning.examples import Examples, Report, count_examples, having, silent, windows
from treecast.transforms.parsers.learning.learner import GradientFunction, Learner, TrainingTask, fit, table_bits

_RATE = 0.07
_EPOCHS = 4
_RAREST_CHAIN = 5e-4  # As a share of all phrases. Time grows with the square of the number of labels.


class _Gold(NamedTuple):
    words: WordKeys
    offsets: Longs
    phrases: Ints  # [start | end | label, phrases]


def train_constituency_parser(
    examples: Examples, *, dev: Examples | None = None, seed: int = 0, workers: int = 1, report: Report = silent
) -> ConstituencyParser:
    """Examples need tokens, tags, labels and parents. With a dev set, the epoch of best labelled F1 is kept."""
    trees = having(examples, "parents", "labels", "tags")
    example_counts = count_examples(trees, "tags")
    if not example_counts.sentences:
        raise InputError("There are no bracketed trees to learn from.")
    labels = commonest_chains(trees)
    bits = table_bits(example_counts.words, 16, 23)
    untrained = ConstituencyParser(labels, example_counts.classes[:COUNTED_TAGS], bits, np.zeros(0, np.float32))
    dev_score = dev and partial(_labelled_f1, having(dev, "parents", "labels", "tags"), untrained)
    task = TrainingTask(
        "constituents", trees, example_counts, partial(_gradient_function, untrained), _EPOCHS, dev_score
    )
    learner = Learner((1 << bits) + len(labels), _RATE, example_counts.sentences, seed, workers)
    return untrained._replace(weights=fit(learner, task, report))


def commonest_chains(examples: Examples) -> list[str]:
    """The commonest chains. A label on its own is kept however rare it is, while there is room."""
    counts = Counter[str]()
    for trees in examples():
        counts.update(join_chains(phrases_of(trees)).labels.to_pylist())
    least = _RAREST_CHAIN * counts.total()
    kept = [chain for chain, count in counts.items() if count >= least or CHAIN_JOINT not in chain]
    return sorted(kept or counts, key=lambda chain: (-counts[chain], chain))[:MAX_LABELS]


def _gradient_function(untrained: ConstituencyParser, trees: pa.Table) -> GradientFunction:
    spans, chains = join_chains(phrases_of(trees))
    numbers = arrays.map_distinct(chains, partial(chain_number, known=untrained.labels), pa.int32())
    phrases = np.stack([spans.starts, spans.ends, arrays.numbers(numbers, np.int32)])
    gold = _Gold(word_keys(trees["tokens"], trees["tags"], untrained), spans.offsets, phrases)
    return partial(_gradient, gold, untrained)


def _gradient(gold: _Gold, untrained: ConstituencyParser, weights: Floats, rows: Longs) -> Gradient:
    parser = untrained._replace(weights=weights)
    pieces = []
    for run in in_runs(gold.words.offsets, rows):
        parts, features, counts = infer_parts(WordKeys(*take_columns(*gold.words, run)), parser)
        subtract_trees(*take_columns(gold.offsets, gold.phrases, run), parts, counts)
        pieces.append(weight_gradient(features, counts))
    return pieces[0] if len(pieces) == 1 else Gradient(*map(np.concatenate, zip(*pieces, strict=True)))


def _labelled_f1(dev: Examples, untrained: ConstituencyParser, weights: Floats) -> float:
    shared = brackets = 0.0
    for trees in windows(dev):
        found = parse_constituents(trees["tokens"], trees["tags"], untrained._replace(weights=weights)).phrases
        gold = phrases_of(trees)
        shared += shared_brackets(Labelled(found.spans, found.labels), gold, np.arange(len(trees))).sum()
        brackets += len(found.labels) + len(gold.labels)
    return 2 * shared / max(brackets, 1)
