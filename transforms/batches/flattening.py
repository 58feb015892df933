"""Flat phrases from nested ones: each head keeps only the phrase that holds all its dependents."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.phrases import Brackets, are_whole_phrases
from treecast.kernels.base.jit import Flags
from treecast.schemas.tables.treebank import FLAT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.trees import Spans, target_tree_strings
from treecast.transforms.batches.words import is_punctuation


def with_flat_phrases(rows: pa.Table) -> pa.Table:
    """Rows of a treebank that has spans and heads."""
    spans = arrays.items(rows["spans"])
    nested = Spans(arrays.offsets(rows["spans"]), *(arrays.numbers(spans.field(n), np.int32) for n in ("start", "end")))
    kept = arrays.flags(arrays.items(rows[FLAT.name])) if FLAT.name in rows.column_names else _are_whole(rows, nested)
    flat = Spans(arrays.offsets_from(kept)[nested.offsets], nested.starts[kept], nested.ends[kept])
    rows = with_column(rows, "spans", arrays.lists(flat.offsets, spans.filter(kept)).cast(rows["spans"].type))
    if FLAT.name in rows.column_names:
        rows = with_column(rows, FLAT.name, arrays.lists(flat.offsets, kept[kept]))
    return with_column(rows, "tree", target_tree_strings(rows, flat, spans.field("label").filter(kept)))


def _are_whole(rows: pa.Table, spans: Spans) -> Flags:
    """Of a unary chain only the top is kept, and of a lone word nothing."""
    heads = arrays.numbers(pc.fill_null(arrays.items(rows["heads"]), 0), np.int32)
    is_word = ~is_punctuation(arrays.items(rows["tokens"]))
    kept = are_whole_phrases(arrays.offsets(rows["tokens"]), heads, is_word, Brackets(*spans))
    kept &= spans.ends - spans.starts > 1
    kept[1:] &= (np.diff(spans.starts) != 0) | (np.diff(spans.ends) != 0)
    kept[spans.offsets[:-1]] = True
    return kept
