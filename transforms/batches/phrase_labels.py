"""Choose a label for the phrase that each word heads in a dependency tree."""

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
    """Return each word's phrase label, by its tag and its dependents' relations. `above` is from `head_places`."""
    kinds = arrays.numbers(arrays.map_distinct(relations, _dependent_kind, pa.int8()))
    marked = np.flatnonzero((kinds > 0) & (above >= 0))
    dependents = np.zeros(len(above), np.int64)
    np.bitwise_or.at(dependents, above[marked], kinds[marked])
    encoded = pc.dictionary_encode(tags)
    choices = [
        phrase_label(tag, subject=bool(kind & _SUBJECT), case=bool(kind & _CASE), mark=bool(kind & _MARK))
        for tag in encoded.dictionary.to_pylist()
        for kind in range(_KINDS)
    ]
    return pa.array(choices, pa.string()).take(arrays.numbers(encoded.indices) * _KINDS + dependents)


def _dependent_kind(relation: str) -> int:
    name = relation.partition(":")[0].lower()
    return _SUBJECT if "subj" in name or name in ("sbj", "expl") else {"case": _CASE, "mark": _MARK}.get(name, 0)
