"""Cut the rows of a delimited table into cells, recover from stray quotes, and drop headers that come again.

A header comes again at the top of a later part, or where files were joined. Fields are read by position, and a worker
that starts in mid-file cannot know what stood above its piece. So a header that moves the columns stops the run.
"""

import csv
import re
from collections.abc import Iterator
from enum import Enum, auto
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Origin
from treecast.schemas.tables.pairs import RECORDS, Damage
from treecast.transforms.batches import arrays
from treecast.transforms.reading.framing import record_place, replace_column
from treecast.transforms.reading.tables.columns import (
    ID_NAMES,
    USUAL_NAMES,
    english_words,
    holds_english,
    is_column_name,
    is_header,
    is_language_code,
    names_english,
)

_ROWS_BELOW = 50
_NAME_BYTES = 24
_ENGLISH = "en"
_SYNONYMS = {name: role for role, names in (USUAL_NAMES | {"id": ID_NAMES}).items() for name in names}


class _Row(Enum):
    PAIR = auto()
    HEADER = auto()
    DOUBTFUL = auto()  # It becomes a reject, so that neither a pair is lost in silence nor a header gets a tree.
    OTHER_COLUMNS = auto()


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


def has_stray_quote(row: str, origin: Origin) -> bool:
    """Return whether a row of CSV cannot be read because a quoted cell does not end where it should."""
    return origin.framing.name == "csv" and '"' in row and len(row) <= csv.field_size_limit() and not cells(row, origin)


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


def without_headers(tables: Iterator[pa.Table], origin: Origin, path: str, *, at_top: bool) -> Iterator[pa.Table]:
    """Drop every header from the whole rows of one file, or of a piece of it."""
    header = _keys(_names(origin.heading[-1], origin)) if origin.heading else []
    pattern = _pattern(origin)
    longest = _NAME_BYTES * origin.columns + sum(len(row.encode()) for row in origin.heading[-1:])
    for records, following in pairwise(chain(tables, [RECORDS.empty_table()])):
        texts = arrays.whole(records["text"])
        short = np.flatnonzero(arrays.numbers(pc.binary_length(texts)) <= longest)
        suspects = set(short[arrays.flags(pc.match_substring_regex(texts.take(short), pattern))].tolist())
        top = _top_row(texts, origin) if at_top and (origin.heading or path != origin.paths[0]) else None
        at_top = False
        kept = np.ones(len(records), np.bool_)
        damage = arrays.numbers(records["damage"], np.int8)
        ahead = pa.chunked_array([texts, *following["text"].chunks])
        for row in sorted(suspects if top is None else suspects | {top}):
            names = _names(texts[row].as_py(), origin)
            found = _judge(names, header, ahead[row + 1 : row + 1 + _ROWS_BELOW], origin, at_top=row == top)
            if found is _Row.OTHER_COLUMNS:
                raise InputError(_other_columns(record_place(records, row), names, origin))
            if found is _Row.HEADER:
                kept[0 if row == top else row : row + 1] = False
            elif found is _Row.DOUBTFUL:
                damage[row] = Damage.DOUBTFUL_HEADER
        records = replace_column(records, "damage", damage)
        yield records if kept.all() else records.filter(kept)


def _other_columns(where: str, names: list[str], origin: Origin) -> str:
    first = ", ".join(_names(origin.heading[-1], origin))[:200] if origin.heading else "no header"
    return (
        f"{where}: this header ({', '.join(names)[:200]}) has other columns, or has them in another order, than the "
        f"start of the table ({first}). Put the same columns in the same order throughout."
    )


def _top_row(texts: pa.Array, origin: Origin) -> int:
    """Return the row of a file that would be its header: the first full one, below any title."""
    rows = texts[: max(len(origin.heading), 1)].to_pylist()
    if origin.heading and origin.heading[-1] in rows:
        return int(rows.index(origin.heading[-1]))
    return next((number for number, row in enumerate(rows) if sum(map(bool, _names(row, origin))) > 1), 0)


