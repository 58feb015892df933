"""One file that holds everything: `source ||| target ||| links`, TSV, JSON Lines or Parquet."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Origin
from treecast.schemas.formats.limits import MAX_RECORD_BYTES
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.io.reading.framing import file_records, mark_edges, records_table, replace_column
from treecast.transforms.io.reading.streams import find_parts

# Ends each token of a sentence that came as a list, so that its tokens may hold spaces.
TOKEN_END = "\x1f"

_ROLES = ("source", "target", "links")
_USUAL_NAMES = {
    "source": ("source", "source_tree", "src"),
    "target": ("target", "tgt", "trg", "tokens"),
    "links": ("links", "alignment", "alignments", "align"),
}
_QUOTED = r'"[^"]*(""[^"]*)*"'
_BARS = r"(?:^|[ \t])\|\|\|(?:[ \t]|$)"


def bitext_origins(name: str, options: ReadOptions) -> dict[str, Origin]:
    """Where the source, the target and any links lie in the file."""
    paths = find_parts("bitext", name)
    whole = Origin("bitext", name, paths, options.encoding_of("bitext"), bitext_format="tsv")
    form = options.bitext_format
    lines = list[str]()
    if form == "parquet" or (form is None and _is_parquet(paths[0])):
        with storage.open_parquet(paths[0]) as parquet:
            form = "parquet"
            names = parquet.schema_arrow.names
    else:
        lines = _first_lines(whole)
        form = form or _text_format(name, lines)
        names = _json_names(lines) if form == "jsonl" else _cells(lines[0], form)
    quoted = form == "tsv" and all(re.fullmatch(_QUOTED, name) for name in names)
    whole = replace(whole, bitext_format=form, quoted=quoted)
    names = [name.strip('"' * quoted) for name in names]
    if form in ("bars", "tsv"):
        widths = [len(_cells(line, form)) for line in lines]
        whole = replace(whole, columns=max(sorted(set(widths)), key=widths.count))
    fields = _fields(whole, names, options.bitext_fields)
    if form in ("bars", "tsv") and isinstance(fields["source"], str):
        whole = replace(whole, header=True)
        fields = {role: names.index(str(f)) for role, f in fields.items()}
    return {role: replace(whole, field=field) for role, field in fields.items()}


def _is_parquet(path: str) -> bool:
    with storage.open_for_reading(path) as file:
        return file.read(5) == b"PAR1\x15"


def _first_lines(origin: Origin) -> list[str]:
    for path in origin.paths:
        for records in file_records(origin, path):
            if lines := [line for line in records["text"][:1000].to_pylist() if line.strip()]:
                return lines
    raise InputError(f"{origin.name}: the bitext is empty. Check the step that wrote it.")


def _text_format(name: str, lines: list[str]) -> str:
    shares = {
        "jsonl": sum(line.startswith("{") and line.endswith("}") for line in lines),
        "bars": sum(bool(re.search(_BARS, line)) for line in lines),
        "tsv": sum("\t" in line for line in lines),
    }
    for form, share in shares.items():
        if 2 * share >= len(lines):
            return form
    raise InputError(
        f"{name}: its lines hold neither ' ||| ', tabs nor JSON objects. "
        "Give --source and --target for separate files, or state --bitext-format."
    )


def _cells(line: str, form: str) -> list[str]:
    return [cell.strip() for cell in (line.split("\t") if form == "tsv" else re.split(r"\|\|\|", line))]


def _json_row(line: str) -> dict[str, Any] | None:
    try:
        row = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return row if isinstance(row, dict) else None


def _json_names(lines: list[str]) -> list[str]:
    return list(dict.fromkeys(name for line in lines for name in _json_row(line) or ()))


def _fields(origin: Origin, names: Sequence[str], stated: str | None) -> dict[str, str | int]:
    """Fields go by name, or in text without a header row by position."""
    if stated is not None:
        wanted = [field.strip() for field in stated.split(",")]
        if len(wanted) in (2, 3) and all(field in names for field in wanted):
            return dict(zip(_ROLES, wanted, strict=False))
        if len(wanted) in (2, 3) and all(f.isdecimal() and 1 <= int(f) <= origin.columns for f in wanted):
            return {role: int(field) - 1 for role, field in zip(_ROLES, wanted, strict=False)}
    else:
        by_lower = {name.lower(): name for name in names}
        found = {role: [by_lower[n] for n in usual if n in by_lower] for role, usual in _USUAL_NAMES.items()}
        if found["source"] and found["target"]:
            return {role: matches[0] for role, matches in found.items() if matches}
        if origin.columns in (2, 3):
            return {role: position for position, role in enumerate(_ROLES[: origin.columns])}
    has = f"{origin.columns} columns" if origin.columns else f"the fields {', '.join(names) or '(none)'}"
    raise InputError(
        f"{origin.name}: it has {has}, and it is unclear which are the source, the target and the links. "
        "Give their names, or numbers from 1, as in --bitext-fields SOURCE,TARGET[,LINKS]."
    )


def field_records(origin: Origin, path: str) -> Iterator[pa.Table]:
    """One field of every row of a bitext, as RECORDS."""
    if origin.bitext_format == "parquet":
        yield from mark_edges(_parquet_records(origin, path))
        return
    for records in file_records(origin, path):
        if origin.header:
            records = records.filter(pc.greater(records["line"], 1))
        rows = arrays.whole(records["text"])
        text = _json_field(rows, origin) if origin.bitext_format == "jsonl" else _text_field(rows, origin)
        blank = arrays.flags(pc.equal(pc.ascii_trim_whitespace(rows), ""))
        damage = arrays.numbers(records["damage"], np.int8)
        damage[arrays.flags(pc.is_null(text)) & ~blank] = Damage.BAD_ROW
        records = replace_column(records, "damage", damage)
        yield replace_column(records, "text", pc.ascii_trim_whitespace(pc.fill_null(text, "")))


def _text_field(rows: pa.Array, origin: Origin) -> pa.Array:
    """Null for a row with the wrong number of fields. An empty field of links may be left off."""
    cells = pc.split_pattern(rows, "\t" if origin.bitext_format == "tsv" else "|||")
    bounds = arrays.offsets(cells)
    position = int(origin.field or 0)
    widths = np.diff(bounds)
    fitting = (widths == origin.columns) | ((widths == 2) & (origin.columns == 3))
    field = arrays.items(cells).take(pa.array(bounds[:-1] + position, mask=widths <= position))
    if origin.quoted or (origin.bitext_format == "tsv" and arrays.holds(field, '""')):
        # Spreadsheets and pandas quote a cell that holds a quote. Quotes round any other are the text's own.
        quoted = pc.match_substring_regex(field, f"^{_QUOTED}$")
        quoted = quoted if origin.quoted else pc.and_(quoted, pc.match_substring(field, '""'))
        field = pc.if_else(quoted, pc.replace_substring(pc.utf8_slice_codeunits(field, 1, -1), '""', '"'), field)
    return pc.if_else(fitting, pc.fill_null(field, ""), None)


def _json_field(rows: pa.Array, origin: Origin) -> pa.Array:
    parsed = map(_json_row, rows.to_pylist())
    return pa.array([None if row is None else _as_text(row.get(str(origin.field))) for row in parsed], pa.string())


def _as_text(value: Any) -> str | None:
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


def _parquet_records(origin: Origin, path: str) -> Iterator[pa.Table]:
    with storage.open_parquet(path) as parquet:
        if origin.field not in parquet.schema_arrow.names:
            raise InputError(f"{path}: it has no column {origin.field}. Give parts that have the same columns.")
        row = 1
        for batch in parquet.iter_batches(1024, columns=[origin.field], use_threads=False):
            column = batch.column(0)
            if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
                text = pc.fill_null(column.cast(pa.string()), "")
            else:
                text = pa.array(map(_as_text, column.to_pylist()), pa.string())
            damage = arrays.flags(pc.is_null(text)) * np.uint8(Damage.BAD_ROW)
            damage[arrays.flags(pc.greater(pc.binary_length(text), MAX_RECORD_BYTES))] = Damage.TOO_LARGE
            text = pc.ascii_trim_whitespace(pc.if_else(damage > 0, "", text))
            yield records_table(text, path, np.arange(row, row + len(text)), damage)
            row += len(text)
