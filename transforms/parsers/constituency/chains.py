"""Unary chains of phrases: joined into one label for the parser, and taken apart again.

Labelled brackets, as training and reranking compare them. `evaluate` has its own, unlabelled, convention.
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
    spans: Spans
    labels: pa.Array


def phrases_of(trees: pa.Table) -> Labelled:
    """The phrases of a table that has the labels and parents of SENTENCES."""
    nodes = to_trees(trees["parents"])
    yields = node_yields(nodes)
    phrases = np.flatnonzero(~yields.is_word)
    spans = Spans(np.searchsorted(phrases, nodes.offsets), yields.starts[phrases], yields.ends[phrases])
    return Labelled(spans, arrays.items(trees["labels"]).take(phrases))


def join_chains(phrases: Labelled) -> Labelled:
    """Phrases over the same words become one, so that the spans of a tree are distinct."""
    offsets, starts, ends = phrases.spans
    steps = np.diff(np.stack([arrays.owners(offsets), starts, ends]), prepend=-1)
    tops = np.flatnonzero(steps.any(axis=0))
    chains = pc.binary_join(arrays.lists(np.append(tops, len(starts)), phrases.labels), CHAIN_JOINT)
    return Labelled(Spans(np.searchsorted(tops, offsets), starts[tops], ends[tops]), chains)


def split_chains(spans: Spans, numbers: Longs, chains: list[str]) -> tuple[Labelled, Longs]:
    """The phrases of spans that have these numbers among the chains, and the span that each came from."""
    labels = pa.array([chain.split(CHAIN_JOINT) for chain in chains]).take(numbers)
    bounds = arrays.offsets(labels)
    origins = arrays.owners(bounds)
    apart = Spans(bounds[spans.offsets], spans.starts[origins], spans.ends[origins])
    return Labelled(apart, arrays.items(labels)), origins


def chain_classes(trees: pa.Table, columns: Longs, known: list[str]) -> Longs:
    """For each of some head spans, 0 if the trees have no phrase there, and else its chain's number from 1."""
    spans, chains = join_chains(phrases_of(trees))
    numbers = arrays.numbers(arrays.map_distinct(chains, partial(chain_number, known=known), pa.int32()))
    first_words = arrays.offsets(trees["tokens"])[arrays.owners(spans.offsets)]
    keys = (first_words + spans.starts) << 31 | (first_words + spans.ends)
    matched = positions_in(keys, columns[START] << 31 | columns[END])
    return np.append(numbers + 1, 0)[matched]


def chain_number(chain: str, known: list[str]) -> int:
    """A chain too rare to be known stands for its longest known beginning, or else for the commonest chain."""
    while chain and chain not in known:
        chain = chain.rpartition(CHAIN_JOINT)[0]
    return known.index(chain) if chain else 0


def shared_brackets(trees: Labelled, gold: Labelled, gold_rows: Longs) -> Doubles:
    """For each tree, how many of its brackets are in the gold tree of the given row. Repeats count once."""
    tree_of = arrays.owners(trees.spans.offsets)
    right = np.isin(_keys(trees, gold_rows[tree_of]), _keys(gold, arrays.owners(gold.spans.offsets)))
    firsts = np.unique(_keys(trees, tree_of)[right], return_index=True)[1]
    return np.bincount(tree_of[right][firsts], minlength=len(gold_rows)).astype(np.float64)


def _keys(phrases: Labelled, rows: Longs) -> Longs:
    return np.asarray(arrays.keys_of(phrases.labels) ^ ((rows << 16 | phrases.spans.starts) << 16 | phrases.spans.ends))
