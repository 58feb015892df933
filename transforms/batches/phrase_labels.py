"""The label of a word's phrase in a dependency tree."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.schemas.formats.labels import phrase_label
from treecast.transforms.batches import arrays

_SUBJECT = 1
_CASE = 2
_MARK = 4
_KINDS = 8


def headed_labels(tags: pa.Array, relations: pa.Array, above: Longs) -> pa.Array:
    """For each word of a batch, by its tag and the kinds of its dependents. `above` is its head in the batch, or -1."""
    kinds = arrays.numbers(arrays.map_distinct(relations, _telling_kind, pa.int8()))
    telling = np.flatnonzero((kinds > 0) & (above >= 0))
    dependents = np.zeros(len(above), np.int64)
    np.bitwise_or.at(dependents, above[telling], kinds[telling])
    encoded = pc.dictionary_encode(tags)
    choices = [
        phrase_label(tag, subject=bool(kind & _SUBJECT), case=bool(kind & _CASE), mark=bool(kind & _MARK))
        for tag in encoded.dictionary.to_pylist()
        for kind in range(_KINDS)
    ]
    return pa.array(choices, pa.string()).take(arrays.numbers(encoded.indices) * _KINDS + dependents)


def _telling_kind(relation: str) -> int:
    name = relation.partition(":")[0].lower()
    return _SUBJECT if "subj" in name or name in ("sbj", "expl") else {"case": _CASE, "mark": _MARK}.get(name, 0)
