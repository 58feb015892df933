"""Checksums that tell a damaged file from a sound one."""

import os
import struct
import zlib
from typing import IO

from treecast.schemas.errors import AccessError

_CHECKSUM = struct.Struct("<I")
_BLOCK_BYTES = 1 << 20

# Parquet's own checksums cover the data of a page, but neither its header nor the file's footer. So we put a seal
# between the last page and the footer, where no reader looks. A tool that rewrites the file drops the seal with it.
_SEAL_MARK = b"treecast crc32"
_SEAL = struct.Struct(f"<{len(_SEAL_MARK)}sII")  # The mark, the checksum of all before it, and that of all after it.
_PARQUET_END = struct.Struct("<I4s")  # The length of the footer, and Parquet's magic bytes.


class DamageError(AccessError):
    """A stored file is not as it was written. The path is None if the reader had only some bytes of a job's work."""

    def __init__(self, message: str, path: str | None = None) -> None:
        super().__init__(message)
        self.path = path


def damaged_work(path: str | None) -> DamageError:
    """Return the error for a file of an unfinished job that is missing or damaged."""
    return DamageError(f"{path or 'A file of the unfinished work'} is missing or damaged.", path)


def with_checksum(content: bytes) -> bytes:
    """Return the content followed by its CRC-32, for `checked_work` to verify."""
    return content + _CHECKSUM.pack(zlib.crc32(content))


def checked_work(stored: bytes, path: str | None) -> memoryview:
    """Return the content that `with_checksum` was given, or raise DamageError."""
    content = memoryview(stored)[: -_CHECKSUM.size]
    if not content or stored[-_CHECKSUM.size :] != _CHECKSUM.pack(zlib.crc32(content)):
        raise damaged_work(path)
    return content


def seal_parquet(file: IO[bytes]) -> None:
    """Add the seal to a finished Parquet file that is open for reading and writing."""
    start = _footer_start(file)
    pages = _checksum_of_start(file, start)
    footer = file.read()
    file.seek(start)
    file.write(_SEAL.pack(_SEAL_MARK, pages, zlib.crc32(footer)) + footer)


def seal_is_broken(file: IO[bytes], *, footer_only: bool) -> bool:
    """Return whether a Parquet file fails its seal. Files of other tools and earlier releases have none, and pass."""
    start = _footer_start(file) - _SEAL.size
    if start < 0:
        return False
    file.seek(start)
    mark, pages, footer = _SEAL.unpack(file.read(_SEAL.size))
    if mark != _SEAL_MARK:
        return False
    return zlib.crc32(file.read()) != footer or not (footer_only or _checksum_of_start(file, start) == pages)


def _footer_start(file: IO[bytes]) -> int:
    """Return the offset of the Parquet footer, which is negative if the file is too short to have one."""
    end = file.seek(0, os.SEEK_END) - _PARQUET_END.size
    if end < 0:
        return end
    file.seek(end)
    length: int = _PARQUET_END.unpack(file.read(_PARQUET_END.size))[0]
    return end - length


def _checksum_of_start(file: IO[bytes], size: int) -> int:
    file.seek(0)
    checksum = 0
    for start in range(0, size, _BLOCK_BYTES):
        checksum = zlib.crc32(file.read(min(_BLOCK_BYTES, size - start)), checksum)
    return checksum
