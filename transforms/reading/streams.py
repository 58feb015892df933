"""Read a file of any supported compression and encoding as blocks of UTF-8, in bounded memory."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import PurePath
from typing import IO

import pyarrow as pa

from treecast.schemas.errors import AccessError, InputError, place
from treecast.schemas.formats.inputs import Encoding
from treecast.transforms.io import storage

BLOCK_BYTES = 1 << 21

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass
class Span:
    """The bytes of a plain UTF-8 file, or the row groups of a Parquet file, that one reader takes."""

    start: int = 0
    end: int | None = None
    first_line: int = 1
    lines: int = 0  # The number of lines read so far. It stays 0 if the span is a whole text file.


def find_parts(role: str, name: str) -> tuple[str, ...]:
    """Return the files that a path, folder or glob names, in natural order, or raise InputError if there are none."""
    if storage.is_local(name) and os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name)):
        raise InputError(f"{name}: the {role} is read twice, so it cannot be a pipe. Save it to a file.")
    parts = storage.matching(name) or storage.files_in(name)
    # Spark and Hadoop leave _SUCCESS and _temporary beside their parts.
    given = PurePath(name).parts
    paths = tuple(path for path in parts if all(own in given or own[:1] != "_" for own in PurePath(path).parts))
    # Hadoop's checksums and folder markers are not always hidden.
    paths = tuple(path for path in paths if path == name or not path.endswith((".crc", "_$folder$")))
    if not paths:
        raise InputError(f"{name}: there is no such file. Check the path of the {role}.")
    return paths


def encoding_remedy(role: str, stated: Encoding | None) -> str:
    if stated is None:
        return f"Name its encoding, as in --encoding {role}=latin-1 or --encoding {role}=gbk."
    if stated.certain:
        return f"It is not in {stated.name}, as stated. `file -i` may tell its encoding; or save it as UTF-8."
    return f"If all of this file is in one other encoding, name it for the file, as in --encoding {role}=latin-1."


def is_plain_utf8(path: str) -> bool:
    """Return whether the file is uncompressed UTF-8, as far as its first bytes show."""
    start = io.BytesIO(storage.read_bytes(path, 0, 16))
    return _choose_encoding(start.getvalue(), None) == "utf-8" and _decompressed(start) is start


def span_blocks(path: str, role: str, stated: Encoding | None, span: Span) -> Iterator[bytes]:
    if not span.start and span.end is None:
        yield from utf8_blocks(path, role, stated)
        return
    for block in _plain_blocks(path, span):
        span.lines += block.count(b"\n")
        yield block


def utf8_blocks(path: str, role: str, stated: Encoding | None) -> Generator[bytes, None, None]:
    """Yield a file as blocks of UTF-8 whose lines end in a line feed. Input taken for UTF-8 is validated later."""
    with closing(_plain_blocks(path, Span())) as plain:
        first = next(plain, b"")
        blocks: Iterator[bytes] = chain([first], plain)
        encoding = _choose_encoding(first, stated)
        if encoding != "utf-8":
            blocks = _transcoded(blocks, encoding, path, encoding_remedy(role, stated))
        first = next(blocks, b"")
        if first.count(b"\0") > len(first) // 100:
            if encoding != "utf-8":
                raise InputError(f"{path}: this is not text in {encoding}. Give a text file, or its right encoding.")
            raise InputError(
                f"{path}: this is not text, or it is UTF-16 without a byte-order mark. "
                f"Give a text file, or use --encoding {role}=utf-16-le."
            )
        carriage_returns = b"\n" not in first.rstrip(b"\n") and b"\r" in first.rstrip(b"\r\n")
        for block in chain([first], blocks):
            yield block.replace(b"\r", b"\n") if carriage_returns else block


def _plain_blocks(path: str, span: Span) -> Generator[bytes, None, None]:
    left = sys.maxsize if span.end is None else span.end - span.start
    try:
        with storage.open_for_reading(path) as file:
            file.seek(span.start)
            stream = file if span.start else _decompressed(file)
            while left and (block := stream.read(min(BLOCK_BYTES, left))):
                left -= len(block)
                yield block
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        cause = getattr(error, "strerror", None)
        message = f"{path}: it cannot be read ({cause or error}). Check that it is whole and readable."
        raise (AccessError if cause else InputError)(message) from None


def _decompressed(file: IO[bytes]) -> "IO[bytes] | gzip.GzipFile":
    magic = file.read(10)
    file.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if magic.startswith(b"BZh") and magic[4:] in (b"1AY&SY", b"\x17rE8P\x90"):
        return bz2.BZ2File(file)
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(file)
    if magic.startswith(b"\x28\xb5\x2f\xfd") or magic[1:4] == b"\x2a\x4d\x18":
        return pa.CompressedInputStream(file, "zstd")  # type: ignore[no-any-return]
    if magic.startswith(b"PK\x03\x04"):
        raise OSError("it is a zip archive, or a workbook such as xlsx; unpack it, or save it as CSV in UTF-8")
    return file


def _choose_encoding(first: bytes, stated: Encoding | None) -> str:
    for mark, name in _MARKS.items():
        if first.startswith(mark):
            return name
    if stated is None:
        return "utf-8"
    if stated.certain:
        return stated.name
    if stated.name.startswith(("utf-16", "utf-32")):
        return stated.name if b"\0" in first else "utf-8"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(first)
    except UnicodeDecodeError:
        return stated.name
    return stated.name if first.isascii() else "utf-8"


def _transcoded(blocks: Iterator[bytes], encoding: str, path: str, remedy: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    for block in chain(blocks, [b""]):
        try:
            text = decoder.decode(block, final=not block).encode()
        except UnicodeError as error:
            line += block.count(b"\n", 0, getattr(error, "start", 0))
            raise InputError(f"{place(path, line)}: this is not {encoding}. {remedy}") from None
        line += text.count(b"\n")
        yield text
