"""Read one field of every row of a table as RECORDS. No cell stops the reading, and unused columns are skipped."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Bytes
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_RECORD_BYTES, Encoding, Origin
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.reading.framing import file_records, mark_edges, records_table, replace_column, with_names
from treecast.transforms.reading.streams import Span, encoding_remedy
from treecast.transforms.reading.tables import delimited, tmx
from treecast.transforms.reading.tables.kept import as_kept, with_kept
from treecast.transforms.reading.tables.values import DEEPEST_FIELD, as_label, as_text, flattened

_BYTES = (pa.binary(), pa.large_binary(), pa.binary_view())
_STRINGS = (pa.string(), pa.large_string(), pa.string_view())
_UNREADABLE = b"\xff"  # This stands for a cell that Python cannot hold, and is no UTF-8 either.
QUOTED = r'"[^"]*(""[^"]*)*"'
WHOLE_ROWS = "rows"  # This stands in for a table's format while it is being detected.


def first_rows(origin: Origin, count: int) -> list[dict[str, Any] | None]:
    """Return about `count` rows from the first parts. Spark writes a first part that has a schema and no rows."""
    rows: list[dict[str, Any] | None] = []
    names: list[str] = []
    for path in origin.paths:
        with storage.open_parquet(path) as parquet:
            names = parquet.schema_arrow.names
            if parquet.metadata.num_rows and names:
                batch = next(parquet.iter_batches(count, use_threads=False))
                rows += _rows({name: _sampled(cells, origin.encoding) for name, cells in _leaves(batch).items()})
        if len(rows) >= count:
            break
    return rows or [dict.fromkeys(names)]


def _sampled(column: pa.Array, encoding: Encoding | None) -> pa.Array:
    """Decode a column of text. One of hashes or sound is left empty, although a few of its cells may decode."""
    if not _is_text(column.type):
        return column
    text = _decoded(column, encoding)
    return text if text.null_count <= 0.9 * len(text) else pa.nulls(len(text))


def parquet_records(origin: Origin, path: str, span: Span) -> Iterator[pa.Table]:
    """Yield the origin's field in the span's row groups, as RECORDS."""
    field = str(origin.field)
    wanted = [
        str(name) for name in (origin.field, origin.id_field, *(own.field for own in origin.kept)) if name is not None
    ]
    with storage.open_parquet(path) as parquet:
        if not parquet.metadata.num_rows:
            return
        holders = [name for name in parquet.schema_arrow.names if any(_holds(name, each) for each in wanted)]
        if not any(_holds(name, field) for name in holders):
            raise InputError(f"{path}: it has no column {field}. Give parts that have the same columns.")
        groups = list(range(parquet.num_row_groups)[span.start : span.end])
        for batch in parquet.iter_batches(1024, groups, holders, use_threads=False) if groups else ():
            columns = _leaves(batch)
            text, damage = _field(columns, field, as_text, origin.encoding, len(batch))
            if len(text) > 20 and np.mean(damage == Damage.ENCODING) > 0.5:
                remedy = encoding_remedy(origin.role, origin.encoding)
                raise InputError(f"{path}: its column {field} is not UTF-8. {remedy}")
            damage[arrays.flags(pc.greater(pc.binary_length(text), MAX_RECORD_BYTES))] = Damage.TOO_LARGE
            text = pc.ascii_trim_whitespace(pc.if_else(damage > 0, "", text) if damage.any() else text)
            row = span.first_line + span.lines
            records = records_table(text, path, np.arange(row, row + len(text)), damage)
            if origin.id_field is not None:
                names, _ = _field(columns, str(origin.id_field), as_label, origin.encoding, len(batch))
                records = with_names(records, names)
            yield with_kept(records, [_kept_field(columns, str(own.field), len(batch)) for own in origin.kept])
            span.lines += len(text)


def _kept_field(columns: dict[str, pa.Array], field: str, size: int) -> pa.Array:
    column = columns.get(field, pa.nulls(size))
    values = _python_values(column.cast(pa.string()) if pa.types.is_temporal(column.type) else column)
    return pa.array(map(as_kept, values), pa.string())


def _holds(column: str, field: str) -> bool:
    return f"{field}.".startswith(f"{column}.")


def _field(
    columns: dict[str, pa.Array], field: str, convert: Callable[[Any], str | None], encoding: Encoding | None, size: int
) -> tuple[pa.Array, Bytes]:
    """Return a field as text, which is null where it cannot be read, and the damage of each row."""
    if field in columns and _is_text(columns[field].type):
        text = _decoded(columns[field], encoding)
        if not text.null_count:
            return text, np.zeros(size, np.uint8)
        return text, arrays.flags(pc.is_null(text)) * np.uint8(Damage.ENCODING)
    holders = {name: column for name, column in columns.items() if _holds(name, field)}
    rows = _rows(holders) or [{}] * size
    holder = next(iter(holders), field)
    values: list[Any] = [row.get(field, row.get(holder)) for row in rows]
    text = pa.array(map(convert, values), pa.string())
    damage = np.zeros(size, np.uint8)
    for row in np.flatnonzero(arrays.flags(pc.is_null(text))):
        cells = values[row] if isinstance(values[row], list) else [values[row]]
        damage[row] = Damage.ENCODING if any(isinstance(cell, bytes) for cell in cells) else Damage.BAD_ROW
    return text, damage


def _leaves(batch: pa.RecordBatch) -> dict[str, pa.Array]:
    """Take the structs apart, so that a bad cell spoils none of its neighbours."""
    return dict(
        leaf for name, column in zip(batch.schema.names, batch.columns, strict=True) for leaf in _below(name, column, 1)
    )


def _below(name: str, column: pa.Array, depth: int) -> Iterator[tuple[str, pa.Array]]:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if not pa.types.is_struct(column.type) or depth >= DEEPEST_FIELD or _lists_languages(column.type):
        yield name, column
        return
    for field, inner in zip(column.type, column.flatten(), strict=True):
        yield from _below(f"{name}.{field.name}", inner, depth + 1)


def _lists_languages(struct: pa.StructType) -> bool:
    return {"language", "translation"} <= {field.name for field in struct if pa.types.is_nested(field.type)}


def _is_text(kind: pa.DataType) -> bool:
    return kind in _STRINGS or kind in _BYTES


def _decoded(column: pa.Array, encoding: Encoding | None) -> pa.Array:
    """Return strings, with null for a cell that cannot be decoded. Parquet's readers do not check their UTF-8."""
    raw = column.cast(pa.binary())
    raw = pc.fill_null(raw, b"") if raw.null_count else raw
    names = ["utf-8"] if encoding is None else ["utf-8", encoding.name]
    if encoding and encoding.certain and column.type in _BYTES:
        names = [encoding.name]
    if names[0] == "utf-8":
        with suppress(pa.ArrowInvalid):
            return raw.cast(pa.string())
    return pa.array([_decoded_cell(cell, names) for cell in raw.to_pylist()], pa.string())


