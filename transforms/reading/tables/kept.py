"""The fields of a table that --keep names. They travel with the target's records as text, and then get their types."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.inputs import KeptField
from treecast.schemas.tables.treebank import Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.reading.framing import replace_column

AS_TEXT = ":text"
# A number with a leading zero is a code, and one with more digits than these would not come back as it was.
_PATTERNS = {
    "int64": r"^-?(?:0|[1-9]\d{0,17})$",
    "float64": r"^[-+]?(?:(?:0|[1-9]\d{0,14})(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?$|^-?inf$",
}
_NO_NUMBER = ("", "NA", "N/A", "NaN", "nan", "None", "null", "NULL", "-")


def type_of(values: Sequence[str]) -> str:
    """Return the name of the Arrow type that suits a sample of a field."""
    filled = [value.strip() for value in values if value.strip() not in _NO_NUMBER]
    fitting = (name for name, pattern in _PATTERNS.items() if all(re.match(pattern, own, re.ASCII) for own in filled))
    return next(fitting, "string") if filled else "string"


def as_kept(value: Any) -> str | None:
    """Return any value of JSON or Parquet as text."""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    is_plain = value is None or not isinstance(value, list | dict | bool)
    text = value if is_plain else json.dumps(value, ensure_ascii=False, default=str)
    return None if text is None else str(text).encode(errors="backslashreplace").decode()


def with_kept(records: pa.Table, columns: Sequence[pa.Array]) -> pa.Table:
    """Return the RECORDS with the text of each kept field."""
    if not columns:
        return records
    order = np.arange(len(columns) * len(records)).reshape(len(columns), -1).T.ravel()
    bounds = len(columns) * np.arange(len(records) + 1)
    return replace_column(records, "kept", arrays.lists(bounds, pa.concat_arrays(columns).take(order)))


def kept_column(field: KeptField) -> pa.Field:
    return pa.field(f"kept {field.name}", field.type)


def kept_columns(records: pa.Table, fields: Sequence[KeptField]) -> tuple[dict[str, pa.Array], Faults]:
    """Return the typed columns by their names, and a fault for each row whose value is not of its column's type."""
    columns = {}
    faults: Faults = {}
    for number, field in enumerate(fields):
        values = arrays.whole(pc.list_element(records["kept"], number))
        if field.type != "string":
            values = pc.ascii_trim_whitespace(values)
            is_number = arrays.flags(pc.match_substring_regex(values, _PATTERNS[field.type]))
            for row in np.flatnonzero(~is_number & ~arrays.is_among(pc.fill_null(values, ""), _NO_NUMBER)).tolist():
                cause = f"its {field.name} is {values[row].as_py()[:40]!r}, unlike the numbers of the first rows"
                faults[row] = Fault(Reason.BAD_ROW, f"{cause}; give --keep {field.name}{AS_TEXT}")
            values = arrays.null_where(~is_number, values).cast(field.type)
        columns[kept_column(field).name] = values
    return columns, faults
