"""Read samples of bounded size from the start of the input files, from which their formats are detected."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Origin
from treecast.schemas.tables.pairs import RECORDS, Damage
from treecast.transforms.batches import arrays
from treecast.transforms.reading.lockstep import origin_records
from treecast.transforms.reading.streams import utf8_blocks
from treecast.transforms.reading.tables.rows import WHOLE_ROWS

SAMPLE_RECORDS = 2000
SAMPLE_BYTES = 1 << 22
_LINE_BYTES = 4000
_REMEMBERED = ContextVar[dict[tuple[Origin, int], pa.Table]]("samples")
_BLANK_START = re.compile(rb"(?:[ \t\r]*+\n){100,}+")


@contextmanager
def remembering_samples() -> Iterator[None]:
    """Cache the samples within this block, since detection asks for the start of each file many times."""
    token = _REMEMBERED.set({})
    try:
        yield
    finally:
        _REMEMBERED.reset(token)


def sample_records(origin: Origin, start: int | None = None) -> pa.Table:
    """Return a sample of RECORDS from record `start` on, or by default from after the file's `blank_start`."""
    to_skip = blank_start(origin) if start is None else start
    remembered = _REMEMBERED.get({})
    if (origin, to_skip) not in remembered:
        remembered[origin, to_skip] = _read_sample(origin, to_skip)
    return remembered[origin, to_skip]


def sample_rows(table: Origin) -> pa.Table:
    """Return a sample of a table as RECORDS that each hold a whole row, and not one field."""
    return sample_records(replace(table, bitext_format=WHOLE_ROWS))


def _read_sample(origin: Origin, to_skip: int) -> pa.Table:
    sample = RECORDS.empty_table()
    for records in origin_records(origin):
        sample = pa.concat_tables([sample, records[to_skip:]])
        to_skip = max(to_skip - len(records), 0)
        if len(sample) >= SAMPLE_RECORDS or sample.nbytes >= SAMPLE_BYTES:
            break
    return sample[:SAMPLE_RECORDS].combine_chunks()


def is_whole_file(sample: pa.Table) -> bool:
    return bool(len(sample) < SAMPLE_RECORDS and sample.nbytes < SAMPLE_BYTES // 2)


def blank_start(origin: Origin) -> int:
    """Count the leading blank records, as in a Bible without its Old Testament. Give 0 unless they crowd a sample."""
    first = sample_records(origin, 0)
    if pc.max(pc.binary_length(first["text"][: SAMPLE_RECORDS // 2])).as_py():
        return 0
    blanks = 0
    for records in origin_records(origin):
        is_damaged = ~np.isin(arrays.numbers(records["damage"]), (Damage.NONE, Damage.NO_TRANSLATION))
        filled = np.flatnonzero(arrays.numbers(pc.binary_length(records["text"])) + is_damaged)
        if len(filled):
            blanks += int(filled[0])
            return blanks if 2 * blanks > SAMPLE_RECORDS else 0
        blanks += len(records)
    return 0


def sample_lines(role: str, origin: Origin) -> list[str]:
    """Return a file's first lines with their indentation. Only a file of links may be all blank without an error."""
    lines: list[str] = []
    if origin.bitext_format:
        texts = sample_records(origin)["text"].to_pylist()
        lines = "\n".join(texts).split("\n")
    else:
        for path in origin.paths:
            lines += _first_lines(origin, path)
            if len(lines) >= SAMPLE_RECORDS:
                break
    if not lines or not (role == "links" or any(line.strip() for line in lines)):
        raise InputError(f"{origin.name}: the file of the {role} is empty. Check the step that wrote it.")
    return lines[:SAMPLE_RECORDS]


def _first_lines(origin: Origin, path: str) -> list[str]:
    """Return the first lines of one file. Long ones are cut short, so that a giant record does not hide the others."""
    lines = list[bytes]()
    unfinished = b""
    for number, block in enumerate(utf8_blocks(path, origin.role, origin.encoding)):
        text = unfinished[: 16 * _LINE_BYTES] + block
        if not lines and (blank := _BLANK_START.match(text)):
            text = text[blank.end() - 1 :]
        *complete, unfinished = text.split(b"\n", SAMPLE_RECORDS)
        lines += [line[: 16 * _LINE_BYTES] for line in complete]
        if len(lines) >= 100 or number >= 64:
            break
    else:
        lines += [unfinished[: 16 * _LINE_BYTES]] if unfinished else []
    return [
        line.decode(errors="ignore").lstrip("\ufeff") for line in lines or [unfinished[:_LINE_BYTES]] * bool(unfinished)
    ]
