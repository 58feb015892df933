"""Read files with one link on each line, after its pair's number, as in the shared tasks of NAACL 2003 and ACL 2005."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_LINKS, Origin
from treecast.schemas.tables.pairs import RECORDS
from treecast.transforms.batches import arrays
from treecast.transforms.reading.framing import file_records, record_place, records_table, refuse_leaps
from treecast.transforms.reading.link_lines import NAACL_LINE

_STEP = 1 << 14


def pair_numbers(lines: pa.Table) -> Longs:
    """Return each line's pair number. A line without one joins the pair above it, which is then rejected."""
    found = pc.extract_regex(arrays.whole(lines["text"]), r"^(?P<pair>\d{1,12})\s")
    numbers = pc.fill_null_backward(pc.fill_null_forward(pc.struct_field(found, "pair").cast(pa.int64())))
    return arrays.numbers(pc.fill_null(numbers, -1))


def filled_lines(lines: pa.Table) -> pa.Table:
    is_filled = pc.or_(pc.match_substring_regex(lines["text"], "^[^#]"), pc.greater(lines["damage"], 0))
    return lines.filter(is_filled)


def lowest_number(origin: Origin) -> int:
    """Return the lowest pair number in the first block of the file, or raise InputError if there is none."""
    lines = filled_lines(next(iter(file_records(origin, origin.paths[0])), RECORDS.empty_table()))
    lowest = int(pair_numbers(lines).min()) if len(lines) else -1
    if lowest < 0:
        raise InputError(f"{origin.name}: it has no line such as '1 2 3 S', so these are no NAACL links.")
    return lowest


def by_pair(tables: Iterable[pa.Table], first_pair: int) -> Iterator[pa.Table]:
    """Yield RECORDS of Pharaoh links, one for each pair from `first_pair` on. Lines may be unsorted within a block."""
    following = first_pair
    held = RECORDS.empty_table()
    for table in chain(tables, [None]):
        lines = held if table is None else pa.concat_tables([held, filled_lines(table)])
        if not len(lines):
            continue
        numbers = pair_numbers(lines)
        if numbers.min() < following:
            where = record_place(lines, int(numbers.argmin()))
            raise InputError(f"{where}: pair {numbers.min()} is out of order. Sort the file, as with `sort -n`.")
        order = np.argsort(numbers, kind="stable")
        lines = lines.take(order)
        numbers = numbers[order]
        refuse_leaps(lines, numbers, following)
        end = int(numbers[-1]) + (table is None)
        held = lines[int(np.searchsorted(numbers, end)) :][: MAX_LINKS + 1]
        yield from _records(lines, numbers, range(following, end))
        following = end


def _records(lines: pa.Table, numbers: Longs, pairs: range) -> Iterator[pa.Table]:
    links = _as_pharaoh(arrays.whole(lines["text"]))
    for start in pairs[::_STEP]:
        bounds = np.searchsorted(numbers, np.arange(start, min(start + _STEP, pairs.stop) + 1))
        text = pc.binary_join(arrays.lists(bounds, links), " ")
        yield records_table(text, lines["file"][int(bounds[0])].as_py(), arrays.numbers(lines["line"])[bounds[:-1]])


def _as_pharaoh(lines: pa.Array) -> pa.Array:
    found = pc.extract_regex(lines, NAACL_LINE)
    first, second, mark, weight = (pc.struct_field(found, name) for name in ("first", "second", "mark", "weight"))
    weighted = pc.if_else(pc.equal(weight, ""), "", pc.binary_join_element_wise(":", weight, ""))
    ending = pc.if_else(pc.equal(pc.ascii_lower(mark), "p"), "-P", weighted)
    unreadable = pc.binary_join_element_wise("<", pc.replace_substring_regex(lines, r"\s+", "_"), ">", "")
    return pc.coalesce(pc.binary_join_element_wise(first, "-", second, ending, ""), unreadable)
