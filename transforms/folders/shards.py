"""The shards of a job in progress. A stage stores only the columns that it changed, and names where the others lie."""

import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.strings import Strings
from treecast.schemas.tables.pairs import STRINGS
from treecast.transforms.batches import arrays
from treecast.transforms.folders.work import Work
from treecast.transforms.io import storage

_HOLDERS = b"treecast holders"
_PACKED = pa.struct([("joined strings", pa.string()), ("lengths", pa.list_(pa.uint8()))])


class Shard(NamedTuple):
    rows: pa.Table
    holders: Mapping[str, str]  # For each column, the stage whose file has it.


def read_shard(work: Work, stage: str, number: int) -> Shard:
    """Return a stage's rows, or raise DamageError if one of their files is missing or damaged."""
    own = storage.read_arrow(work.shard(stage, number))
    if _HOLDERS not in (own.schema.metadata or {}):  # The input is split into plain tables.
        return Shard(own, dict.fromkeys(own.column_names, stage))
    holders = json.loads(own.schema.metadata[_HOLDERS])
    files = {name: storage.read_arrow(work.shard(name, number)) for name in set(holders.values()) - {stage}}
    files[stage] = own
    return Shard(pa.table({column: _unpacked(files[name][column]) for column, name in holders.items()}), holders)


def write_shard(work: Work, stage: str, number: int, rows: pa.Table, earlier: Shard | None) -> None:
    """Store the rows, apart from the columns that the `earlier` shard has as they are."""
    holders = dict.fromkeys(rows.column_names, stage)
    if earlier:
        shared = (name for name in rows.column_names if name in earlier.holders)
        holders |= {name: earlier.holders[name] for name in shared if _is_same(rows[name], earlier.rows[name])}
    own = {name: _packed(rows[name]) for name, holder in holders.items() if holder == stage}
    storage.write_arrow(work.shard(stage, number), pa.table(own, metadata={_HOLDERS: json.dumps(holders)}))


def _is_same(column: pa.ChunkedArray, other: pa.ChunkedArray) -> bool:
    return bool(column.type == other.type and column.equals(other))


def _packed(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Return lists of short strings as each row's bytes and lengths, since their offsets would hardly compress."""
    if column.type != STRINGS or column.null_count or (items := arrays.items(column)).null_count:
        return column
    data, ends = arrays.to_strings(items)
    lengths = np.diff(ends)
    if lengths.max(initial=0) > np.iinfo(np.uint8).max:
        return column
    bounds = arrays.offsets(column)
    fields = [arrays.from_strings(Strings(data, ends[bounds])), arrays.lists(bounds, lengths.astype(np.uint8))]
    return pa.StructArray.from_arrays(fields, fields=list(_PACKED))


def _unpacked(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    if column.type != _PACKED:
        return column
    text, lengths = arrays.whole(column).flatten()
    items = Strings(arrays.to_strings(text).data, arrays.offsets_from(arrays.items(lengths).to_numpy()))
    return arrays.lists(arrays.offsets(lengths), arrays.from_strings(items))
