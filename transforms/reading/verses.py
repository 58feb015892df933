"""Handle Bibles with one verse on each line, where `<range>` stands for a verse translated with the one before it."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.schemas.errors import InputError
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.reading.framing import records_of, replace_column

RANGE = "<range>"
LONGEST_RANGE = 1000  # At most so many lines are held back while a range goes on.


def is_range(texts: pa.Array | pa.ChunkedArray) -> Flags:
    return arrays.flags(pc.equal(texts, RANGE))


def with_extended_verses_marked(batches: Iterable[pa.Table], roles: list[str]) -> Iterator[pa.Table]:
    """Yield the batches, marking as damaged each verse that `<range>` extends on only some of the sides.

    The last pair with a verse on every side is held back for the lines below it, and is yielded even if they fail.
    """
    waiting = None
    try:
        for batch in batches:
            rows = batch if waiting is None else pa.concat_tables([waiting, batch])
            ranges = np.stack([is_range(pc.struct_field(rows[role], "text")) for role in roles])
            if ranges.any():
                rows = _marked(rows, ranges, roles)
            last = np.flatnonzero(~ranges.any(axis=0)).max(initial=0)
            ready = max(last, len(rows) - LONGEST_RANGE)
            waiting = rows[ready:]
            if ready:
                yield rows[:ready]
    except InputError:
        if waiting is not None:
            yield waiting
        raise
    if waiting is not None:
        yield waiting


def _marked(rows: pa.Table, ranges: Flags, roles: list[str]) -> pa.Table:
    """Mark the extended verses on the side that has the longer verse. `ranges` is [roles, pairs]."""
    has_verses = np.asarray(~ranges.any(axis=0))
    verse_above = np.maximum.accumulate(np.where(has_verses, np.arange(len(rows)), 0))
    for role, own in zip(roles, ranges, strict=True):
        extended = verse_above[own & ~ranges.all(axis=0)]
        rows = with_verses_marked(rows, role, extended[has_verses[extended]])
    return rows


def with_verses_marked(rows: pa.Table, role: str, extended: Longs) -> pa.Table:
    """Mark one role's records in these rows as extended verses, unless they are damaged in another way."""
    records = records_of(rows, role)
    damage = arrays.numbers(records["damage"], np.int8)
    np.put(damage, extended[damage[extended] == Damage.NONE], Damage.EXTENDED_VERSE)
    return with_column(rows, role, replace_column(records, "damage", damage).to_struct_array())
