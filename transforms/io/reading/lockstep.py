"""Read parallel files side by side, so that each row holds the records of one pair."""

from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np
import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Origin
from treecast.schemas.tables.pairs import RECORDS, Edge
from treecast.transforms.batches import arrays
from treecast.transforms.io.reading import giza, naacl
from treecast.transforms.io.reading.framing import file_records, mark_edges, replace_column
from treecast.transforms.io.reading.raw_text import in_sentences
from treecast.transforms.io.reading.tables.rows import field_records
from treecast.transforms.io.reading.verses import with_extended_verses_marked


class UnequalCountsError(InputError):
    """The files hold different numbers of records."""

    def __init__(self, origins: Mapping[str, Origin], counts: Mapping[str, int]) -> None:
        listed = ", ".join(f"{origins[role].name} has {count:,}" for role, count in counts.items())
        super().__init__(f"The files hold different numbers of records: {listed}.")
        self.counts = counts


def origin_records(origin: Origin) -> Iterator[pa.Table]:
    """The records of all the parts of one role."""
    read = field_records if origin.bitext_format else file_records
    files: Iterator[Iterator[pa.Table]] = (read(origin, path) for path in origin.paths)
    if origin.heading and not origin.bitext_format:
        files = (mark_edges(_below_header(lines, origin.heading[-1])) for lines in files)
    if origin.sentences_by:
        files = (in_sentences(lines, origin.sentences_by) for lines in files)
    tables = chain.from_iterable(files)
    if origin.framing.name == "naacl":
        return naacl.by_pair(tables, origin.first_pair)
    return giza.in_their_slots(tables, origin.first_pair) if origin.framing.name == "giza" else tables


def _below_header(lines: Iterator[pa.Table], header: str) -> Iterator[pa.Table]:
    for number, records in enumerate(lines):
        yield records[1:] if number == 0 and records["text"][0].as_py() == header else records


class _Cursor:
    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self.tables = origin_records(origin)
        self.ahead = RECORDS.empty_table()
        self.edges = np.zeros(0, np.int8)

    def refill(self) -> None:
        while not len(self.ahead) and (records := next(self.tables, None)) is not None:
            self.ahead = records
            self.edges = arrays.numbers(records["edge"], np.int8)

    def take(self, count: int) -> pa.Table:
        if not len(self.ahead):  # GIZA++ skipped the last pairs, or they have no links.
            absent = giza.skipped(self.origin.paths[-1], 0, count)
            is_fault = self.origin.framing.name == "giza"
            return absent if is_fault else replace_column(absent, "damage", np.zeros(count, np.int8))
        taken = self.ahead[:count]
        self.ahead = self.ahead[count:]
        self.edges = self.edges[count:]
        return replace_column(taken, "edge", np.zeros(count, np.int8))

    def at_closing_blank(self) -> bool:
        return bool(len(self.edges) and self.edges[0] == Edge.CLOSING_BLANK)

    def between_files(self) -> bool:
        return bool(not len(self.edges) or self.edges[0] != Edge.NONE or self.goes_by_number())

    def goes_by_number(self) -> bool:
        return self.origin.framing.name in ("giza", "naacl")

    def run_length(self) -> int:
        """How many records can be taken before a closing blank line has to be judged."""
        blanks = np.flatnonzero(self.edges[1:] == Edge.CLOSING_BLANK)
        return int(blanks[0]) + 1 if len(blanks) else len(self.edges)

    def count_rest(self) -> int:
        rest = [self.edges, *(arrays.numbers(records["edge"], np.int8) for records in self.tables)]
        return sum(int(np.sum(edges != Edge.CLOSING_BLANK)) for edges in rest)


def in_lockstep(origins: Mapping[str, Origin]) -> Iterator[pa.Table]:
    """Tables with an `id` and, for each role, a column of RECORDS."""
    sides = [role for role, origin in origins.items() if not role.startswith("links")]
    return with_extended_verses_marked(_side_by_side(origins), sides)


def _side_by_side(origins: Mapping[str, Origin]) -> Iterator[pa.Table]:
    cursors = {role: _Cursor(origin) for role, origin in origins.items()}
    done = 0
    after_blank_pair = False
    while True:
        for cursor in cursors.values():
            cursor.refill()
        blanks = [cursor for cursor in cursors.values() if cursor.at_closing_blank()]
        # A blank last line is a record only if some other file goes on at that point.
        # A long run of blank pairs, as at the end of a Bible, is kept whole.
        in_blank_run = after_blank_pair and len(blanks) == len(cursors)
        if blanks and done and not in_blank_run and all(cursor.between_files() for cursor in cursors.values()):
            for cursor in blanks:
                cursor.take(1)
            continue
        going = [cursor for cursor in cursors.values() if len(cursor.ahead)]
        if not going:
            return
        if any(c not in going and not c.goes_by_number() for c in cursors.values()):
            raise UnequalCountsError(origins, {role: done + c.count_rest() for role, c in cursors.items()})
        count = min(cursor.run_length() for cursor in going)
        columns = {role: cursor.take(count).to_struct_array() for role, cursor in cursors.items()}
        yield pa.table({"id": np.arange(done, done + count), **columns})
        done += count
        after_blank_pair = not any(column[-1]["text"].as_py() for column in columns.values())


def records_of(rows: pa.Table, role: str) -> pa.Table:
    return pa.Table.from_struct_array(rows[role])
