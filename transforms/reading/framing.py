"""Cut a stream of text into records: lines, trees, sentences or GIZA++ triples."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Bytes, Flags, Longs
from treecast.kernels.base.strings import Strings
from treecast.kernels.scanners.lines import line_bounds
from treecast.kernels.scanners.records import conllu_starts, csv_starts, tree_starts
from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import MAX_RECORD_BYTES, MAX_SKIPPED_PAIRS, Framing, Origin
from treecast.schemas.tables.pairs import RECORDS, Damage, Edge
from treecast.transforms.batches import arrays
from treecast.transforms.reading.streams import Span, encoding_remedy, span_blocks
from treecast.transforms.tokenising.markup import composed

GIZA_HEADER = "# Sentence pair"
SGML_STRUCTURE = r"(?i)^(</?(doc|docid|srcset|refset|tstset|mteval|p|hl|h1|text|body)\b[^>]*>|<[?!][^>]*>)$"

_BY_LINE = ("lines", "segments", "naacl")
_KEPT_BYTES = 1024  # This much of each end of an oversized record is kept, to find where it stops.
MOST_CLOSING_BLANKS = 64

# A parser may cut one line of its input into several sentences. These marks stand on the first of them.
_OPENERS = {
    "newpar": r"(?m)^# ?newpar\b",
    "newdoc": r"(?m)^# ?newdoc\b",
    "sent_id = 0": r"(?m)^# ?sent_id ?= ?0\s*$",
    "sent_id = 1": r"(?m)^# ?sent_id ?= ?1\s*$",
    "start_char": r"[\t|]start_char=0\b",
    "TokenRange": r"[\t|]TokenRange=0:",
}
# These stand on the last of them.
_CLOSERS = {"SpacesAfter": r"SpacesAfter=[^\t\n|]*\\n[^\t\n]*\s*$", "a line break": r"(?m)^\d+\t\r?\n\s*\tSPACE\t"}
LINE_MARKS = (*_OPENERS, *_CLOSERS)


def records_table(text: pa.Array, path: str, lines: Longs, damage: Bytes | None = None) -> pa.Table:
    """Return RECORDS for texts that start at these lines of the file `path`."""
    zeros = np.zeros(len(text), np.int8)
    files = pa.DictionaryArray.from_arrays(zeros.astype(np.int32), [path.encode(errors="replace").decode()])
    damages = zeros if damage is None else damage.astype(np.int8)
    return pa.table(
        [text, files, lines, damages, zeros, *(pa.nulls(len(text), kind) for kind in RECORDS.types[-2:])], RECORDS
    )


def record_place(records: pa.Table, row: int) -> str:
    """Return the file and line of one row of RECORDS, for a message."""
    return place(records["file"][row].as_py(), records["line"][row].as_py())


def refuse_leaps(records: pa.Table, numbers: Longs, following: int) -> None:
    """Raise InputError at a huge gap in ascending pair numbers, since a typo could stand for billions of pairs."""
    for row in np.flatnonzero(np.diff(numbers, prepend=following) > MAX_SKIPPED_PAIRS)[:1].tolist():
        raise InputError(
            f"{record_place(records, row)}: pair {numbers[row]} leaves out more than {MAX_SKIPPED_PAIRS:,} pairs "
            "before it. Mend its number."
        )


def replace_column(records: pa.Table, name: str, values: object) -> pa.Table:
    return records.set_column(RECORDS.get_field_index(name), RECORDS.field(name), [values])


def with_composed_text(records: pa.Table) -> pa.Table:
    return replace_column(records, "text", composed(arrays.whole(records["text"])))


def with_names(records: pa.Table, names: pa.Array) -> pa.Table:
    """Give the records their ids. A blank id counts as none."""
    names = pc.ascii_trim_whitespace(names)
    return replace_column(records, "name", pc.if_else(pc.equal(names, ""), None, names))


def records_of(rows: pa.Table, role: str) -> pa.Table:
    """Return one role's struct column as a table. `Table.from_struct_array` ignores a slice in pyarrow 21 and 22."""
    return pa.Table.from_arrays(rows[role].flatten(), schema=pa.schema(list(rows[role].type)))


