"""Index the records of each piece of the input, and plan from those indexes where each shard ends."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Longs
from treecast.schemas.formats.inputs import Origin
from treecast.schemas.tables.pairs import RECORDS
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.reading.framing import MOST_CLOSING_BLANKS, replace_column
from treecast.transforms.reading.lockstep import Cursor, UnequalCountsError, part_records, runs_in_step, sides_among
from treecast.transforms.reading.pieces.cutting import Piece
from treecast.transforms.reading.shards import BYTES_PER_UNIT
from treecast.transforms.reading.streams import Span
from treecast.transforms.reading.verses import LONGEST_RANGE, is_range, with_extended_verses_marked

CHUNK_RECORDS = 2048


class PieceIndex(NamedTuple):
    """The counts that a worker reports for one piece. The arrays have an entry for each stored chunk."""

    records: Longs
    stored_bytes: Longs
    text_bytes: Longs
    costs: Doubles
    lines: int = 0
    last_blanks: int = 0


EMPTY_INDEX = PieceIndex(*(np.zeros(0, np.int64),) * 3, np.zeros(0))


def index_piece(origin: Origin, path: str, span: Span, to: str, cost_of: Callable[[Longs], Doubles]) -> PieceIndex:
    """Store a span's RECORDS in the file `to`, and return their index. Line numbers count from the span's start."""
    chunks = []
    last_blanks = 0
    with storage.create(to) as file:
        for records in part_records(origin, path, span):
            sizes = arrays.numbers(pc.binary_length(records["text"]))
            filled = np.flatnonzero(sizes + arrays.numbers(records["damage"]))
            last_blanks = len(sizes) - 1 - int(filled[-1]) if len(filled) else last_blanks + len(sizes)
            for first in range(0, len(records), CHUNK_RECORDS):
                own = sizes[first : first + CHUNK_RECORDS]
                stored = file.write(storage.packed_table(records[first : first + CHUNK_RECORDS]))
                chunks.append((len(own), stored, own.sum(), cost_of(own).sum()))
    columns = np.array(chunks, np.float64).reshape(-1, 4).T
    counts, stored_bytes, text_bytes = columns[:3].astype(np.int64)
    return PieceIndex(counts, stored_bytes, text_bytes, columns[3], span.lines, last_blanks)


class RoleIndex(NamedTuple):
    """Where the stored records of one role lie. All arrays but `dropped` have an entry for each chunk."""

    firsts: Longs  # The number of the chunk's first record. One more entry holds the total.
    pieces: Longs
    starts: Longs  # The chunk's byte offset in the stored file of its piece.
    ends: Longs
    lines_before: Longs  # The number of lines in the input file before the chunk's piece.
    dropped: Longs  # The records that are only blank lines at the end of a file.

    def records(self, pairs: range, path_of: Callable[[int], str]) -> pa.Table:
        wanted = np.arange(pairs.start, pairs.stop)
        wanted += np.searchsorted(self.dropped - np.arange(len(self.dropped)), wanted, "right")
        first, last = np.searchsorted(self.firsts, wanted[[0, -1]], "right") - 1
        found = pa.concat_tables([RECORDS.empty_table(), *self._chunks(np.arange(first, last + 1), path_of)])
        return replace_column(found.take(wanted - self.firsts[first]), "edge", np.zeros(len(wanted), np.int8))

    def _chunks(self, chunks: Longs, path_of: Callable[[int], str]) -> Iterator[pa.Table]:
        for own in np.split(chunks, np.flatnonzero(np.diff(self.pieces[chunks])) + 1):
            start = int(self.starts[own[0]])
            content = storage.read_bytes(path_of(int(self.pieces[own[0]])), start, int(self.ends[own[-1]]))
            for chunk in own:
                records = storage.unpacked_table(content[self.starts[chunk] - start : self.ends[chunk] - start])
                yield replace_column(records, "line", arrays.numbers(records["line"]) + self.lines_before[chunk])


class SplitPlan(NamedTuple):
    """Where the stored records of each role lie, and which pairs make up each shard."""

    roles: dict[str, RoleIndex]
    bounds: list[int]  # The first pair of each shard, and then the number of pairs.
    unequal_counts: dict[str, int] | None

    def rows(self, pairs: range, path_of: Callable[[int], str]) -> pa.Table:
        """Return these pairs as `in_lockstep` gives them. It reads ahead, as later lines may extend the last verse."""
        sides = sides_among(self.roles)
        rows = self._side_by_side(range(pairs.start, pairs.stop + 1), path_of)
        if any(is_range(arrays.whole(rows[role][-1:]).field("text"))[0] for role in sides):
            rows = self._side_by_side(range(pairs.start, pairs.stop + LONGEST_RANGE), path_of)
        return pa.concat_tables(with_extended_verses_marked([rows], sides))[: len(pairs)].combine_chunks()

    def _side_by_side(self, pairs: range, path_of: Callable[[int], str]) -> pa.Table:
        pairs = pairs[: self.bounds[-1] - pairs.start]
        columns = {role: index.records(pairs, path_of).to_struct_array() for role, index in self.roles.items()}
        return pa.table({"id": np.arange(pairs.start, pairs.stop), **columns})


class _Counted(Cursor):
    """A cursor over files of which only the numbers of records and of final blank lines are known."""

    def __init__(self, files: Sequence[tuple[int, int]]) -> None:
        self._files = [file for file in reversed(files) if file[0]]
        self._taken = 0  # The number of records taken from the current file.
        self._position = 0
        self._last_was_blank = False
        self.dropped: list[int] = []

    def _before_closing_blanks(self) -> int:
        records, blanks = self._files[-1]
        return records - min(blanks, MOST_CLOSING_BLANKS) - self._taken

    def has_more(self) -> bool:
        if self._files and self._taken == self._files[-1][0]:
            self._files.pop()
            self._taken = 0
        return bool(self._files)

    def at_closing_blank(self) -> bool:
        return self.has_more() and self._before_closing_blanks() <= 0

    def between_files(self) -> bool:
        return not self.has_more() or not self._taken or self.at_closing_blank()

    def run_length(self) -> int:
        return max(self._before_closing_blanks(), 1)

    def advance(self, count: int) -> None:
        self._taken += count
        self._position += count
        self._last_was_blank = self._taken > self._files[-1][0] - self._files[-1][1]

    def drop(self) -> None:
        self.dropped.append(self._position)
        self.advance(1)

    def last_was_blank(self) -> bool:
        return self._last_was_blank

    def count_rest(self) -> int:
        later = sum(records - min(blanks, MOST_CLOSING_BLANKS) for records, blanks in self._files[:-1])
        return later + max(self._before_closing_blanks(), 0) if self._files else 0


def lines_before(pieces: Sequence[Piece], indexes: Mapping[int, PieceIndex], number: int) -> int:
    """Return how many lines of its input file come before the piece with this number."""
    return sum(indexes[earlier].lines for earlier in range(number - pieces[number].number, number))


def plan_split(
    origins: Mapping[str, Origin], pieces: Sequence[Piece], indexes: Mapping[int, PieceIndex], shard_size: int
) -> SplitPlan:
    """Pair up the records of the indexed pieces, and cut them into shards that each cost about `shard_size`."""
    numbers = {role: [number for number, piece in enumerate(pieces) if piece.role == role] for role in origins}
    cursors = {role: _Counted(_file_counts(own, pieces, indexes)) for role, own in numbers.items()}
    pairs = 0
    unequal = None
    try:
        for count in runs_in_step(origins, cursors):
            pairs += count
    except UnequalCountsError as error:
        unequal = dict(error.counts)
    roles = {role: _role_index(own, pieces, indexes, cursors[role].dropped) for role, own in numbers.items()}
    grid = np.unique(np.concatenate([index.firsts for index in roles.values()]).clip(max=pairs))

    def between(role: str, field: str) -> Doubles:
        sums = np.cumsum(np.concatenate([[0], *(getattr(indexes[number], field) for number in numbers[role])]))
        return np.asarray(np.diff(np.interp(grid, roles[role].firsts, sums)))

    costs = np.maximum(between("target", "costs"), sum(between(role, "text_bytes") for role in roles) / BYTES_PER_UNIT)
    spent = np.concatenate([[0], np.cumsum(costs)])
    inner = np.interp(np.arange(shard_size, spent[-1], shard_size), spent, grid).astype(np.int64)
    return SplitPlan(roles, np.unique([0, *inner, pairs]).tolist(), unequal)


def _file_counts(own: list[int], pieces: Sequence[Piece], indexes: Mapping[int, PieceIndex]) -> list[tuple[int, int]]:
    files = []
    for _, numbers in groupby(own, lambda number: pieces[number].part):
        records = blanks = 0
        for index in map(indexes.__getitem__, numbers):
            count = int(index.records.sum())
            records += count
            blanks = index.last_blanks + blanks * (index.last_blanks == count)
        files.append((records, blanks))
    return files


def _role_index(
    own: list[int], pieces: Sequence[Piece], indexes: Mapping[int, PieceIndex], dropped: list[int]
) -> RoleIndex:
    found = [indexes[number] for number in own]
    chunks = [len(index.records) for index in found]
    lines = arrays.offsets_from(np.array([index.lines for index in found]))[:-1]
    lines -= lines[[place - pieces[number].number for place, number in enumerate(own)]]
    ends: Longs = np.concatenate([np.cumsum(index.stored_bytes) for index in found])
    starts = ends - np.concatenate([index.stored_bytes for index in found])
    firsts = arrays.offsets_from(np.concatenate([index.records for index in found]))
    return RoleIndex(
        firsts, np.repeat(own, chunks), starts, ends, np.repeat(lines, chunks), np.array(dropped, np.int64)
    )
