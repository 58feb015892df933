"""Parse tagged sentences into labelled n-ary trees, and train that parser by conditional likelihood.

Trees are ranked by the marginals of their spans, and not by the CRF's own score: the tree whose spans are
likeliest has more of them right than the likeliest tree has.
"""

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs
from treecast.kernels.base.spans import span_numbers, span_offsets
from treecast.kernels.charts.nary_kbest import kbest_trees
from treecast.kernels.constituency.features import COUNTED_TAGS, WordKeys, weight_gradient
from treecast.kernels.constituency.parts import subtract_trees
from treecast.kernels.learning.adagrad import Gradient
from treecast.schemas.errors import InputError
from treecast.schemas.tables.treebank import KBEST, SCORED_TREE
from treecast.transforms.batches import arrays
from treecast.transforms.batches.treebank import Phrases
from treecast.transforms.batches.trees import Spans, target_tree_strings
from treecast.transforms.parsers.constituency.chains import (
    Labelled,
    chain_number,
    join_chains,
    phrases_of,
    shared_brackets,
    split_chains,
)
from treecast.transforms.parsers.constituency.model import (
    CHAIN_JOINT,
    MAX_LABELS,
    ConstituencyParser,
    infer_parts,
    sentence_groups,
    take_columns,
    word_keys,
)
from treecast.transforms.parsers.learning.learner import (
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

_BRACKET_BONUS = 0.4  # In log odds. F1 is best if a span is kept from a probability of about 0.4.
_LEAST = 1e-7
_RATE = 0.07
_EPOCHS = 4
_RAREST_CHAIN = 5e-4  # As a share of all phrases. Time grows with the square of the number of labels.


class Constituents(NamedTuple):
    phrases: Phrases  # The phrases of each sentence's best tree.
    quality: Floats  # [sentences]: the F1 that the parser expects of that tree.
    kbest: pa.Array | None


class _Trees(NamedTuple):
    """The ranked trees of a group of sentences. Groups are joined by concatenating each field."""

    counts: Longs  # By sentence.
    expected_spans: Doubles
    scores: Doubles  # By tree.
    sizes: Longs
    phrases: Longs  # [phrases, start | end | label]
    confidences: Doubles


def parse_constituents(
    tokens: pa.Array, tags: pa.Array, parser: ConstituencyParser, kbest: int | None = None
) -> Constituents:
    """Parse one or more non-empty tagged sentences. Scores in a k-best list are relative to its first tree."""
    words = word_keys(tokens, tags, parser)
    groups = sentence_groups(words.offsets, np.arange(len(tokens)))
    found = [_rank(WordKeys(*take_columns(*words, rows)), parser, kbest or 1) for rows in groups]
    trees = _Trees(*map(np.concatenate, zip(*found, strict=True)))
    firsts = arrays.offsets_from(trees.counts)[:-1]
    is_best = np.repeat(np.isin(np.arange(len(trees.sizes)), firsts), trees.sizes)
    spans = _spans(trees.sizes[firsts], trees.phrases[is_best])
    confidences = trees.confidences[is_best]
    quality = 2 * arrays.sums_by_row(confidences, spans.offsets) / (trees.sizes[firsts] + trees.expected_spans)
    (spans, labels), origins = split_chains(spans, trees.phrases[is_best, 2], parser.labels)
    phrases = Phrases(spans, labels, pa.nulls(len(labels), pa.string()), pa.array(confidences[origins], pa.float32()))
    listed = None if kbest is None else _kbest_column(pa.table({"tokens": tokens, "tags": tags}), trees, parser)
    return Constituents(phrases, quality.astype(np.float32), listed)


def _rank(words: WordKeys, parser: ConstituencyParser, count: int) -> _Trees:
    inferred = infer_parts(words, parser)
    bounds = span_offsets(words.offsets)
    rows = np.arange(bounds[-1]) + np.repeat(inferred.part_offsets[:-1] - bounds[:-1], np.diff(bounds))
    by_label = inferred.marginals[rows].astype(np.float64)
    marginals = np.minimum(by_label.sum(axis=1), 1)
    ranked = kbest_trees(_gains(by_label, marginals), words.offsets, bounds, count)
    phrases = ranked.phrases.astype(np.int64)
    sizes = np.diff(ranked.phrase_offsets)
    sentences = arrays.owners(ranked.offsets)
    numbers = span_numbers(np.repeat(bounds[sentences], sizes), phrases[:, 0], phrases[:, 1])
    scores = ranked.scores - ranked.scores[ranked.offsets[sentences]]
    expected = arrays.sums_by_row(marginals, bounds)
    return _Trees(np.diff(ranked.offsets), expected, scores, sizes, phrases, marginals[numbers])


def _gains(by_label: Doubles, marginals: Doubles) -> Doubles:
    """Return [spans, labels]: a span's log odds, plus the log ratio of each label to its best one, plus a bonus."""
    odds = (marginals + _LEAST) / (1 - marginals + _LEAST)
    shares = (by_label + _LEAST**2) * (odds / (by_label.max(axis=1) + _LEAST**2))[:, None]
    return np.asarray(np.log(shares) + _BRACKET_BONUS)


def _spans(sizes: Longs, phrases: Longs) -> Spans:
    return Spans(arrays.offsets_from(sizes), phrases[:, 0].astype(np.int32), phrases[:, 1].astype(np.int32))


def _kbest_column(sentences: pa.Table, trees: _Trees, parser: ConstituencyParser) -> pa.Array:
    bounds = arrays.offsets_from(trees.counts)
    (spans, labels), _ = split_chains(_spans(trees.sizes, trees.phrases), trees.phrases[:, 2], parser.labels)
    texts = target_tree_strings(sentences.take(arrays.owners(bounds)), spans, labels)
    scored = pa.StructArray.from_arrays([texts, pa.array(trees.scores)], fields=list(SCORED_TREE))
    return arrays.lists(bounds, scored).cast(KBEST.type)


class _Gold(NamedTuple):
    words: WordKeys
    offsets: Longs
    phrases: Ints  # [start | end | label, phrases]


def train_constituency_parser(
    examples: Examples, *, dev: Examples | None = None, seed: int = 0, workers: int = 1, report: Report = silent
) -> ConstituencyParser:
    """Train on `tokens`, `tags`, `labels` and `parents`. With `dev`, keep the epoch of best labelled F1."""
    trees = having(examples, "parents", "labels", "tags")
    counts = count_examples(trees, "tags")
    if not counts.sentences:
        raise InputError("There are no bracketed trees to learn from.")
    labels = commonest_chains(trees)
    bits = table_bits(counts.words, 16, 23)
    untrained = ConstituencyParser(labels, counts.classes[:COUNTED_TAGS], bits, np.zeros(0, np.float32))
    dev_score = dev and partial(_labelled_f1, having(dev, "parents", "labels", "tags"), untrained)
    task = TrainingTask("constituents", trees, counts, partial(_gradient_function, untrained), _EPOCHS, dev_score)
    learner = Learner((1 << bits) + len(labels), _RATE, counts.sentences, seed, workers)
    return untrained._replace(weights=fit(learner, task, report))


def commonest_chains(examples: Examples) -> list[str]:
    """Return the unary chains by falling frequency. A single label is kept however rare, while there is room."""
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
    for group in sentence_groups(gold.words.offsets, rows):
        parts, features, counts = infer_parts(WordKeys(*take_columns(*gold.words, group)), parser)
        subtract_trees(*take_columns(gold.offsets, gold.phrases, group), parts, counts)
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
