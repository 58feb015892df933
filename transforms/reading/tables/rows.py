"""Read one field of every row of a table as RECORDS."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.inputs import Origin
from treecast.schemas.formats.limits import MAX_RECORD_BYTES
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.batches import arrays
from treecast.transforms.reading.framing import file_records, mark_edges, records_table, replace_column, with_names
from treecast.transforms.reading.streams import Span
from treecast.transforms.reading.tables import delimited, tmx
from treecast.transforms.reading.tables.parquet import parquet_records
from treecast.transforms.reading.tables.values import as_label, as_text, flattened

QUOTED = r'"[^"]*(""[^"]*)*"'
WHOLE_ROWS = "rows"  # This stands in for a table's format while it is being detected.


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
        text, names = _json_fields(rows, origin) if origin.bitext_format == "jsonl" else _delimited_fields(rows, origin)
        blank = arrays.flags(pc.equal(pc.ascii_trim(rows, " \t,;"), ""))
        damage = arrays.numbers(records["damage"], np.int8)
        bad = np.flatnonzero(arrays.flags(pc.is_null(text)) & ~blank)
        stray = [delimited.has_stray_quote(row, origin) for row in rows.take(bad).to_pylist()]
        damage[bad] = np.where(stray, Damage.STRAY_QUOTE, Damage.BAD_ROW)
        records = replace_column(records, "damage", damage)
        records = records if names is None else with_names(records, names)
        yield replace_column(records, "text", pc.ascii_trim_whitespace(pc.fill_null(text, "")))


def _delimited_fields(rows: pa.Array, origin: Origin) -> tuple[pa.Array, pa.Array | None]:
    """Return each row's field and id, or nulls if it has the wrong number of cells. Empty last cells do not count."""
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

    return column(int(origin.field or 0)), None if origin.id_field is None else column(int(origin.id_field))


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


def _json_fields(lines: pa.Array, origin: Origin) -> tuple[pa.Array, pa.Array | None]:
    rows = list(map(json_row, lines.to_pylist()))

    def column(field: str | int | None, convert: Callable[[Any], str | None]) -> pa.Array:
        return pa.array([None if row is None else convert(row.get(str(field))) for row in rows], pa.string())

    return column(origin.field, as_text), None if origin.id_field is None else column(origin.id_field, as_label)


def _tmx_records(origin: Origin, path: str) -> Iterator[pa.Table]:
    for units in filter(None, tmx.units(origin, path)):
        damage = np.array([Damage.TOO_LARGE * (unit.size > MAX_RECORD_BYTES) for unit in units], np.uint8)
        text = pc.if_else(damage > 0, "", pa.array([unit.text_in(str(origin.field)) for unit in units], pa.string()))
        records = records_table(text, path, np.array([unit.line for unit in units]), damage)
        yield with_names(records, pa.array([unit.name for unit in units], pa.string()))
