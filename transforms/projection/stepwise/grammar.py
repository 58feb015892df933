"""The third step: a PCFG read off the projected trees, for EM to improve within the candidate spans (section 2.3)."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treecast.kernels.base.jit import Longs
from treecast.kernels.base.tally import Tally, sum_by_key
from treecast.kernels.charts.inside_outside import Weighted
from treecast.kernels.charts.pcfg_layout import NO_SYMBOL, Pcfg
from treecast.transforms.batches import arrays
from treecast.transforms.passes.summaries import ascending
from treecast.transforms.projection.em.decoding import Binary
from treecast.transforms.projection.em.training import by_relative_frequency

_KEY_SHAPE = (1 << 10,) * 3  # A rule's key holds its three symbols, each plus one.


def rules_of(trees: Binary, batch: Weighted, nonterminals: int) -> pa.ListArray:
    """The keys of each tree's rules, and last that of its root. No sentence may have just one word."""
    offsets, starts, ends = trees.spans
    nodes = np.arange(len(starts))
    first_words = batch.word_offsets[arrays.owners(offsets)]
    # In preorder a left child comes next, and a right child after the width - 1 spans of the left one.
    left_is_span = (np.roll(starts, -1) == starts) & (np.roll(ends, -1) < ends) & (ends - starts > 2)
    splits = np.where(left_is_span, np.roll(ends, -1), starts + 1)
    tags = batch.tags + nonterminals
    lefts = np.where(left_is_span, np.roll(trees.symbols, -1), tags[first_words + starts])
    right_spans = trees.symbols.take(nodes + splits - starts, mode="clip")
    rights = np.where(ends - splits > 1, right_spans, tags[first_words + splits])
    roots = _keys(NO_SYMBOL, trees.symbols[offsets[:-1]], NO_SYMBOL)
    return arrays.lists(batch.word_offsets, np.insert(_keys(trees.symbols, lefts, rights), offsets[1:], roots))


def _keys(*symbols: NDArray[np.integer] | int) -> Longs:
    return np.asarray(np.ravel_multi_index([np.add(part, 1) for part in symbols], _KEY_SHAPE), np.int64)


def count_tree_rules(rules: pa.Array | pa.ChunkedArray) -> Tally:
    keys = arrays.numbers(arrays.items(rules))
    return ascending(sum_by_key(keys, np.ones(len(keys), np.int64)))


def treebank_grammar(rules: Tally, nonterminals: int, tags: int) -> Pcfg:
    parents, lefts, rights = (part.astype(np.int32) - 1 for part in np.unravel_index(rules.keys, _KEY_SHAPE))
    return by_relative_frequency(Pcfg(nonterminals, tags, parents, lefts, rights, np.ones(len(parents))), rules.counts)
