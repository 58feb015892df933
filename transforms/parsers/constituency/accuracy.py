"""Labelled brackets, as training and reranking compare them. `evaluate` has its own, unlabelled, convention."""

import numpy as np

from treecast.kernels.base.jit import Doubles, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.parsers.constituency.chains import Labelled


def shared_brackets(trees: Labelled, gold: Labelled, gold_rows: Longs) -> Doubles:
    """For each tree, how many of its brackets are in the gold tree of the given row. Repeats count once."""
    tree_of = arrays.owners(trees.spans.offsets)
    right = np.isin(_keys(trees, gold_rows[tree_of]), _keys(gold, arrays.owners(gold.spans.offsets)))
    firsts = np.unique(_keys(trees, tree_of)[right], return_index=True)[1]
    return np.bincount(tree_of[right][firsts], minlength=len(gold_rows)).astype(np.float64)


def _keys(phrases: Labelled, rows: Longs) -> Longs:
    return np.asarray(arrays.keys_of(phrases.labels) ^ ((rows << 16 | phrases.spans.starts) << 16 | phrases.spans.ends))