def _decoded_cell(cell: bytes, encodings: list[str]) -> str | None:
    for encoding in encodings:
        with suppress(UnicodeError):
            return cell.decode(encoding)
    return None


def _rows(columns: dict[str, pa.Array]) -> list[dict[str, Any]]:
    cells = zip(*map(_python_values, columns.values()), strict=True)
    return [flattened(dict(zip(columns, row, strict=True))) for row in cells]


def _python_values(column: pa.Array) -> list[Any]:
    """Convert a column. Python's dates end with the year 9999, and its strings must be valid."""
    if pa.types.is_temporal(column.type):
        return [None] * len(column)
    try:
        return list(column.to_pylist(maps_as_pydicts="lossy"))
    except (ValueError, OverflowError, KeyError):
        if len(column) == 1:
            return [_UNREADABLE]
        return [value for row in range(len(column)) for value in _python_values(column[row : row + 1])]


def field_records(origin: Origin, path: str, span: Span) -> Iterator[pa.Table]:
    if origin.bitext_format == WHOLE_ROWS:
        return file_records(origin, path, span)
    if origin.bitext_format == "parquet":
        return mark_edges(parquet_records(origin, path, span))
    if origin.bitext_format == "tmx":
        return mark_edges(_tmx_records(origin, path))
    return mark_edges(_text_records(origin, path, span))


