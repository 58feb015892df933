"""The bounded samples that detection reads."""

from dataclasses import replace

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Framing, Origin
from treecast.schemas.tables.pairs import RECORDS
from treecast.transforms.io.reading.lockstep import origin_records
from treecast.transforms.io.reading.streams import utf8_blocks

SAMPLE_RECORDS = 2000
SAMPLE_BYTES = 1 << 22
_LINE_BYTES = 4000


def sample_records(origin: Origin) -> pa.Table:
    sample = RECORDS.empty_table()
    for records in origin_records(origin):
        sample = pa.concat_tables([sample, records])
        if len(sample) >= SAMPLE_RECORDS or sample.nbytes >= SAMPLE_BYTES:
            break
    return sample[:SAMPLE_RECORDS].combine_chunks()


def sample_lines(role: str, origin: Origin) -> list[str]:
    """The first lines, with their indentation. At least one is not blank, unless they are to hold links."""
    lines: list[str] = []
    if origin.bitext_format:
        texts = sample_records(replace(origin, framing=Framing()))["text"].to_pylist()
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
    """Long lines are cut short, so that one giant record does not hide the others."""
    lines = list[bytes]()
    unfinished = b""
    for number, block in enumerate(utf8_blocks(path, origin.role, origin.encoding)):
        *complete, unfinished = (unfinished[: 16 * _LINE_BYTES] + block).split(b"\n", SAMPLE_RECORDS)
        lines += [line[: 16 * _LINE_BYTES] for line in complete]
        if len(lines) >= 100 or number >= 64:
            break
    else:
        lines += [unfinished[: 16 * _LINE_BYTES]] if unfinished else []
    return [
        line.decode(errors="ignore").lstrip("\ufeff") for line in lines or [unfinished[:_LINE_BYTES]] * bool(unfinished)
    ]
