"""Parse tagged sentences into labelled n-ary trees.

Trees are ranked by the marginals of their spans, and not by the CRF's own score: the tree whose spans are
likeliest has more of them right than the likeliest tree has.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.constituency.features import Words
from treecast.kernels.constituency.kbest import best_trees
from treecast.kernels.jit import Doubles, Floats, Longs
from treecast.kernels.spans import span_numbers, span_offsets
from treecast.schemas.parsing import KBEST, SCORED_TREE
from treecast.transforms import arrays
from treecast.transforms.constituency.chains import split_chains
from treecast.transforms.constituency.model import ConstituencyParser, beliefs, encode_words, in_runs, take_columns
from treecast.transforms.treebank import Phrases
from treecast.transforms.trees import Spans, target_tree_strings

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
    words = encode_words(tokens, tags, parser)
    runs = in_runs(words.offsets, np.arange(len(tokens)))
    found = [_rank(Words(*take_columns(*words, rows)), parser, kbest or 1) for rows in runs]
    trees = _Trees(*map(np.concatenate, zip(*found, strict=True)))
    firsts = arrays.offsets_from(trees.counts)[:-1]
    is_best = np.repeat(np.isin(np.arange(len(trees.sizes)), firsts), trees.sizes)
    spans, confidences = _spans(trees.sizes[firsts], trees.phrases[is_best]), trees.confidences[is_best]
    quality = 2 * arrays.sums_by_row(confidences, spans.offsets) / (trees.sizes[firsts] + trees.expected_spans)
    (spans, labels), origins = split_chains(spans, trees.phrases[is_best, 2], parser.labels)
    phrases = Phrases(spans, labels, pa.nulls(len(labels), pa.string()), pa.array(confidences[origins], pa.float32()))
    listed = None if kbest is None else _kbest_column(pa.table({"tokens": tokens, "tags": tags}), trees, parser)
    return Constituents(phrases, quality.astype(np.float32), listed)


def _rank(words: Words, parser: ConstituencyParser, count: int) -> _Trees:
    believed, bounds = beliefs(words, parser), span_offsets(words.offsets)
    rows = np.arange(bounds[-1]) + np.repeat(believed.part_offsets[:-1] - bounds[:-1], np.diff(bounds))
    by_label = believed.marginals[rows].astype(np.float64)
    marginals = np.minimum(by_label.sum(axis=1), 1)
    ranked = best_trees(_gains(by_label, marginals), words.offsets, bounds, count)
    phrases, sizes = ranked.phrases.astype(np.int64), np.diff(ranked.phrase_offsets)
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
