"""Choose the heads of an export: one for every word, as most trainers need, or only the confident ones."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.heads.rules import HeadRules, tree_heads
from treecast.transforms.reading.brackets import read_brackets


def _with_arcs(rows: pa.Table, heads: pa.Array, relations: pa.Array) -> pa.Table:
    offsets = arrays.offsets(rows["heads"])
    rows = with_column(rows, "heads", arrays.lists(offsets, heads))
    return with_column(rows, "deprels", arrays.lists(offsets, relations))


def _relations(rows: pa.Table) -> pa.Array:
    """Return a relation for each head, which is null in a row without relations."""
    sizes = arrays.lengths(rows["heads"])
    given = np.repeat(arrays.lengths(rows["deprels"]) > 0, sizes)
    return pc.replace_with_mask(pa.nulls(len(given), pa.string()), given, arrays.items(rows["deprels"]))


def with_complete_heads(rows: pa.Table) -> pa.Table:
    """Attach headless words and extra roots to the first root, or, with no root, to the first headless word."""
    offsets = arrays.offsets(rows["heads"])
    heads = arrays.numbers(pc.fill_null(arrays.items(rows["heads"]), -1))
    owners = arrays.owners(offsets)
    loose = np.flatnonzero(heads <= 0)
    loose = loose[np.lexsort((-heads[loose], owners[loose]))]
    _, firsts, counts = np.unique(owners[loose], return_index=True, return_counts=True)
    heads[loose] = np.repeat(loose[firsts], counts) - offsets[owners[loose]] + 1
    heads[loose[firsts]] = 0
    was_loose = np.isin(np.arange(len(heads)), loose)
    relations = pc.fill_null(pc.if_else(was_loose, None, _relations(rows)), "dep")
    return _with_arcs(rows, pa.array(heads, pa.int32()), pc.if_else(heads == 0, "root", relations))


def with_sure_heads(rows: pa.Table, min_confidence: float) -> pa.Table:
    """Set each head below `min_confidence` to null, and its relation too. A head without a confidence stays."""
    heads = arrays.items(rows["heads"])
    doubtful = arrays.flags(pc.is_null(heads))
    rated = np.repeat(arrays.lengths(rows["head_confidences"]) > 0, arrays.lengths(rows["heads"]))
    confidences = arrays.items(rows["head_confidences"])
    doubtful[rated] |= arrays.flags(pc.less(confidences, pa.scalar(min_confidence, pa.float32())))
    relations = pc.coalesce(_relations(rows), pc.if_else(pc.equal(heads, 0), "root", "dep"))
    return _with_arcs(rows, *(pc.if_else(doubtful, None, column) for column in (heads, relations)))


def with_tree_heads(rows: pa.Table, rules: HeadRules) -> pa.Table:
    """Return the rows with `heads` and `deprels` derived from their bracketed `tree` by the head rules."""
    trees = read_brackets(arrays.whole(rows["tree"]))[0]
    heads, relations = tree_heads(trees["tokens"], trees["labels"], trees["parents"], rules)
    return with_column(with_column(rows, "heads", heads), "deprels", relations)