def _pattern(origin: Origin) -> str:
    """Match the rows in which a cell may be a column's name, so that Python sees few rows."""
    own = _names(origin.heading[-1], origin) if origin.heading else []
    names = [*map(re.escape, filter(None, own)), *_SYNONYMS, "en|eng|english|englisch|anglais|ingl[eé]s"]
    edge = re.escape(delimiter_of(origin))
    return rf"""(?i)(?:^|{edge})[ "#]*(?:\w+[._])?(?:{"|".join(names)})(?:[ _-]\(?\w+\)?)?[ "]*(?:{edge}|$)"""


def _names(row: str, origin: Origin) -> list[str]:
    return [cell.strip(' "') for cell in cells(row, origin)]


def _keys(names: list[str]) -> list[str]:
    """Spell alike the names that mean the same, such as `src` and `Source`, or `en` and `English`."""
    plain = [re.sub(r"[\s-]+", "_", name.lstrip("# ").lower()) for name in names]
    return [_ENGLISH if names_english(name) and is_column_name(name) else _SYNONYMS.get(name, name) for name in plain]


def _judge(names: list[str], header: list[str], below: pa.ChunkedArray, origin: Origin, *, at_top: bool) -> _Row:
    keys = _keys(names)
    filled = list(filter(None, keys))
    if filled and keys == header:
        return _Row.HEADER
    # A pair such as "English, inglés" says the same thing twice, which no header does.
    if len(set(filled)) < max(len(filled), 2):
        return _Row.PAIR
    shared = set(filled) & set(header)
    moved = any(keys.index(key) != header.index(key) for key in shared)
    if len(shared) > 1 and moved:
        return _Row.OTHER_COLUMNS
    if len(shared) > 1 and shared in (set(filled), set(filter(None, header))):
        return _Row.HEADER

    rows = [(_names(row, origin) + [""] * len(names))[: len(names)] for row in below.to_pylist()]
    if not is_header(names, rows):
        return _Row.PAIR
    english = next((keys.index(key) for key in (_ENGLISH, "source") if key in keys), None)
    is_sure = at_top or all(is_column_name(name) or is_language_code(name) for name in filter(None, names))
    if _english_has_moved(rows, origin, english) or (at_top and moved):
        return _Row.OTHER_COLUMNS
    if not is_sure:
        # "English, Spanish" may be a header. In a list of words, it is more likely the pair for the word English.
        among_sentences = 2 * sum(" " in "".join(row) for row in rows) > len(rows)
        return _Row.DOUBTFUL if _ENGLISH in keys and english == origin.english_field and among_sentences else _Row.PAIR
    if at_top and origin.heading and _other_language(keys, header):
        return _Row.OTHER_COLUMNS
    if english is None or origin.english_field is None:
        return _Row.DOUBTFUL
    if english != origin.english_field:
        return _Row.OTHER_COLUMNS if at_top or {"source", "target"} <= set(keys) else _Row.DOUBTFUL
    return _Row.HEADER if at_top else _Row.DOUBTFUL


def _other_language(keys: list[str], header: list[str]) -> bool:
    """Tell whether a column has another language's code. Codes of unequal length may name the same language."""
    both = zip(keys, header, strict=False)
    return any(
        new != old and len(new) == len(old) and is_language_code(new) and is_language_code(old) for new, old in both
    )


def _english_has_moved(rows: list[list[str]], origin: Origin, named: int | None) -> bool:
    """Tell whether the rows show English in another column than before. One odd row must not stop a run."""
    columns = list(zip(*rows, strict=True))
    if origin.english_field is None or origin.english_field >= len(columns):
        return False
    before = columns[origin.english_field]
    if named is not None and english_words(columns[named]) > max(3 * english_words(before), 0.12):
        return True
    return not holds_english(before) and any(map(holds_english, columns))
