"""Assemble the rows of the treebank, whatever the method."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treecast.kernels.base.jit import Flags, Longs
from treecast.schemas.tables.pairs import GIVEN_CONLLU, SPACING, TRUST
from treecast.schemas.tables.treebank import NOISE, SPAN, SPLIT, TREEBANK, Fallback
from treecast.transforms.batches import arrays
from treecast.transforms.batches.splits import splits_of
from treecast.transforms.batches.trees import Spans, source_tree_strings, target_tree_strings

_LEAST_QUALITY = 0.001  # Noise has 0, and so ranks below every other tree.


class Phrases(NamedTuple):
    """The constituents of a batch, with one item for each span. The first span of a sentence covers all of it."""

    spans: Spans
    labels: pa.Array
    treelets: pa.Array
    confidences: pa.Array


def case_column(cases: Mapping[Any, Flags]) -> pa.Array:
    """Return the name of the first case that applies to each row, or null. Each case has flags [pairs]."""
    first = np.select(list(cases.values()), list(range(len(cases))), len(cases))
    return pa.array([*map(str, cases), None], pa.string()).take(first)


def treebank_table(
    pairs: pa.Table, quality: NDArray[Any], fallback: pa.Array, phrases: Phrases | None = None, **more: pa.Array
) -> pa.Table:
    """Return the TREEBANK rows of some pairs. `more` gives further TREEBANK columns, and the others are null.

    The rows also get the text and its spacing if the target was tokenised here, and its CoNLL-U if it had any.
    """
    if unknown := [name for name in more if name not in TREEBANK.names]:
        raise TypeError(f"The treebank has no column {unknown[0]}. A step declares its own in `treebank_columns`.")
    columns = {name: pairs[name] for name in ("id", "sent_id", "tokens", "tags", "links")}
    if NOISE.name in pairs.column_names:
        trusted = np.maximum(quality * arrays.numbers(pairs[TRUST.name], np.float32), _LEAST_QUALITY)
        quality = np.where(arrays.flags(pairs[NOISE.name].is_null()), trusted, 0)
        columns[NOISE.name] = pairs[NOISE.name]
    columns |= {"quality": quality.astype(np.float32), "fallback": fallback, SPLIT.name: splits_of(pairs), **more}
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


def fallbacks(word_offsets: Longs, no_links: Flags, smoothed: Flags) -> pa.Array:
    """Return the `fallback` column, given which sentences have no links and which needed smoothing."""
    one_word = np.diff(word_offsets) == 1
    return case_column({Fallback.ONE_WORD: one_word, Fallback.NO_LINKS: no_links, Fallback.SMOOTHED: smoothed})
