"""Apply head rules to a batch of bracketed trees."""

from typing import TypeAlias

import numpy as np
import pyarrow as pa

from treecast.kernels.trees.heads import find_heads
from treecast.kernels.trees.nodes import node_yields
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.trees import to_trees
from treecast.transforms.batches.words import lower_words
from treecast.transforms.prepare.heads.rules import HeadRules

Column: TypeAlias = pa.Array | pa.ChunkedArray


def tree_heads(tokens: Column, labels: Column, parents: Column, rules: HeadRules) -> tuple[pa.Array, pa.Array]:
    """The heads and the relations of trees that are given as in SENTENCES."""
    trees = to_trees(parents)
    names = arrays.items(labels)
    bounds = arrays.offsets(tokens)
    ids = arrays.places_among(names, rules.labels, absent=0).astype(np.int32)
    word_nodes = np.flatnonzero(node_yields(trees).is_word)
    words = lower_words(tokens)
    tags = names.take(word_nodes)
    for listed in reversed(rules.classes):
        tagged = "*" in listed.tags or arrays.is_among(tags, listed.tags)
        ids[word_nodes[arrays.is_among(words, listed.words) & tagged]] = listed.label
    arcs = find_heads(trees, ids, rules.table, len(words))
    relations = pa.array(rules.relations).take(rules.relation_table[arcs.phrases, arcs.children, arcs.kinds])
    return arrays.lists(bounds, arcs.heads), arrays.lists(bounds, relations)


def with_source_heads(pairs: pa.Table, rules: HeadRules) -> pa.Table:
    """Fill source_heads and source_deprels, unless the source came with them."""
    if pairs["source_heads"].null_count == 0:
        return pairs
    heads, relations = tree_heads(pairs["source_tokens"], pairs["source_labels"], pairs["source_parents"], rules)
    return with_column(with_column(pairs, "source_heads", heads), "source_deprels", relations)
