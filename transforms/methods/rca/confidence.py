"""The default method's confidence in each span and arc of the target, and the quality of each tree."""

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.phrases import agree_with_heads
from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.base.spans import span_numbers, span_offsets, span_places
from treecast.kernels.charts.arcs_and_edges import ARCS
from treecast.kernels.trees.nodes import node_yields
from treecast.kernels.trees.projected_spans import phrase_support
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import at_heads, best_heads, head_places
from treecast.transforms.batches.trees import to_trees
from treecast.transforms.batches.words import Words
from treecast.transforms.projection.attachment.marginals import Marginals, marginals_of
from treecast.transforms.projection.attachment.tag_correspondence import LinkedView
from treecast.transforms.projection.attachment.trees import Attached

_FAINT = 0.01
_ENOUGH_LINKED = 0.25  # With a smaller share of linked words, a tree is only the model's guess, however confident.
_ENOUGH_WORDS = 4  # A shorter sentence is easy to get right, but is of little use to a parser.


def span_confidences(
    sources: list[LinkedView],
    marginals: Marginals,
    directions: Floats,
    projected_span_share: float,
) -> Floats:
    """Return [spans of tokens]: each span's marginal, mixed with how well it matches a projected source phrase.

    Only spans that start and end with a word have a marginal. The span of all the words gets 0.
    """
    words = marginals.words
    likely = np.flatnonzero(marginals.phrases > _FAINT)
    first_spans = span_offsets(words.token_offsets)
    rows, starts, ends = span_places(span_offsets(words.offsets), likely)
    confidences = np.zeros(first_spans[-1], np.float32)
    likelihoods = marginals.phrases[likely] * (ends - starts > 1)
    confidences[_token_spans(words, first_spans, rows, starts, ends)] = (1 - projected_span_share) * likelihoods
    for source in sources:
        support = projected_span_support(source.pairs, source.has_phrases, directions)
        spans = np.flatnonzero(support)
        shares = source.shares[np.searchsorted(first_spans, spans, side="right") - 1]
        # A bracketed source also has inner phrases, to which the attachment model gives no marginal.
        weights = 1 + _fit_best_tree(marginals, first_spans, spans) if source.has_phrases else 1
        confidences[spans] += projected_span_share * weights * shares * support[spans]
    rows = np.arange(len(first_spans) - 1)
    confidences[_token_spans(words, first_spans, rows, 0 * rows, np.diff(words.offsets))] = 0
    return confidences


def _fit_best_tree(marginals: Marginals, first_spans: Longs, spans: Longs) -> Flags:
    words = marginals.words
    rows, *boundaries = span_places(first_spans, spans)
    starts, ends = (words.boundaries(rows, at) for at in boundaries)
    return agree_with_heads(words.offsets, best_heads(words.offsets, marginals.arcs).heads, rows, starts, ends)


def _token_spans(words: Words, first_spans: Longs, rows: Longs, starts: Longs, ends: Longs) -> Longs:
    first = words.offsets[rows]
    positions = words.positions()
    return span_numbers(first_spans[rows], positions[first + starts], positions[first + ends - 1] + 1)


def projected_span_support(pairs: pa.Table, bracketed: bool, directions: Floats) -> Floats:
    """Return [spans of tokens], from 0 to 1: how cleanly some source phrase projects to each span."""
    trees = to_trees(pairs["source_parents"])
    nodes = node_yields(trees)
    units = ~nodes.is_word
    if not bracketed:
        units[nodes.is_word] = _is_bare_dependent(pairs)
    units[trees.offsets[:-1]] = False  # The whole sentence is a phrase anyway.
    links = arrays.to_links(pairs["links"])
    bounds = arrays.offsets(pairs["tokens"])
    return phrase_support(trees.offsets, nodes, units, links, bounds, directions)


def _is_bare_dependent(pairs: pa.Table) -> Flags:
    """Return which source words have no dependents. Each forms no phrase, though its translation may need one."""
    bounds = arrays.offsets(pairs["source_tokens"])
    heads = arrays.numbers(arrays.items(pairs["source_heads"]))
    bare = np.ones(len(heads), np.bool_)
    bare[(bounds[arrays.owners(bounds)] + heads - 1)[heads > 0]] = False
    return bare


def tempered_arcs(marginals: Marginals) -> Floats:
    """Return the arc marginals [cells] under the geometric mean of the links' and the head model's distributions.

    The model was trained on the links, so their product would count the same evidence twice. The mean is confident only
    where both are.
    """
    return np.asarray(marginals_of(marginals.words, marginals.scores / np.float32(2))[ARCS])


def head_confidences(words: Words, arcs: Floats, heads: Ints) -> Floats:
    """Return the marginal of each token's chosen arc, [tokens]. Punctuation takes the confidence of its head."""
    confidences = np.zeros(len(heads), np.float32)
    confidences[words.places] = np.minimum(at_heads(words.offsets, arcs, words.heads_among(heads)), 1)
    return np.where(words.is_word, confidences, confidences[head_places(words.token_offsets, heads)])


def tree_quality(
    sources: list[LinkedView], words: Words, tree: Attached, of_heads: Floats, offered: Floats, chosen: Floats
) -> Doubles:
    """Return [pairs]: the expected F1 and UAS, mixed 3 to 1, and reduced for short or poorly linked sentences.

    The confidences are `of_heads` for the arcs, `offered` for all spans, and `chosen` for the spans of the tree.
    """
    spans = np.flatnonzero(offered)
    lengths = np.diff(words.offsets)
    bounds = np.searchsorted(spans, span_offsets(words.token_offsets))
    expected = arrays.sums_by_row(np.minimum(offered[spans], 1), bounds) + 1
    f1 = 2 * arrays.sums_by_row(chosen, tree.spans.offsets) / (np.diff(tree.spans.offsets) + expected)
    uas = arrays.sums_by_row(of_heads[words.places], words.offsets) / lengths
    linked = np.max([source.target.linked[words.places] for source in sources], axis=0)
    linked_share = arrays.sums_by_row(linked, words.offsets) / lengths
    worth = np.minimum(linked_share / _ENOUGH_LINKED, 1) * np.minimum((lengths - 1) / (_ENOUGH_WORDS - 1), 1)
    return np.asarray((3 * f1 + uas) / 4 * worth)