def _text_records(origin: Origin, path: str, span: Span) -> Iterator[pa.Table]:
    tables = file_records(origin, path, span)
    if origin.bitext_format != "jsonl":
        freed = (delimited.with_swallowed_rows_freed(records, origin) for records in tables)
        tables = delimited.without_headers(freed, origin, path, at_top=not span.start)
    for records in tables:
        rows = arrays.whole(records["text"])
        text, names, *kept = (_json_fields if origin.bitext_format == "jsonl" else _delimited_fields)(rows, origin)
        blank = arrays.flags(pc.equal(pc.ascii_trim(rows, " \t,;"), ""))
        damage = arrays.numbers(records["damage"], np.int8)
        bad = np.flatnonzero(arrays.flags(pc.is_null(text)) & ~blank)
        stray = [delimited.has_stray_quote(row, origin) for row in rows.take(bad).to_pylist()]
        damage[bad] = np.where(stray, Damage.STRAY_QUOTE, Damage.BAD_ROW)
        records = with_kept(replace_column(records, "damage", damage), kept)
        records = records if names is None else with_names(records, names)
        yield replace_column(records, "text", pc.ascii_trim_whitespace(pc.fill_null(text, "")))


def _delimited_fields(rows: pa.Array, origin: Origin) -> list[pa.Array | None]:
    """Return each row's field, id and kept fields, or nulls if it has too few cells, or too many that are filled."""
    if origin.framing.name == "csv":
        split = pa.array([delimited.cells(row, origin) for row in rows.to_pylist()], pa.list_(pa.string()))
    else:
        split = pc.split_pattern(rows, delimited.delimiter_of(origin))
    bounds = arrays.offsets(split)
    widths = np.diff(bounds)
    fitting = (widths == origin.columns) | ((widths == origin.columns - 1) & (origin.columns > 2))
    if (widths > origin.columns).any():
        sizes = arrays.numbers(pc.binary_length(arrays.items(split)))
        is_surplus = np.arange(len(sizes)) - np.repeat(bounds[:-1], widths) >= origin.columns
        fitting |= (widths > origin.columns) & (arrays.sums_by_row(sizes * is_surplus, bounds) == 0)

    def column(position: int) -> pa.Array:
        found = arrays.items(split).take(pa.array(bounds[:-1] + position, mask=widths <= position))
        found = _unquoted(found, origin) if origin.bitext_format == "tsv" and origin.framing.name != "csv" else found
        return pc.if_else(fitting, pc.fill_null(found, ""), None)

    ids = None if origin.id_field is None else column(int(origin.id_field))
    return [column(int(origin.field or 0)), ids, *(column(int(own.field)) for own in origin.kept)]


def _unquoted(field: pa.Array, origin: Origin) -> pa.Array:
    """Undo the quotes that spreadsheets and pandas put round a cell with a quote. Other quotes belong to the text."""
    if not origin.quoted and not arrays.holds(field, '""'):
        return field
    quoted = pc.match_substring_regex(field, f"^{QUOTED}$")
    quoted = quoted if origin.quoted else pc.and_(quoted, pc.match_substring(field, '""'))
    return pc.if_else(quoted, pc.replace_substring(pc.utf8_slice_codeunits(field, 1, -1), '""', '"'), field)


def json_row(line: str) -> dict[str, Any] | None:
    try:
        row = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return flattened(row) if isinstance(row, dict) else None


def _json_fields(lines: pa.Array, origin: Origin) -> list[pa.Array | None]:
    rows = list(map(json_row, lines.to_pylist()))

    def column(field: str | int | None, convert: Callable[[Any], str | None]) -> pa.Array:
        return pa.array([None if row is None else convert(row.get(str(field))) for row in rows], pa.string())

    ids = None if origin.id_field is None else column(origin.id_field, as_label)
    return [column(origin.field, as_text), ids, *(column(own.field, as_kept) for own in origin.kept)]


def _tmx_records(origin: Origin, path: str) -> Iterator[pa.Table]:
    for units in filter(None, tmx.units(origin, path)):
        damage = np.array([Damage.TOO_LARGE * (unit.size > MAX_RECORD_BYTES) for unit in units], np.uint8)
        text = pc.if_else(damage > 0, "", pa.array([unit.text_in(str(origin.field)) for unit in units], pa.string()))
        records = records_table(text, path, np.array([unit.line for unit in units]), damage)
        yield with_names(records, pa.array([unit.name for unit in units], pa.string()))
