"""Cut the rows of a delimited table into cells, and undo what a stray quote does to the rows below it."""

import csv
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.inputs import Origin
from treecast.transforms.batches import arrays
from treecast.transforms.reading.framing import replace_column


def delimiter_of(origin: Origin) -> str:
    return "|||" if origin.bitext_format == "bars" else origin.framing.delimiter


def cells(row: str, origin: Origin) -> list[str]:
    """Return the cells of a row, or none at all for a row of CSV that cannot be read."""
    if origin.framing.name != "csv":
        return [cell.strip() for cell in row.split(delimiter_of(origin))]
    try:
        return next(csv.reader([row], delimiter=origin.framing.delimiter, skipinitialspace=True, strict=True), [])
    except csv.Error:
        return []


def swallowing_rows(records: pa.Table, origin: Origin) -> list[int]:
    """Find the records in which a quoted cell runs over several lines that are each a whole row.

    A delimiter before a space is not counted, since that is how a comma stands in a sentence.
    """
    if origin.framing.name != "csv" or origin.columns < 2:
        return []
    delimiter = re.compile(
        re.escape(origin.framing.delimiter) + ("" if origin.framing.delimiter == "\t" else "(?! |$)")
    )
    found = np.flatnonzero(arrays.flags(pc.match_substring(records["text"], "\n")))
    return [
        row
        for row, text in zip(found.tolist(), records["text"].take(found).to_pylist(), strict=True)
        if all(
            len(delimiter.findall(line.rstrip("\r"))) >= origin.columns - 1 for line in text.split("\n") if line.strip()
        )
    ]


def with_swallowed_rows_freed(records: pa.Table, origin: Origin) -> pa.Table:
    """Give each swallowed line a record of its own. The line with the open quote then becomes a reject."""
    swallowing = set(swallowing_rows(records, origin))
    if not swallowing:
        return records
    texts = records["text"].to_pylist()
    lines = [text.split("\n") if row in swallowing else [text] for row, text in enumerate(texts)]
    bounds = arrays.offsets_from(np.array(list(map(len, lines))))
    owners = arrays.owners(bounds)
    freed = records.take(owners)
    freed = replace_column(freed, "line", arrays.numbers(freed["line"]) + np.arange(len(owners)) - bounds[owners])
    return replace_column(freed, "text", pa.array([line.strip(" \r") for own in lines for line in own], pa.string()))
