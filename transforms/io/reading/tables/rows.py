"""One field of every row of a table, as RECORDS."""

import csv
import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Origin
from treecast.schemas.formats.limits import MAX_RECORD_BYTES
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.io.reading.framing import file_records, mark_edges, record_place, records_table, replace_column
from treecast.transforms.io.reading.streams import Span
from treecast.transforms.io.reading.tables import tmx

# Ends each token of a sentence that came as a list, so that its tokens may hold spaces.
TOKEN_END = "\x1f"
QUOTED = r'"[^"]*(""[^"]*)*"'
WHOLE_ROWS = "rows"  # In place of a format, while that is being told.
_DEEPEST_FIELD = 3


def field_records(origin: Origin, path: str, span: Span) -> Iterator[pa.Table]:
    if origin.bitext_format == WHOLE_ROWS:
        return file_records(origin, path, span)
    if origin.bitext_format == "parquet":
        return mark_edges(_parquet_records(origin, path, span))
    if origin.bitext_format == "tmx":
        return mark_edges(_tmx_records(origin, path))
    return mark_edges(_text_records(origin, path, span))


def _text_records(origin: Origin, path: str, span: Span) -> Iterator[pa.Table]:
    for records in (_below_heading if origin.heading else file_records)(origin, path, span):
        rows = arrays.whole(records["text"])
        fields = _json_fields(rows, origin) if origin.bitext_format == "jsonl" else _delimited_fields(rows, origin)
        text, names = fields
        blank = arrays.flags(pc.equal(pc.ascii_trim(rows, " \t,;"), ""))
        damage = arrays.numbers(records["damage"], np.int8)
        damage[arrays.flags(pc.is_null(text)) & ~blank] = Damage.BAD_ROW
        records = replace_column(records, "damage", damage)
        records = records if names is None else _with_names(records, names)
        yield replace_column(records, "text", pc.ascii_trim_whitespace(pc.fill_null(text, "")))


def _with_names(records: pa.Table, names: pa.Array) -> pa.Table:
    names = pc.ascii_trim_whitespace(names)
    return replace_column(records, "name", pc.if_else(pc.equal(names, ""), None, names))


def _below_heading(origin: Origin, path: str, span: Span) -> Iterator[pa.Table]:
    """The heading may come again, in each part or where files were joined."""
    header = origin.heading[-1]
    for number, records in enumerate(file_records(origin, path, span)):
        if number == span.start == 0:
            first_rows = records["text"][: len(origin.heading)].to_pylist()
            if first_rows[0] != header and sorted(cells(first_rows[0], origin)) == sorted(cells(header, origin)):
                where = record_place(records, 0)
                raise InputError(f"{where}: its columns are in another order. Give parts that have the same columns.")
            records = records[first_rows.index(header) :] if header in first_rows else records
        yield records.filter(pc.not_equal(records["text"], header))


