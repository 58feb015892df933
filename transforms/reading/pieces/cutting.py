"""Cut files into pieces by their sizes alone. The worker of a piece finds where its records start."""

from collections.abc import Mapping
from typing import NamedTuple

from treecast.schemas.formats.inputs import Origin
from treecast.transforms.io import storage
from treecast.transforms.reading import streams
from treecast.transforms.reading.framing import record_starts
from treecast.transforms.reading.streams import Span

PIECE_BYTES = 8 * streams.BLOCK_BYTES
_WINDOW_BYTES = 1 << 18
# With these framings, a reader that starts in mid-file finds the true boundaries within a record or two.
_SELF_SYNCHRONISING = ("lines", "segments", "conllu", "indented", "blocks")


class Piece(NamedTuple):
    """A part of one input file, which one worker reads."""

    role: str
    part: int  # The index of the file among the role's paths.
    number: int  # The index of the piece within that file.
    out_of: int
    size: int  # The size of the whole file, in bytes.


def can_be_read_in_pieces(origin: Origin) -> bool:
    """Return whether counting records finds a record's pair. It does not in numbered links, running text or verses."""
    return origin.framing.name not in ("giza", "naacl") and not (origin.sentences_by or origin.converted)


def cut_pieces(origins: Mapping[str, Origin], sizes: Mapping[str, int]) -> list[Piece]:
    """Return the pieces of all the files, given their sizes by path. A file that cannot be cut is one piece."""
    pieces = []
    for role, origin in origins.items():
        for part, path in enumerate(origin.paths):
            count = max(-(-sizes[path] // PIECE_BYTES), 1) if _may_start_anywhere(origin) else 1
            pieces += [Piece(role, part, number, count, sizes[path]) for number in range(count)]
    return pieces


def _may_start_anywhere(origin: Origin) -> bool:
    is_utf8 = origin.encoding is None or origin.encoding.name == "utf-8"
    is_framed_locally = origin.framing.name in _SELF_SYNCHRONISING and origin.framing.ignored is None
    return is_utf8 and is_framed_locally and origin.bitext_format != "tmx"


def span_of(piece: Piece, origin: Origin) -> Span | None:
    """Return a piece's span, or None if an earlier piece covers it, as when the file is compressed or a record long."""
    path = origin.paths[piece.part]
    if origin.bitext_format == "parquet":
        with storage.open_parquet(path) as parquet:
            groups = parquet.num_row_groups
        return Span(piece.number * groups // piece.out_of, (piece.number + 1) * groups // piece.out_of)
    if piece.out_of == 1 or not streams.is_plain_utf8(path):
        return None if piece.number else Span()
    start = _record_start(origin, path, piece.number) if piece.number else 0
    if start is None:
        return None
    later = (_record_start(origin, path, number) for number in range(piece.number + 1, piece.out_of))
    return Span(start, next(filter(None, later), None))


def _record_start(origin: Origin, path: str, number: int) -> int | None:
    """Return the offset of the fourth record in a piece, if one follows it. The first three may be false starts."""
    offset = number * PIECE_BYTES
    starts = record_starts(storage.read_bytes(path, offset, offset + min(_WINDOW_BYTES, PIECE_BYTES)), origin.framing)
    return offset + int(starts[3]) if len(starts) > 4 else None
