"""Detect whether a file is a table and of which kind, and read its first rows."""

import re
from collections import Counter
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Framing, Origin
from treecast.transforms.io import storage
from treecast.transforms.reading.factors import share
from treecast.transforms.reading.samples import sample_rows
from treecast.transforms.reading.streams import utf8_blocks
from treecast.transforms.reading.tables import rows, tmx
from treecast.transforms.reading.tables.columns import Column, is_header
from treecast.transforms.reading.tables.delimited import cells as cells_of
from treecast.transforms.reading.tables.rows import first_rows
from treecast.transforms.reading.tables.values import as_label
from treecast.transforms.reading.xml import declared_encoding

_SAMPLE_ROWS = 1000
_MOST_HEADING_ROWS = 10
_MOST_COLUMNS = 500
_BARS = r"(?:^|[ \t])\|\|\|(?:[ \t]|$)"
_TMX = re.compile(rb"(?is)(?:\xef\xbb\xbf)?\s*(?:<[?!].*?>\s*)?<tmx\b")
_SPREADSHEET_HINT = re.compile(r'"?sep=(.)"?')


class Table(NamedTuple):
    origin: Origin  # Its field is not yet chosen.
    columns: list[Column]


def sample_table(origin: Origin, stated: str | None) -> Table | None:
    """Return the table's format and the first values of its columns, or None if the lines show no fields."""
    if stated == "parquet" or (stated is None and is_parquet(origin.paths[0])):
        return _named_table(replace(origin, bitext_format="parquet"), first_rows(origin, _SAMPLE_ROWS // 4))
    start = next(utf8_blocks(origin.paths[0], origin.role, origin.encoding), b"")[:4000]
    if stated == "tmx" or (stated is None and b"<tmx" in start.lower() and _TMX.match(start)):
        encoding = origin.encoding or declared_encoding(start)
        return _tmx_table(replace(origin, bitext_format="tmx", encoding=encoding))
    origin = replace(origin, bitext_format="tsv")
    lines = [line for line in _first_rows(origin) if line.strip()]
    if not lines:
        return None
    if stated == "jsonl" or (stated is None and share(line[0] + line[-1] == "{}" for line in lines) >= 0.5):
        return _named_table(replace(origin, bitext_format="jsonl"), list(map(rows.json_row, lines)))
    if stated == "bars" or (
        stated is None and share("|||" in line and re.search(_BARS, line) for line in lines) >= 0.5
    ):
        return _delimited_table(replace(origin, bitext_format="bars"))
    if stated == "tsv" or (stated is None and share("\t" in line for line in lines) >= 0.5):
        return _tsv_table(origin, lines)
    return _csv_table(origin, lines, is_certain=stated == "csv")


def is_parquet(path: str) -> bool:
    """Return whether the file starts as Parquet files do."""
    with storage.open_for_reading(path) as file:
        return file.read(5) == b"PAR1\x15"


def _first_rows(origin: Origin) -> list[str]:
    """Return the first rows of the table. Blank rows are kept only at the very top."""
    sampled: list[str] = sample_rows(origin)["text"][:_SAMPLE_ROWS].to_pylist()
    return [row for number, row in enumerate(sampled) if row or number < _MOST_HEADING_ROWS]


def _named_table(origin: Origin, sampled: list[dict[str, Any] | None]) -> Table:
    found = [row for row in sampled if row]
    names = islice(dict.fromkeys(name for row in found for name in row), _MOST_COLUMNS)
    return Table(origin, [Column.of(name, name, [as_label(row.get(name)) or "" for row in found]) for name in names])


def _tmx_table(origin: Origin) -> Table:
    batches = chain.from_iterable(tmx.units(origin, path) for path in origin.paths)
    units = list(islice(chain.from_iterable(batches), _SAMPLE_ROWS))
    if not units:
        raise InputError(f"{origin.name}: this TMX file has no translation units. Check the step that wrote it.")
    fields = islice(tmx.language_fields(units).items(), 100)
    columns = [Column(field, name, "text", [unit.text_in(field) for unit in units]) for name, field in fields]
    return Table(origin, columns)


def _regularity(origin: Origin) -> tuple[float, int]:
    """Return the share of the rows that have the commonest number of cells, and that number."""
    widths = Counter(len(cells_of(row, origin)) for row in _first_rows(origin) if row)
    width, alike = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
    return alike / max(widths.total(), 1), width


def _tsv_table(origin: Origin, lines: list[str]) -> Table:
    """Sample a TSV file. It is read by the quoting rules of CSV only if its cells hold line breaks or tabs."""
    as_csv = replace(origin, framing=Framing("csv"))
    if any('"' in line for line in lines) and _regularity(as_csv)[0] > _regularity(origin)[0]:
        return _delimited_table(as_csv)
    filled = [cell for line in lines for cell in cells_of(line, origin) if cell and not cell.isdecimal()]
    return _delimited_table(replace(origin, quoted=share(re.fullmatch(rows.QUOTED, cell) for cell in filled) > 0.95))


def _csv_table(origin: Origin, lines: list[str], *, is_certain: bool) -> Table | None:
    hint = _SPREADSHEET_HINT.fullmatch(lines[0])
    delimiters = hint[1] if hint and hint[1].isascii() else ";,|"
    readings = [replace(origin, bitext_format="csv", framing=Framing("csv", delimiter=mark)) for mark in delimiters]
    likely = (reading for reading in readings if share(reading.framing.delimiter in line for line in lines) > 0.3)
    fits = {reading: fit for reading in likely if (fit := _regularity(reading))[1] > 1}
    if not fits:
        return _delimited_table(readings[-2 % len(readings)]) if is_certain else None
    best = max(fits, key=lambda reading: fits[reading][0])
    table = _delimited_table(best)
    return table if is_certain or table.origin.heading or fits[best][0] >= 0.9 else None


def _delimited_table(origin: Origin) -> Table:
    sampled = _first_rows(origin)
    split = [[cell.strip().strip('"' * origin.quoted) for cell in cells_of(row, origin)] for row in sampled]
    widths = Counter(len(cells) for cells in split if any(cells))
    width = min(max(widths, key=lambda width: (widths[width], width), default=1), _MOST_COLUMNS)
    split = [(cells + [""] * width)[:width] for cells in split]
    # A title has fewer filled cells than a header, which comes first among the full rows.
    top = next((n for n, cells in enumerate(split[:_MOST_HEADING_ROWS]) if sum(map(bool, cells)) >= min(width, 2)), 0)
    has_header = bool(split) and is_header(split[top], [cells for cells in split[top + 1 :] if any(cells)])
    names = split[top] if has_header else [None] * width
    body = [cells for cells in split[top + 1 :] if cells != names] if has_header else split
    columns = [Column.of(place, name, [cells[place] for cells in body]) for place, name in enumerate(names)]
    return Table(replace(origin, columns=width, heading=tuple(sampled[: top + 1]) if has_header else ()), columns)
