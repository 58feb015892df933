"""Labelled phrases, and their unary chains, which the parsers treat as one label.

Training and reranking compare the labelled brackets defined here. `evaluate` has its own, unlabelled, convention.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Longs
from treecast.kernels.base.tally import positions_in
from treecast.kernels.trees.head_spans import END, START
from treecast.kernels.trees.nodes import node_yields
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import Spans, to_trees
from treecast.transforms.parsers.constituency.model import CHAIN_JOINT


class Labelled(NamedTuple):
    """The phrases of a batch of trees: their spans in preorder, and a label for each."""

    spans: Spans
    labels: pa.Array


def phrases_of(trees: pa.Table) -> Labelled:
    """Return the spans and labels of the phrases in a table with the `labels` and `parents` of SENTENCES."""
    nodes = to_trees(trees["parents"])
    yields = node_yields(nodes)
    phrases = np.flatnonzero(~yields.is_word)
    spans = Spans(np.searchsorted(phrases, nodes.offsets), yields.starts[phrases], yields.ends[phrases])
    return Labelled(spans, arrays.items(trees["labels"]).take(phrases))


def join_chains(phrases: Labelled) -> Labelled:
    """Merge phrases over the same words into one with a joined label, so that a tree's spans are distinct."""
    offsets, starts, ends = phrases.spans
    steps = np.diff(np.stack([arrays.owners(offsets), starts, ends]), prepend=-1)
    tops = np.flatnonzero(steps.any(axis=0))
    chains = pc.binary_join(arrays.lists(np.append(tops, len(starts)), phrases.labels), CHAIN_JOINT)
    return Labelled(Spans(np.searchsorted(tops, offsets), starts[tops], ends[tops]), chains)


def split_chains(spans: Spans, numbers: Longs, chains: list[str]) -> tuple[Labelled, Longs]:
    """Expand span i into the phrases of `chains[numbers[i]]`. Return them, and the span that each came from."""
    labels = pa.array([chain.split(CHAIN_JOINT) for chain in chains]).take(numbers)
    bounds = arrays.offsets(labels)
    origins = arrays.owners(bounds)
    apart = Spans(bounds[spans.offsets], spans.starts[origins], spans.ends[origins])
    return Labelled(apart, arrays.items(labels)), origins


def chain_classes(trees: pa.Table, columns: Longs, known: list[str]) -> Longs:
    """Return a class for each span in `HeadSpans.columns`: 0 for no phrase, or else 1 + its chain's number."""
    spans, chains = join_chains(phrases_of(trees))
    numbers = arrays.numbers(arrays.map_distinct(chains, partial(chain_number, known=known), pa.int32()))
    first_words = arrays.offsets(trees["tokens"])[arrays.owners(spans.offsets)]
    keys = (first_words + spans.starts) << 31 | (first_words + spans.ends)
    matched = positions_in(keys, columns[START] << 31 | columns[END])
    return np.append(numbers + 1, 0)[matched]


def chain_number(chain: str, known: list[str]) -> int:
    """Return the index in `known` of the chain, or else of its longest known prefix, or else 0, the commonest."""
    while chain and chain not in known:
        chain = chain.rpartition(CHAIN_JOINT)[0]
    return known.index(chain) if chain else 0


def shared_brackets(trees: Labelled, gold: Labelled, gold_rows: Longs) -> Doubles:
    """Count the distinct labelled brackets that tree i shares with the gold tree in row `gold_rows[i]`."""
    tree_of = arrays.owners(trees.spans.offsets)
    right = np.isin(_keys(trees, gold_rows[tree_of]), _keys(gold, arrays.owners(gold.spans.offsets)))
    firsts = np.unique(_keys(trees, tree_of)[right], return_index=True)[1]
    return np.bincount(tree_of[right][firsts], minlength=len(gold_rows)).astype(np.float64)


def _keys(phrases: Labelled, rows: Longs) -> Longs:
    return np.asarray(arrays.keys_of(phrases.labels) ^ ((rows << 16 | phrases.spans.starts) << 16 | phrases.spans.ends))
