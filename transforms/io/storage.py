"""Files by path or by URL. URLs go through Beam's FileSystems; local paths spare the import of Beam."""

import glob
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import IO, Any, cast

import pyarrow as pa
import pyarrow.parquet as pq

from treecast.schemas.errors import InputError

TEMPORARY_PREFIX = ".tmp-"
_EXTRAS = {"gs": "gcp", "s3": "aws"}


def is_local(path: str) -> bool:
    return not re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", path)


def _beam_files(path: str) -> Any:
    from apache_beam.io.filesystems import FileSystems
    from apache_beam.options.pipeline_options import PipelineOptions

    if FileSystems._pipeline_options is None:  # Beam's S3 client needs some, and only jobs set them.
        FileSystems.set_options(PipelineOptions([]))
    try:
        FileSystems.get_filesystem(path)
    except ValueError:
        extra = _EXTRAS.get(path.partition(":")[0])
        remedy = f'Run pip install "apache-beam[{extra}]".' if extra else "Use a path, gs:// or s3://."
        raise InputError(f"{path}: no installed file system can open this URL. {remedy}") from None
    return FileSystems


def absolute(path: str) -> str:
    return os.path.abspath(path) if is_local(path) else path.rstrip("/")


def join(folder: str, *names: str) -> str:
    return os.path.join(folder, *names) if is_local(folder) else "/".join([folder.rstrip("/"), *names])


def exists(path: str) -> bool:
    return os.path.exists(path) if is_local(path) else bool(_beam_files(path).exists(path))


def natural_order(path: str) -> list[tuple[str, int]]:
    """A sort key that puts part-9 before part-10."""
    return [(text, int(number or -1)) for text, number in re.findall(r"(\D*)(\d{0,18})", path)]


def matching(pattern: str) -> dict[str, int]:
    """The size of each file that matches, in natural order."""
    if is_local(pattern):
        paths = [pattern] if os.path.exists(pattern) else glob.glob(pattern, recursive=True)
        sizes = {path: os.path.getsize(path) for path in paths if os.path.isfile(path)}
    else:
        found = _beam_files(pattern).match([pattern])[0].metadata_list
        sizes = {file.path: file.size_in_bytes for file in found if not file.path.endswith("/")}
    return {path: sizes[path] for path in sorted(sizes, key=natural_order)}


def files_in(folder: str) -> dict[str, int]:
    """The files below a folder, without hidden ones."""
    pattern = os.path.join(glob.escape(folder), "**") if is_local(folder) else join(folder, "**")
    return {path: size for path, size in matching(pattern).items() if path.rpartition("/")[2][:1] != "."}


def open_for_reading(path: str) -> IO[bytes]:
    if is_local(path):
        return open(path, "rb")
    return cast(IO[bytes], _beam_files(path).open(path, compression_type="uncompressed"))


@contextmanager
def create(path: str) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all, even when two attempts at one bundle overlap."""
    if is_local(path):
        folder = os.path.dirname(os.path.abspath(path))
        os.makedirs(folder, exist_ok=True)
        temporary = os.path.join(folder, TEMPORARY_PREFIX + uuid.uuid4().hex)
        try:
            with open(temporary, "wb") as file:
                yield file
            os.replace(temporary, path)
        finally:
            with suppress(FileNotFoundError):
                os.remove(temporary)
        return
    # Closing an upload publishes it, and garbage collection would close a failed one. So it starts only
    # when the content is complete.
    with tempfile.TemporaryFile() as spool:
        yield spool
        spool.seek(0)
        with _beam_files(path).create(path, compression_type="uncompressed") as upload:
            shutil.copyfileobj(spool, upload, 1 << 22)


def create_for_user(path: str) -> AbstractContextManager[IO[bytes]]:
    """As `create`, but a pipe, a device or a link that the user names is written to, and not replaced."""
    special = is_local(path) and (os.path.islink(path) or (os.path.exists(path) and not os.path.isfile(path)))
    return open(path, "wb") if special else create(path)


def remove(path: str) -> None:
    """Remove a file or a folder, if it is there."""
    if not is_local(path):
        if paths := [*matching(join(path, "**")), *([path] if exists(path) else [])]:
            _beam_files(path).delete(paths)
    elif os.path.isdir(path) and not os.path.islink(path):
        shutil.rmtree(path)
    elif os.path.lexists(path):
        os.remove(path)


def remove_temporaries(folder: str) -> None:
    """Remove what a killed process left half written in a local folder."""
    for path in glob.glob(os.path.join(glob.escape(folder), TEMPORARY_PREFIX + "*")):
        os.remove(path)


def checksum(url: str) -> str:
    return str(_beam_files(url).checksum(url))


def read_bytes(path: str) -> bytes:
    with open_for_reading(path) as file:
        return file.read()


def write_bytes(path: str, content: bytes) -> None:
    with create(path) as file:
        file.write(content)


def write_arrow(path: str, table: pa.Table) -> None:
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with create(path) as file, pa.ipc.new_stream(file, table.schema, options=options) as writer:
        writer.write_table(table)


def read_arrow(path: str) -> pa.Table:
    return pa.ipc.open_stream(read_bytes(path), options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()


@contextmanager
def parquet_writer(path: str, schema: pa.Schema) -> Iterator[pq.ParquetWriter]:
    with (
        create(path) as file,
        pq.ParquetWriter(file, schema, compression="zstd", write_statistics=schema.names[:1]) as writer,
    ):
        yield writer


def write_parquet(path: str, table: pa.Table) -> None:
    with parquet_writer(path, table.schema) as writer:
        writer.write_table(table)


@contextmanager
def open_parquet(path: str) -> Iterator[pq.ParquetFile]:
    # An Arrow thread that still holds a Python file when the interpreter ends aborts the process.
    with pa.OSFile(path) if is_local(path) else open_for_reading(path) as file:
        try:
            parquet = pq.ParquetFile(file, pre_buffer=False)
        except pa.ArrowInvalid as error:
            raise InputError(f"{path}: this Parquet file is damaged ({error}). Restore it.") from None
        yield parquet


def read_parquet(path: str, columns: list[str] | None = None) -> pa.Table:
    with open_parquet(path) as parquet:
        return parquet.read(columns, use_threads=False)
