"""Read parallel files side by side, so that each row holds the records of one pair."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

import numpy as np
import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Origin
from treecast.schemas.tables.pairs import RECORDS, Edge
from treecast.transforms.batches import arrays
from treecast.transforms.reading import giza, naacl
from treecast.transforms.reading.framing import file_records, mark_edges, replace_column, with_composed_text
from treecast.transforms.reading.raw_text import in_sentences
from treecast.transforms.reading.streams import Span
from treecast.transforms.reading.tables.rows import field_records
from treecast.transforms.reading.verses import with_extended_verses_marked

_BATCH = 4096


class UnequalCountsError(InputError):
    """The files hold different numbers of records."""

    def __init__(self, origins: Mapping[str, Origin], counts: Mapping[str, int]) -> None:
        listed = ", ".join(f"{origins[role].name} has {count:,}" for role, count in counts.items())
        super().__init__(f"The files hold different numbers of records: {listed}.")
        self.counts = counts


def part_records(origin: Origin, path: str, span: Span) -> Iterator[pa.Table]:
    """Yield the RECORDS of a span of one file, whether it is a table or has only this role's records."""
    records = (field_records if origin.bitext_format else file_records)(origin, path, span)
    if origin.heading and not origin.bitext_format and not span.start:
        records = mark_edges(_below_header(records, origin.heading[-1]))
    records = map(with_composed_text, records)
    return in_sentences(records, origin.sentences_by) if origin.sentences_by else records


def origin_records(origin: Origin) -> Iterator[pa.Table]:
    """Yield the RECORDS of all the files of one role. Files that number their pairs give one record for each pair."""
    if origin.converted:
        whole = origin.converted.records
        return (with_composed_text(whole.slice(start, _BATCH)) for start in range(0, len(whole), _BATCH))
    tables = chain.from_iterable(part_records(origin, path, Span()) for path in origin.paths)
    if origin.framing.name == "naacl":
        return naacl.by_pair(tables, origin.first_pair)
    return giza.by_pair(tables, origin.first_pair) if origin.framing.name == "giza" else tables


def _below_header(lines: Iterator[pa.Table], header: str) -> Iterator[pa.Table]:
    for number, records in enumerate(lines):
        yield records[1:] if number == 0 and records["text"][0].as_py() == header else records


class Cursor(ABC):
    """A position among the records of one role, which `runs_in_step` advances."""

    goes_by_number = False  # A file that numbers its pairs may end before the last pair.

    @abstractmethod
    def has_more(self) -> bool: ...

    @abstractmethod
    def at_closing_blank(self) -> bool: ...

    @abstractmethod
    def between_files(self) -> bool: ...

    @abstractmethod
    def run_length(self) -> int:
        """Return how many records can be taken before the next blank line at the end of a file."""

    @abstractmethod
    def advance(self, count: int) -> None: ...

    def drop(self) -> None:
        """Pass over a blank line that is not a record."""
        self.advance(1)

    @abstractmethod
    def last_was_blank(self) -> bool: ...

    @abstractmethod
    def count_rest(self) -> int: ...


class _Streamed(Cursor):
    def __init__(self, origin: Origin) -> None:
        self.goes_by_number = origin.framing.name in ("giza", "naacl")
        self.taken = RECORDS.empty_table()
        self._origin = origin
        self._tables = origin_records(origin)
        self._ahead = RECORDS.empty_table()
        self._edges = np.zeros(0, np.int8)

    def has_more(self) -> bool:
        while not len(self._ahead) and (records := next(self._tables, None)) is not None:
            self._ahead = records
            self._edges = arrays.numbers(records["edge"], np.int8)
        return bool(len(self._ahead))

    def at_closing_blank(self) -> bool:
        return self.has_more() and bool(self._edges[0] == Edge.CLOSING_BLANK)

    def between_files(self) -> bool:
        return not self.has_more() or bool(self._edges[0] != Edge.NONE) or self.goes_by_number

    def run_length(self) -> int:
        blanks = np.flatnonzero(self._edges[1:] == Edge.CLOSING_BLANK)
        return int(blanks[0]) + 1 if len(blanks) else len(self._edges)

    def advance(self, count: int) -> None:
        zeros = np.zeros(count, np.int8)
        if len(self._ahead):
            self.taken = replace_column(self._ahead[:count], "edge", zeros)
            self._ahead = self._ahead[count:]
            self._edges = self._edges[count:]
        else:  # GIZA++ skipped the last pairs, or they have no links.
            absent = giza.skipped(self._origin.paths[-1], 0, count)
            self.taken = absent if self._origin.framing.name == "giza" else replace_column(absent, "damage", zeros)

    def last_was_blank(self) -> bool:
        return not self.taken["text"][-1].as_py()

    def count_rest(self) -> int:
        rest = chain([self._edges], (arrays.numbers(records["edge"], np.int8) for records in self._tables))
        return sum(int(np.sum(edges != Edge.CLOSING_BLANK)) for edges in rest)


def sides_among(roles: Iterable[str]) -> list[str]:
    return [role for role in roles if not role.startswith("links")]


def in_lockstep(origins: Mapping[str, Origin]) -> Iterator[pa.Table]:
    """Yield tables with a row for each pair: its `id` and, for each role, a struct of RECORDS."""
    return with_extended_verses_marked(_side_by_side(origins), sides_among(origins))


def _side_by_side(origins: Mapping[str, Origin]) -> Iterator[pa.Table]:
    cursors = {role: _Streamed(origin) for role, origin in origins.items()}
    done = 0
    for count in runs_in_step(origins, cursors):
        columns = {role: cursor.taken.to_struct_array() for role, cursor in cursors.items()}
        yield pa.table({"id": np.arange(done, done + count), **columns})
        done += count


def runs_in_step(origins: Mapping[str, Origin], cursors: Mapping[str, Cursor]) -> Iterator[int]:
    """Advance all the cursors by the same number of records, and yield that number, until the files end."""
    done = 0
    after_blank_pair = False
    while True:
        blanks = [cursor for cursor in cursors.values() if cursor.at_closing_blank()]
        # A blank last line is a record only if some other file goes on at that point.
        # A long run of blank pairs, as at the end of a Bible, is kept whole.
        in_blank_run = after_blank_pair and len(blanks) == len(cursors)
        if blanks and done and not in_blank_run and all(cursor.between_files() for cursor in cursors.values()):
            for cursor in blanks:
                cursor.drop()
            continue
        going = [cursor for cursor in cursors.values() if cursor.has_more()]
        if not going:
            return
        if any(cursor not in going and not cursor.goes_by_number for cursor in cursors.values()):
            raise UnequalCountsError(origins, {role: done + cursor.count_rest() for role, cursor in cursors.items()})
        count = min(cursor.run_length() for cursor in going)
        for cursor in cursors.values():
            cursor.advance(count)
        yield count
        done += count
        after_blank_pair = all(cursor.last_was_blank() for cursor in cursors.values())
