"""Read GIZA++ A3 files. GIZA++ leaves out the pairs that it cannot align, so records are placed by their number."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.schemas.errors import InputError, place
from treecast.schemas.tables.pairs import Damage, Edge
from treecast.transforms.batches import arrays
from treecast.transforms.reading.framing import GIZA_HEADER, records_table, refuse_leaps, replace_column

_STEP = 1 << 14


def pair_numbers(records: pa.Table) -> Longs:
    """Return GIZA++'s number for each record, or -1 where it has none."""
    found = pc.extract_regex(records["text"], rf"^{GIZA_HEADER} \((?P<number>\d{{1,15}})\)")
    return arrays.numbers(pc.fill_null(pc.struct_field(found, "number").cast(pa.int64()), -1))


def skipped(path: str, line: int, count: int) -> pa.Table:
    damage = np.full(count, Damage.SKIPPED_BY_ALIGNER, np.uint8)
    return records_table(pa.repeat("", count), path, np.full(count, line), damage)


def by_pair(tables: Iterable[pa.Table], first_pair: int) -> Iterator[pa.Table]:
    """Yield RECORDS with one row for each pair number from `first_pair` on. A missing pair is marked as skipped."""
    following = first_pair
    for records in tables:
        numbers = pair_numbers(records)
        records = replace_column(records, "edge", np.full(len(records), Edge.NONE, np.int8))
        records = records.filter(numbers >= 0)
        numbers = numbers[numbers >= 0]
        if not len(records):
            continue
        path = records["file"][0].as_py()
        lines = arrays.numbers(records["line"])
        if len(late := np.flatnonzero(np.diff(numbers, prepend=following - 1) <= 0)):
            raise InputError(
                f"{place(path, lines[late[0]])}: pair {numbers[late[0]]} is out of order. "
                "Merge the parts of an MGIZA run with its merge_alignment.py first."
            )
        refuse_leaps(records, numbers, following)
        with_blank = pa.concat_tables([records, skipped(path, 0, 1)])
        for start in range(following, numbers[-1] + 1, _STEP):
            wanted = np.arange(start, min(start + _STEP, numbers[-1] + 1))
            rows = np.searchsorted(numbers, wanted)
            slots = with_blank.take(np.where(numbers[rows] == wanted, rows, len(records)))
            yield replace_column(slots, "line", lines[rows])
        following = numbers[-1] + 1