def file_records(origin: Origin, path: str, span: Span | None = None) -> Iterator[pa.Table]:
    """Yield the records of one file, or of a span of it, as RECORDS without white space at their ends."""
    span = span or Span()
    tables = _cut_into_records(span_blocks(path, origin.role, origin.encoding, span), origin, path, span.first_line)
    if origin.framing.name == "segments":
        tables = (t.filter(pc.invert(pc.match_substring_regex(t["text"], SGML_STRUCTURE))) for t in tables)
    return mark_edges(tables)


def _cut_into_records(blocks: Iterable[bytes], origin: Origin, path: str, line: int) -> Iterator[pa.Table]:
    """Yield RECORDS for each block. Its last record may go on in the next block, so it is carried over."""
    carried = b""
    lost_lines = 0
    too_large = False
    for block in chain(filter(None, blocks), [b""]):
        if too_large and block and b"\n" not in block and not carried.endswith(b"\n"):
            continue
        text = _without_ignored_lines(_without_boms(carried + block), origin.framing, is_whole=not block)
        data, bounds = _lines(text)
        if not block and bounds[-1] < len(data):
            bounds = np.append(bounds, len(data))
        firsts = _first_lines(data, bounds, origin.framing, is_whole=not block)
        if not block or origin.framing.name in _BY_LINE:
            firsts = np.append(firsts, len(bounds) - 1)
        if len(firsts) > 1:
            oversized = np.diff(bounds[firsts]) > MAX_RECORD_BYTES
            oversized[0] |= too_large
            lines = line + firsts[:-1] + lost_lines * (firsts[:-1] > firsts[0])
            raw = arrays.from_strings(Strings(data, bounds[firsts]), pa.binary())
            yield _checked(raw, oversized * np.uint8(Damage.TOO_LARGE), lines, origin, path)
            line = line + lost_lines
            lost_lines = 0
            too_large = False
        rest = firsts[-1] if len(firsts) else len(bounds) - 1
        carried = text[bounds[rest] :]
        line = line + rest
        if len(carried) > MAX_RECORD_BYTES:
            lost_lines += carried.count(b"\n", _KEPT_BYTES, -_KEPT_BYTES)
            carried = carried[:_KEPT_BYTES] + b"x" + carried[-_KEPT_BYTES:]
            too_large = True


def _lines(text: bytes) -> Strings:
    """Return the lines of the text that end in a line feed."""
    data = np.frombuffer(bytearray(text), np.uint8)
    return Strings(data, line_bounds(data))


def record_starts(text: bytes, framing: Framing) -> Longs:
    """Return the byte offsets at which records start in a stretch of a file."""
    data, bounds = _lines(text)
    return np.take(bounds, _first_lines(data, bounds, framing, is_whole=False))


def _without_boms(text: bytes) -> bytes:
    """Remove byte-order marks at the starts of lines. They also occur in mid-file, where files were joined."""
    if codecs.BOM_UTF8[:1] not in text:
        return text
    return text.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")


def _without_ignored_lines(text: bytes, framing: Framing, *, is_whole: bool) -> bytes:
    """Blank out the lines that the framing ignores, so that the other lines keep their numbers."""
    if framing.ignored is None:
        return text
    line_end = "$" if is_whole else r"(?=\n)"
    return re.sub(rf"(?m)^(?:{framing.ignored})[ \t\r]*{line_end}".encode(), b"", text)


