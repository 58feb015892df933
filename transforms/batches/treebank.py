"""Assemble the rows of the treebank, whatever the method."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treecast.kernels.base.jit import Flags
from treecast.schemas.tables.pairs import GIVEN_CONLLU, SPACING
from treecast.schemas.tables.treebank import SPAN, TREEBANK, Fallback
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import Spans, source_tree_strings, target_tree_strings


class Phrases(NamedTuple):
    """The constituents of a batch. The first of each sentence covers all of it."""

    spans: Spans
    labels: pa.Array
    treelets: pa.Array
    confidences: pa.Array


def fallback_column(cases: Mapping[Fallback, Flags]) -> pa.Array:
    """For each row the first case that applies, or null."""
    first = np.select(list(cases.values()), list(range(len(cases))), len(cases))
    return pa.array([*map(str, cases), None], pa.string()).take(first)


def treebank_table(
    pairs: pa.Table,
    quality: NDArray[Any],
    fallback: pa.Array,
    phrases: Phrases | None = None,
    **more: pa.Array,
) -> pa.Table:
    """Any further columns, such as heads, are given by name. Those that are not given are null.

    The text and its spacing are added only where the target was tokenised here, and its CoNLL-U where it had any.
    """
    columns = {name: pairs[name] for name in ("id", "sent_id", "tokens", "tags", "links")}
    columns |= {"quality": quality.astype(np.float32), "fallback": fallback, **more}
    if pairs["source_parents"].null_count == 0:
        columns["source_tree"] = source_tree_strings(pairs)
    if phrases is not None:
        spans = phrases.spans
        fields = [pa.array(spans.starts), pa.array(spans.ends), *phrases[1:]]
        columns["spans"] = arrays.lists(spans.offsets, pa.StructArray.from_arrays(fields, fields=list(SPAN)))
        columns["tree"] = target_tree_strings(pairs, spans, phrases.labels)
    rows = pa.table([columns.get(f.name, pa.nulls(len(pairs), f.type)) for f in TREEBANK], TREEBANK)
    for field in (*SPACING, GIVEN_CONLLU):
        if pairs[field.name].null_count < len(pairs):
            rows = rows.append_column(field, pairs[field.name])
    return rows
