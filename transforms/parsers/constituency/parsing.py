"""Parse tagged sentences into labelled n-ary trees.

Trees are ranked by the marginals of their spans, and not by the CRF's own score: the tree whose spans are
likeliest has more of them right than the likeliest tree has.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Floats, Longs
from treecast.kernels.base.spans import span_numbers, span_offsets
from treecast.kernels.charts.nary_kbest import kbest_trees
from treecast.kernels.constituency.features import WordKeys
from treecast.schemas.tables.treebank import KBEST, SCORED_TREE
from treecast.transforms.batches import arrays
from treecast.transforms.batches.treebank import Phrases
from treecast.transforms.batches.trees import Spans, target_tree_strings
from treecast.transforms.parsers.constituency.chains import split_chains
from treecast.transforms.parsers.constituency.model import (
    ConstituencyParser,
    in_runs,
    infer_parts,
    take_columns,
    word_keys,
)

_BRACKET_BONUS = 0.4  # In log odds. F1 is best if a span is kept from a probability of about 0.4.
_LEAST = 1e-7


class Constituents(NamedTuple):
    phrases: Phrases  # Of the best trees.
    quality: Floats  # The F1 that the parser expects of each.
    kbest: pa.Array | None


class _Trees(NamedTuple):
    """Fields that are joined end to end over runs of sentences."""

    counts: Longs  # By sentence.
    expected_spans: Doubles
    scores: Doubles  # By tree.
    sizes: Longs
    phrases: Longs  # [phrases, start | end | label]
    confidences: Doubles


def parse_constituents(
    tokens: pa.Array, tags: pa.Array, parser: ConstituencyParser, kbest: int | None = None
) -> Constituents:
    """There must be a sentence, and none may be empty. A tree's score in a list is relative to the first's."""
    words = word_keys(tokens, tags, parser)
    runs = in_runs(words.offsets, np.arange(len(tokens)))
    found = [_rank(WordKeys(*take_columns(*words, rows)), parser, kbest or 1) for rows in runs]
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
    """The log odds of each span, less the log of how much likelier its best label is than each label."""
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
