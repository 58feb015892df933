"""Stored files that name the version of their format: JSON documents, Parquet tables and packs of plain arrays."""

import errno
import hashlib
import io
import json
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.transforms.io import storage

_SAMPLED_ITEMS = 1 << 13
_CHECKSUM = "checksum"
_SIGNS_OF_DAMAGE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


class StoredFormat(NamedTuple):
    """A kind of stored file and its current version. Every version from 1 up to that one can be read."""

    kind: str
    version: int
    named: bool = True  # Whether its documents must say what they are. The first manifests did not.

    def check_version(self, found: object, path: str) -> None:
        if type(found) is not int or found < 1:
            state = "is damaged, or is not" if storage.exists(path) else "does not exist, and should be"
            raise InputError(f"{path} {state} a treecast {self.kind}. Check the path, or restore it.")
        if found > self.version:
            raise InputError(f"{path} has format version {found}, from a later treecast. Upgrade treecast.")

    def write_document(self, path: str, content: Mapping[str, Any], *, checked: bool = False) -> dict[str, Any]:
        """Write and return a JSON document. `checked` adds a checksum, for files that nobody is meant to edit."""
        document = {"format": f"treecast {self.kind}", "format_version": self.version, **content}
        if checked:
            document[_CHECKSUM] = _checksum(json.loads(json.dumps(document)))
        storage.write_bytes(path, json.dumps(document, indent=2).encode() + b"\n")
        return document

    def read_document(self, path: str) -> dict[str, Any]:
        """Return a JSON document, or raise InputError if it is missing, damaged, foreign or of a later version."""
        document = self._parsed(path)
        self.check_version(document.get("format_version"), path)
        if _CHECKSUM in document and document[_CHECKSUM] != _checksum(document):
            raise InputError(
                f"{path} is damaged: its checksum differs. Restore it, or run the command that wrote it again. "
                f'If you edited it yourself, remove its entry "{_CHECKSUM}".'
            )
        return document

    def _parsed(self, path: str) -> dict[str, Any]:
        try:
            document = json.loads(storage.read_bytes(path)) if storage.exists(path) else None
        except (ValueError, RecursionError, IsADirectoryError):
            return {}
        name = f"treecast {self.kind}"
        is_ours = isinstance(document, dict) and document.get("format", None if self.named else name) == name
        return document if is_ours else {}  # type: ignore[return-value]

    def write_table(self, path: str, table: pa.Table) -> None:
        storage.write_parquet(path, table.replace_schema_metadata({f"treecast.{self.kind}": str(self.version)}))

    def read_table(self, path: str) -> pa.Table:
        table = storage.read_parquet(path)
        found = (table.schema.metadata or {}).get(f"treecast.{self.kind}".encode(), b"")
        self.check_version(int(found) if found.isdigit() else None, path)
        return table.replace_schema_metadata()


def _checksum(document: Mapping[str, Any]) -> str:
    """Return a digest of the values alone, so that the file may be reindented or get other line ends."""
    values = {name: value for name, value in document.items() if name != _CHECKSUM}
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def pack_arrays(arrays: Mapping[str, Any], document: object = None, *, compresslevel: int = 1) -> bytes:
    """Return the bytes of the .npz file that `write_arrays` would write."""
    write_arrays(packed := io.BytesIO(), arrays, document, compresslevel)
    return packed.getvalue()


def write_arrays(file: IO[bytes], arrays: Mapping[str, Any], document: object, compresslevel: int) -> None:
    """Write an .npz file, with any `document` as JSON in an array of that name. Equal input gives equal bytes."""
    if document is not None:
        arrays = {"document": np.frombuffer(json.dumps(document).encode(), np.uint8), **arrays}
    with zipfile.ZipFile(file, "w", compresslevel=compresslevel) as archive:
        for name, array in arrays.items():
            is_worth_it = compresslevel and _compresses(np.asanyarray(array))
            archive.compression = zipfile.ZIP_DEFLATED if is_worth_it else zipfile.ZIP_STORED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.asanyarray(array), allow_pickle=False)


def _compresses(array: Any) -> bool:
    """Guess from its start whether an array is worth compressing. Hashes and dense floats gain little, slowly."""
    start = array.flat[:_SAMPLED_ITEMS].tobytes()
    return len(zlib.compress(start, 1)) < 0.8 * len(start)


@contextmanager
def unpacked_arrays(packed: bytes | IO[bytes], if_damaged: str) -> Iterator[tuple[Any, Any]]:
    """Yield the arrays and document, running no code. Damage, in the block too, raises InputError(if_damaged)."""
    file = io.BytesIO(packed) if isinstance(packed, bytes) else packed
    try:
        _check_archive(file)
        with np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            yield arrays, json.loads(arrays["document"].tobytes()) if "document" in arrays else None
    except _SIGNS_OF_DAMAGE:
        raise InputError(if_damaged) from None


def _check_archive(file: IO[bytes]) -> None:
    """Verify each entry's checksum. NumPy stops where an array's header says, so it may never reach the checksum."""
    try:
        with zipfile.ZipFile(file) as archive:
            # We write no comments. One appears when a damaged length swallows the entries that follow.
            if any(entry.comment for entry in archive.infolist()) or archive.testzip() is not None:
                raise zipfile.BadZipFile
    except (RuntimeError, OverflowError, lzma.LZMAError, OSError) as error:
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        raise zipfile.BadZipFile from None
