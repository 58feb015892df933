"""Read, write, list and remove files in the same way, whether they have a local path or a URL."""

import glob
import io
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq

from treecast.transforms.io.checksums import (
    DamageError,
    checked_work,
    damaged_work,
    seal_is_broken,
    seal_parquet,
    with_checksum,
)
from treecast.transforms.io.stores import store_of
from treecast.transforms.io.stores.base import RemoteFile, bucket_and_key, fixed_start, matches_glob

TEMPORARY_PREFIX = ".tmp-"
_SPOOLED_IN_MEMORY = 1 << 22
_REQUESTS_AT_ONCE = 16


def is_local(path: str) -> bool:
    return not re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", path)


def absolute(path: str) -> str:
    """Return a local path as an absolute one, or a URL without its closing slash."""
    return os.path.abspath(path) if is_local(path) else path.rstrip("/")


def join(folder: str, *names: str) -> str:
    return os.path.join(folder, *names) if is_local(folder) else "/".join([folder.rstrip("/"), *names])


def exists(path: str) -> bool:
    return os.path.exists(path) if is_local(path) else bool(_object_at(path))


def is_file(path: str) -> bool:
    """Return whether the path is a regular file or a stored object. A pipe or a device is neither."""
    return os.path.isfile(path) if is_local(path) else exists(path)


def resolved(path: str) -> str:
    """Return the one spelling of a path, with its links followed."""
    return os.path.normcase(os.path.realpath(path)) if is_local(path) else absolute(path)


def _object_at(url: str) -> dict[str, int]:
    """Return {url: size} if an object has exactly this name, and otherwise an empty dict."""
    if url.endswith("/") or not bucket_and_key(url)[1]:
        return {}
    try:
        return {url: store_of(url).describe(url).size}
    except FileNotFoundError:
        store_of(url).check_bucket(url)
        return {}


def _objects_matching(pattern: str, prefix: str) -> dict[str, int]:
    found = store_of(prefix).below(prefix).items()
    return {url: stored.size for url, stored in found if not url.endswith("/") and matches_glob(url, pattern)}


def natural_order(path: str) -> list[tuple[str, int]]:
    """A sort key that puts part-9 before part-10."""
    return [(text, int(number or -1)) for text, number in re.findall(r"(\D*)(\d{0,18})", path)]


def matching(pattern: str) -> dict[str, int]:
    """Return the size of each file that matches a path or a glob, by its path, in natural order."""
    if is_local(pattern):
        paths = [pattern] if os.path.exists(pattern) else glob.glob(pattern, recursive=True)
        sizes = {path: os.path.getsize(path) for path in paths if os.path.isfile(path)}
    elif not (sizes := _object_at(pattern)) and (prefix := fixed_start(pattern)) != pattern:
        sizes = _objects_matching(pattern, prefix)
    return _in_natural_order(sizes)


def _in_natural_order(sizes: dict[str, int]) -> dict[str, int]:
    return {path: sizes[path] for path in sorted(sizes, key=natural_order)}


def files_in(folder: str) -> dict[str, int]:
    """Return the size of each file at any depth below a folder, by its path. Hidden files are left out."""
    pattern = join(glob.escape(folder), "**")
    return matching(pattern) if is_local(folder) else _in_natural_order(_objects_matching(pattern, join(folder, "")))


def open_for_reading(path: str) -> IO[bytes]:
    return open(path, "rb") if is_local(path) else io.BufferedReader(RemoteFile(store_of(path), path))


@contextmanager
def create(path: str) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all, even when two attempts at one bundle overlap."""
    if is_local(path):
        folder = os.path.dirname(os.path.abspath(path))
        os.makedirs(folder, exist_ok=True)
        temporary = os.path.join(folder, TEMPORARY_PREFIX + uuid.uuid4().hex)
        try:
            with open(temporary, "w+b") as file:
                yield file
            os.replace(temporary, path)
        finally:
            with suppress(FileNotFoundError):
                os.remove(temporary)
        return
    with tempfile.SpooledTemporaryFile(_SPOOLED_IN_MEMORY) as spool:
        yield spool
        size = spool.tell()
        spool.seek(0)
        store_of(path).upload(path, spool, size)


def check_writable(url: str) -> None:
    """Write and delete a probe, to find a wrong bucket or missing rights early. Rights may cover this folder alone."""
    if not url.startswith(("s3://", "gs://")):  # Other file systems have real folders, and the probe would leave one.
        return
    probe = join(url, TEMPORARY_PREFIX + uuid.uuid4().hex)
    write_bytes(probe, b"probe")
    store_of(url).delete([probe])


def create_for_user(path: str) -> AbstractContextManager[IO[bytes]]:
    """Open a file as `create` does, but write through a pipe, a device or a link instead of replacing it."""
    special = is_local(path) and (os.path.islink(path) or (os.path.exists(path) and not os.path.isfile(path)))
    return open(path, "wb") if special else create(path)


def remove(path: str) -> None:
    """Remove a file or a folder, if it is there."""
    if not is_local(path):
        if urls := [url for url in store_of(path).below(path) if url == path or url.startswith(join(path, ""))]:
            store_of(path).delete(urls)
    elif os.path.isdir(path) and not os.path.islink(path):
        shutil.rmtree(path)
    elif os.path.lexists(path):
        os.remove(path)


def remove_files(paths: Sequence[str]) -> None:
    """Remove these files of one disk or bucket, and never a folder."""
    if paths and not is_local(paths[0]):
        store_of(paths[0]).delete(paths)
        return
    for path in paths:
        with suppress(FileNotFoundError):
            os.remove(path)


def remove_if_empty(folder: str) -> None:
    """Remove a local folder if it holds nothing but files that a killed process left half written."""
    if is_local(folder):
        with suppress(OSError):
            remove_temporaries(folder)
            os.rmdir(folder)


def move_folder(folder: str, to: str) -> None:
    """Move a folder's files, if it is there, to join those of another. A store copies them and leaves the old ones."""
    if not is_local(folder):
        store = store_of(folder)
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as threads:
            list(threads.map(lambda url: store.copy(url, to + url.removeprefix(folder)), files_in(folder)))
    elif os.path.isdir(folder):
        remove_temporaries(folder)
        if not os.path.exists(to):
            os.makedirs(os.path.dirname(to), exist_ok=True)
            os.rename(folder, to)
            return
        for name in os.listdir(folder):
            os.replace(os.path.join(folder, name), os.path.join(to, name))