def cells(row: str, origin: Origin) -> list[str]:
    """None at all for a row of CSV that cannot be read."""
    if origin.framing.name != "csv":
        return [cell.strip() for cell in row.split(_delimiter(origin))]
    try:
        return next(csv.reader([row], delimiter=origin.framing.delimiter, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return []


def _delimiter(origin: Origin) -> str:
    return "|||" if origin.bitext_format == "bars" else origin.framing.delimiter


def _delimited_fields(rows: pa.Array, origin: Origin) -> tuple[pa.Array, pa.Array | None]:
    """The field and the id. Null for a row with the wrong number of cells, but empty last ones may be left off."""
    if origin.framing.name == "csv":
        split = pa.array([cells(row, origin) for row in rows.to_pylist()], pa.list_(pa.string()))
    else:
        split = pc.split_pattern(rows, _delimiter(origin))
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
    """Spreadsheets and pandas quote a cell that holds a quote. Quotes round any other are the text's own."""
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


def flattened(row: dict[str, Any], depth: int = 1) -> dict[str, Any]:
    """With names such as `translation.en`, also where Hugging Face lists the languages beside the translations."""
    languages = row.get("language")
    texts = row.get("translation")
    if depth > 1 and isinstance(languages, list) and isinstance(texts, list):
        return dict(reversed(list(zip(map(str, languages), texts, strict=False))))
    flat: dict[str, Any] = {}
    for name, value in row.items():
        if isinstance(value, dict) and depth < _DEEPEST_FIELD:
            flat |= {f"{name}.{inner}": item for inner, item in flattened(value, depth + 1).items()}
        else:
            flat[str(name)] = value
    return flat


def _json_fields(lines: pa.Array, origin: Origin) -> tuple[pa.Array, pa.Array | None]:
    rows = list(map(json_row, lines.to_pylist()))
    return _values(rows, origin.field, as_text), None if origin.id_field is None else _values(
        rows, origin.id_field, as_label
    )


def _values(
    rows: list[dict[str, Any] | None], field: str | int | None, convert: Callable[[Any], str | None]
) -> pa.Array:
    return pa.array([None if row is None else convert(row.get(str(field))) for row in rows], pa.string())


def as_text(value: Any) -> str | None:
    """A field as a file of its own would have it: tokens or links may also come as lists."""
    try:
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            value = "".join(item + TOKEN_END for item in value)
        elif isinstance(value, list):
            links = (list(link.values()) if isinstance(link, dict) else link for link in value)
            value = " ".join(f"{link[0]}-{link[1]}" + "".join(f":{w}" for w in link[2:]) for link in links)
        return "" if value is None else value.encode().decode()
    except (AttributeError, IndexError, TypeError, UnicodeError):
        return None


def as_label(value: Any) -> str | None:
    """An id may be a number, which a sentence may not."""
    return str(value) if isinstance(value, int | float) else as_text(value)


def parquet_rows(batch: pa.RecordBatch) -> list[dict[str, Any] | None]:
    return [flattened(row) for row in batch.to_pylist(maps_as_pydicts="lossy")]


def _parquet_column(batch: pa.RecordBatch, field: str, convert: Callable[[Any], str | None]) -> pa.Array:
    table = pa.Table.from_batches([batch]).flatten()
    if field in table.column_names and table[field].type in (pa.string(), pa.large_string()):
        return pc.fill_null(arrays.whole(table[field]).cast(pa.string()), "")
    return _values(parquet_rows(batch), field, convert)


def _parquet_records(origin: Origin, path: str, span: Span) -> Iterator[pa.Table]:
    fields = [str(field) for field in (origin.field, origin.id_field) if field is not None]
    with storage.open_parquet(path) as parquet:
        holders = [name for name in parquet.schema_arrow.names if any(f"{f}.".startswith(f"{name}.") for f in fields)]
        if not any(f"{fields[0]}.".startswith(f"{name}.") for name in holders):
            raise InputError(f"{path}: it has no column {origin.field}. Give parts that have the same columns.")
        groups = list(range(parquet.num_row_groups)[span.start : span.end])
        for batch in parquet.iter_batches(1024, groups, holders, use_threads=False) if groups else ():
            row = span.first_line + span.lines
            text, *names = (_parquet_column(batch, *each) for each in zip(fields, (as_text, as_label), strict=False))
            damage = arrays.flags(pc.is_null(text)) * np.uint8(Damage.BAD_ROW)
            damage[arrays.flags(pc.greater(pc.binary_length(text), MAX_RECORD_BYTES))] = Damage.TOO_LARGE
            text = pc.ascii_trim_whitespace(pc.if_else(damage > 0, "", text))
            records = records_table(text, path, np.arange(row, row + len(text)), damage)
            yield _with_names(records, names[0]) if names else records
            span.lines += len(text)


def _tmx_records(origin: Origin, path: str) -> Iterator[pa.Table]:
    for units in filter(None, tmx.units(origin, path)):
        damage = np.array([Damage.TOO_LARGE * (unit.size > MAX_RECORD_BYTES) for unit in units], np.uint8)
        text = pc.if_else(damage > 0, "", pa.array([unit.text_in(str(origin.field)) for unit in units], pa.string()))
        records = records_table(text, path, np.array([unit.line for unit in units]), damage)
        yield _with_names(records, pa.array([unit.name for unit in units], pa.string()))
