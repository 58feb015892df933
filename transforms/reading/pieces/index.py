"""Store the records of a piece in chunks, and read any run of a role's records back from them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Longs
from treecast.schemas.formats.inputs import Origin
from treecast.schemas.tables.pairs import RECORDS
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.reading.framing import replace_column
from treecast.transforms.reading.lockstep import part_records
from treecast.transforms.reading.streams import Span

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