def _first_lines(data: Bytes, bounds: Longs, framing: Framing, *, is_whole: bool) -> Longs:
    if framing.name in _BY_LINE:
        return np.arange(len(bounds) - 1)
    if framing.name == "conllu":
        firsts = np.flatnonzero(conllu_starts(data, bounds))
        if framing.rejoined_by is None or not len(firsts):
            return firsts
        sentences = arrays.from_strings(Strings(data, np.append(bounds[firsts], bounds[-1])), pa.binary())
        return firsts[opens_a_line(sentences, framing.rejoined_by)]
    if framing.name == "blocks":
        lines = arrays.from_strings(Strings(data, bounds), pa.binary())
        filled = arrays.flags(pc.match_substring_regex(lines, r"\S"))
        return np.flatnonzero(np.diff(filled.astype(np.int8), prepend=0) > 0)
    if framing.name == "csv":
        return np.flatnonzero(csv_starts(data, bounds, ord(framing.delimiter), is_whole))
    if framing.name == "giza":
        lines = arrays.from_strings(Strings(data, bounds), pa.binary())
        return np.flatnonzero(arrays.flags(pc.starts_with(lines, GIZA_HEADER)))
    return np.flatnonzero(tree_starts(data, bounds, framing.indent, framing.name == "nested"))


def has_mark(sentences: pa.Array, mark: str) -> Flags:
    return arrays.flags(pc.match_substring_regex(sentences, (_OPENERS | _CLOSERS)[mark]))


def opens_a_line(sentences: pa.Array, mark: str) -> Flags:
    """Return whether each sentence starts a line of the parser's input, by this mark. The first always does."""
    opens = np.roll(has_mark(sentences, mark), int(mark in _CLOSERS))
    opens[:1] = True
    return opens


def _checked(raw: pa.Array, damage: Bytes, lines: Longs, origin: Origin, path: str) -> pa.Table:
    if damage.any():
        raw = pc.if_else(damage > 0, b"", raw)
    try:
        text = raw.cast(pa.string())
    except pa.ArrowInvalid:
        damage[_undecodable(raw, lines, origin, path)] = Damage.ENCODING
        text = pc.if_else(damage > 0, b"", raw).cast(pa.string())
    # A tab at either end of a bitext's row borders an empty field.
    trimmed = pc.ascii_trim(text, " \r\n") if origin.bitext_format else pc.ascii_trim_whitespace(text)
    return records_table(trimmed, path, lines, damage)


def _undecodable(raw: pa.Array, lines: Longs, origin: Origin, path: str) -> list[int]:
    """Return the rows that are not UTF-8, or raise InputError unless more rows are valid UTF-8 beyond ASCII."""
    broken = {}
    sound = 0
    for row, record in enumerate(raw.to_pylist()):
        try:
            sound += len(record.decode()) < len(record)
        except UnicodeDecodeError as error:
            broken[row] = lines[row] + record.count(b"\n", 0, error.start)
    if len(broken) >= sound:
        remedy = encoding_remedy(origin.role, origin.encoding)
        raise InputError(f"{place(path, min(broken.values()))}: this is not UTF-8. {remedy}")
    return list(broken)


def mark_edges(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Yield one file's RECORDS with `edge` set for its first record and for the blank lines at its end."""
    held = RECORDS.empty_table()
    started = False
    for table in chain(tables, [None]):
        ready = held if table is None else pa.concat_tables([held, table])
        ending = ready.slice(max(len(ready) - MOST_CLOSING_BLANKS, 0))
        filled = np.flatnonzero(arrays.numbers(pc.binary_length(ending["text"])) + arrays.numbers(ending["damage"]))
        blanks = len(ending) - (filled[-1] + 1 if len(filled) else 0)
        edges = np.full(len(ready), Edge.NONE, np.int8)
        if table is None:
            edges[:] = Edge.CLOSING_BLANK
        else:
            held = ready[len(ready) - blanks :]
            ready = ready[: len(ready) - blanks]
            edges = edges[blanks:]
            if len(ready) and not started:
                edges[0] = Edge.FIRST
                started = True
        if len(ready):
            yield replace_column(ready, "edge", edges)