def remove_temporaries(folder: str) -> None:
    """Remove what a killed process left half written in a local folder."""
    for path in glob.glob(os.path.join(glob.escape(folder), TEMPORARY_PREFIX + "[0-9a-f]" * 32)):
        os.remove(path)


def read_bytes(path: str, start: int = 0, end: int | None = None) -> bytes:
    """Return the bytes from `start` up to `end`, or fewer if the file ends before."""
    if not is_local(path):
        return store_of(path).read(path, start, end)
    with open(path, "rb") as file:
        if end is not None and os.path.isfile(path):  # A range from a damaged file may lie anywhere.
            end = max(min(end, os.path.getsize(path)), 0)
            start = min(max(start, 0), end)
        if start:
            file.seek(start)
        return file.read(-1 if end is None else end - start)


def write_bytes(path: str, content: bytes) -> None:
    with create(path) as file:
        file.write(content)


def packed_table(table: pa.Table) -> bytes:
    """Return the table as a compressed Arrow stream with a checksum."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return with_checksum(sink.getvalue().to_pybytes())


def unpacked_table(packed: bytes, path: str | None = None) -> pa.Table:
    """Return the table that `packed_table` packed, or raise DamageError, which names `path`."""
    content = pa.py_buffer(checked_work(packed, path))
    return pa.ipc.open_stream(content, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()


def write_arrow(path: str, table: pa.Table) -> None:
    """Write a table of a job's work, as `packed_table` packs it."""
    write_bytes(path, packed_table(table))


def read_work(path: str) -> bytes:
    """Read a file that an earlier stage of the job must have left."""
    try:
        return read_bytes(path)
    except FileNotFoundError:
        raise damaged_work(path) from None


def read_arrow(path: str) -> pa.Table:
    """Return the table that `write_arrow` wrote, or raise DamageError if it is missing or damaged."""
    return unpacked_table(read_work(path), path)


@contextmanager
def parquet_writer(path: str, schema: pa.Schema) -> Iterator[pq.ParquetWriter]:
    """Open a writer for a compressed, sealed Parquet file, which appears whole or not at all."""
    with create(path) as file:
        with pq.ParquetWriter(
            file, schema, compression="zstd", write_statistics=schema.names[:1], write_page_checksum=True
        ) as writer:
            yield writer
        seal_parquet(file)


def write_parquet(path: str, table: pa.Table) -> None:
    with parquet_writer(path, table.schema) as writer:
        writer.write_table(table)


@contextmanager
def open_parquet(path: str, *, footer_only: bool = False) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file. Damage, whether it is found now or as the block reads, raises DamageError.

    A file that treecast wrote is checked as a whole, unless the caller will read only its footer.
    """
    # An Arrow thread that still holds a Python file when the interpreter ends aborts the process.
    with pa.OSFile(path) if is_local(path) else open_for_reading(path) as file:
        if seal_is_broken(file, footer_only=footer_only):
            raise _damaged_parquet(path, "its checksum differs")
        try:
            yield pq.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, UnicodeDecodeError, OSError) as error:
            if getattr(error, "errno", None):  # The system failed. Arrow's own complaints have no number.
                raise
            raise _damaged_parquet(path, error) from None


def _damaged_parquet(path: str, cause: object) -> DamageError:
    detail = "".join(filter(str.isprintable, " ".join(str(cause).split())))[:200]
    remedy = "Restore it, or run the command that wrote it again."
    return DamageError(f"{path}: this Parquet file is damaged ({detail}). {remedy}", path)


def read_parquet(path: str, columns: list[str] | None = None) -> pa.Table:
    """Return the named columns of a Parquet file, or all of them. Damage raises DamageError."""
    with open_parquet(path) as parquet:
        return parquet.read(columns, use_threads=False)


def parquet_batches(path: str, size: int, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """Yield the rows of a Parquet file as tables of at most `size` rows."""
    with open_parquet(path) as parquet:
        for batch in parquet.iter_batches(size, columns=columns, use_threads=False):
            batch.validate(full=True)  # An earlier release wrote no checksums, so its text may be broken.
            yield pa.Table.from_batches([batch])
