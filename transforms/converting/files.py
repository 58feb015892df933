"""Tell a file's format by its start, read it whole, and make RECORDS of what was found in it."""

import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import MAX_RECORD_BYTES, Origin
from treecast.schemas.tables.pairs import RECORDS, Damage
from treecast.transforms.reading.streams import encoding_remedy, utf8_blocks
from treecast.transforms.reading.tables.sample import is_parquet
from treecast.transforms.reading.xml import declared_encoding

LARGEST_FILE = 1 << 29
_START_BYTES = 200_000
_UNDECODED = re.compile("[\udc80-\udcff]")
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufeff]")

_ROOT = r"\s*+(?:<[?!][^>]*+>\s*+)*+<(?:\w+:)?"
_AS_TABLE = "and give that file as --bitext"
# Each format that is not read has a sign at its start, and a way out.
_UNREAD = {
    "an ELAN file (.eaf)": (
        _ROOT + "ANNOTATION_DOCUMENT",
        f"In ELAN, choose File > Export As > FLEx File or Toolbox File, {_AS_TABLE}",
    ),
    "XLIFF": (_ROOT + r"xliff\b", f"Export it as TMX from your translation tool, {_AS_TABLE}"),
    "a gettext catalogue (PO)": (
        r'(?:\s*+#.*+)*+\s*+(?:msgctxt .*+\s*+)?msgid "',
        f"Convert it with po2tmx or po2csv of the Translate Toolkit, {_AS_TABLE}",
    ),
    "a FLEx project or lexicon": (
        _ROOT + r"(?:languageproject|lift)\b",
        f"In FLEx, open Texts & Words, choose File > Export Interlinear > FLExText, {_AS_TABLE}",
    ),
    "a Praat TextGrid": (
        r'\s*File type = "ooTextFile',
        f"Import it into ELAN, export it there as a Toolbox File, {_AS_TABLE}",
    ),
}
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


class Record(NamedTuple):
    text: str
    path: str
    line: int
    name: str = ""
    damage: Damage = Damage.NONE


def start_of(origin: Origin, path: str) -> str:
    """Return the first text of a file, or raise InputError if it is in a format that is known but not read."""
    if (suffix := PurePath(path).suffix.lower()) in _WORKBOOKS and _is_binary(origin, path):
        raise InputError(
            f"{path}: this is a workbook ({suffix[1:]}), which treecast does not read. "
            f'Save its sheet as "CSV UTF-8", {_AS_TABLE}.'
        )
    if is_parquet(path):
        return ""
    with closing(utf8_blocks(path, origin.role, origin.encoding)) as blocks:
        start = next(blocks, b"")[:_START_BYTES].decode(errors="replace").lstrip("\ufeff")
    for kind, (sign, remedy) in _UNREAD.items():
        if re.match(sign, start):
            raise InputError(f"{path}: this is {kind}, which treecast does not read. {remedy}.")
    return start


def _is_binary(origin: Origin, path: str) -> bool:
    try:
        next(utf8_blocks(path, origin.role, origin.encoding), None)
    except InputError:
        return True
    return False


def with_declared_encoding(origin: Origin, start: str) -> Origin:
    """Return the origin of an XML file with the encoding that it declares, unless the user has stated one."""
    return replace(origin, encoding=origin.encoding or declared_encoding(start[:200].encode()))


def lines_of(origin: Origin, path: str) -> list[str]:
    """Return all the lines of a file. A few that are not UTF-8 stay in, to be rejected with their records."""
    whole = bytearray()
    for block in utf8_blocks(path, origin.role, origin.encoding):
        whole += block
        if len(whole) > LARGEST_FILE:
            raise InputError(f"{path}: a file of this kind may have {LARGEST_FILE >> 20} MB at most. Cut it in parts.")
    lines = re.split(r"\r*\n|\r", _CONTROLS.sub("", whole.decode(errors="surrogateescape")))
    beyond_ascii = [(number, line) for number, line in enumerate(lines, 1) if not line.isascii()]
    broken = [number for number, line in beyond_ascii if is_undecoded(line)]
    if broken and 2 * len(broken) >= len(beyond_ascii):
        remedy = encoding_remedy(origin.role, origin.encoding)
        raise InputError(f"{place(path, broken[0])}: this is not UTF-8. {remedy}")
    return lines


def is_undecoded(text: str) -> bool:
    return bool(_UNDECODED.search(text))


def damage_of(text: str) -> Damage:
    if is_undecoded(text):
        return Damage.ENCODING
    return Damage.TOO_LARGE if len(text.encode()) > MAX_RECORD_BYTES else Damage.NONE


def on_one_line(text: str) -> str:
    return " ".join(text.split())


def as_table(records: Sequence[Record]) -> pa.Table:
    damages = [record.damage or damage_of(record.text) for record in records]
    columns = [
        ["" if damage else record.text for record, damage in zip(records, damages, strict=True)],
        pa.array([_printable(record.path) for record in records], pa.string()).dictionary_encode(),
        [record.line for record in records],
        np.array(damages, np.int8),
        np.zeros(len(records), np.int8),
        [_printable(record.name[:200]) or None for record in records],
        pa.nulls(len(records), RECORDS.field("kept").type),
    ]
    return pa.table(columns, RECORDS)


def _printable(text: str) -> str:
    return text.encode(errors="replace").decode()
