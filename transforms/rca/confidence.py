"""How sure the default is of each span of the target, and of each tree."""

import numpy as np
import pyarrow as pa

from treecast.kernels.hulls import phrase_support
from treecast.kernels.jit import Doubles, Flags, Floats, Longs
from treecast.kernels.spans import span_numbers, span_offsets, span_places
from treecast.kernels.trees import node_yields
from treecast.transforms import arrays
from treecast.transforms.attachment.beliefs import Beliefs
from treecast.transforms.attachment.sources import Source
from treecast.transforms.attachment.trees import Attached
from treecast.transforms.attachment.words import Words
from treecast.transforms.trees import to_trees

_FAINT = 0.01
_ENOUGH_LINKED = 0.25  # Of the words. With fewer, a tree is the model's guess, however sure it is.
_ENOUGH_WORDS = 4  # A shorter sentence is easy to get right, but teaches a parser little.


def span_confidences(
    sources: list[Source], bracketed: list[bool], beliefs: Beliefs, leans: Floats, hull_share: float
) -> Floats:
    """[spans of tokens]: the marginal of a phrase, mixed with how cleanly a source phrase maps to it.

    Only spans that start and end with a word have any, and that of all the words has none.
    """
    words, likely = beliefs.words, np.flatnonzero(beliefs.phrases > _FAINT)
    first_spans = span_offsets(words.token_offsets)
    rows, starts, ends = span_places(span_offsets(words.offsets), likely)
    confidences = np.zeros(first_spans[-1], np.float32)
    marginals = beliefs.phrases[likely] * (ends - starts > 1)
    confidences[_token_spans(words, first_spans, rows, starts, ends)] = (1 - hull_share) * marginals
    for source, has_brackets in zip(sources, bracketed, strict=True):
        support = _hull_support(source.pairs, has_brackets, leans)
        spans = np.flatnonzero(support)
        shares = source.shares[np.searchsorted(first_spans, spans, side="right") - 1]
        # Brackets may hold phrases within a head's own, of which the model knows nothing.
        confidences[spans] += hull_share * (2 if has_brackets else 1) * shares * support[spans]
    rows = np.arange(len(first_spans) - 1)
    confidences[_token_spans(words, first_spans, rows, 0 * rows, np.diff(words.offsets))] = 0
    return confidences


def _token_spans(words: Words, first_spans: Longs, rows: Longs, starts: Longs, ends: Longs) -> Longs:
    first, positions = words.offsets[rows], words.positions()
    return span_numbers(first_spans[rows], positions[first + starts], positions[first + ends - 1] + 1)


def _hull_support(pairs: pa.Table, bracketed: bool, leans: Floats) -> Floats:
    trees = to_trees(pairs["source_parents"])
    nodes = node_yields(trees)
    units = ~nodes.is_word
    if not bracketed:
        units[nodes.is_word] = _is_bare_dependent(pairs)
    units[trees.offsets[:-1]] = False  # The whole sentence is a phrase anyway.
    links, bounds = arrays.to_links(pairs["links"]), arrays.offsets(pairs["tokens"])
    return phrase_support(trees.offsets, nodes, units, links, bounds, leans)


def _is_bare_dependent(pairs: pa.Table) -> Flags:
    """In a dependency tree a word without dependents has no phrase, though its translation may need one."""
    bounds, heads = arrays.offsets(pairs["source_tokens"]), arrays.numbers(arrays.items(pairs["source_heads"]))
    bare = np.ones(len(heads), np.bool_)
    bare[(bounds[arrays.owners(bounds)] + heads - 1)[heads > 0]] = False
    return bare


def tree_quality(sources: list[Source], words: Words, tree: Attached, offered: Floats, chosen: Floats) -> Doubles:
    """A mix of the F1 and the UAS that the confidences promise. `chosen` has those of the tree's spans."""
    spans, lengths = np.flatnonzero(offered), np.diff(words.offsets)
    bounds = np.searchsorted(spans, span_offsets(words.token_offsets))
    expected = arrays.sums_by_row(np.minimum(offered[spans], 1), bounds) + 1
    f1 = 2 * arrays.sums_by_row(chosen, tree.spans.offsets) / (np.diff(tree.spans.offsets) + expected)
    uas = arrays.sums_by_row(tree.confidences[words.places], words.offsets) / lengths
    linked = np.max([source.target.linked[words.places] for source in sources], axis=0)
    linked_share = arrays.sums_by_row(linked, words.offsets) / lengths
    worth = np.minimum(linked_share / _ENOUGH_LINKED, 1) * np.minimum((lengths - 1) / (_ENOUGH_WORDS - 1), 1)
    return np.asarray((3 * f1 + uas) / 4 * worth)
