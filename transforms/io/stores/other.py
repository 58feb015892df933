"""A store for any other file system that Beam knows, such as HDFS or Azure's."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from treecast.schemas.errors import InputError, TreecastError
from treecast.transforms.io.quiet_beam import FileSystems, beam_options
from treecast.transforms.io.stores.base import Store, Stored, fail


class OtherStore(Store):
    def __init__(self, url: str, options: Any) -> None:
        super().__init__()
        if options is None:
            FileSystems.set_options(beam_options.PipelineOptions([]))
        try:
            self._files = FileSystems.get_filesystem(url)
        except (ValueError, ImportError):
            raise InputError(
                f"{url}: no installed file system can open this URL. Use a path, gs:// or s3://."
            ) from None

    def below(self, prefix: str) -> dict[str, Stored]:
        with _explaining(prefix):
            found = self._files.match([f"{prefix}**"])[0].metadata_list
        return {file.path: Stored(file.size_in_bytes, "") for file in found}

    def describe(self, url: str) -> Stored:
        with _explaining(url):
            if self._files.exists(url):
                return Stored(self._files.size(url), str(self._files.checksum(url)))
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), url)

    def read(self, url: str, start: int = 0, end: int | None = None) -> bytes:
        with _explaining(url), self._files.open(url, compression_type="uncompressed") as file:
            file.seek(start)
            return bytes(file.read(-1 if end is None else end - start))

    def upload(self, url: str, content: IO[bytes], size: int) -> None:
        """Write under a hidden name and then rename, since Beam publishes even an interrupted upload."""
        temporary = f"{url.rpartition('/')[0]}/.tmp-{uuid.uuid4().hex}"
        with _explaining(url):
            with self._files.create(temporary, compression_type="uncompressed") as file:
                shutil.copyfileobj(content, file, 1 << 22)
            self.delete([url])
            self._files.rename([temporary], [url])

    def copy(self, url: str, to: str) -> None:
        self.delete([to])
        with _explaining(url):
            self._files.copy([url], [to])

    def delete(self, urls: Sequence[str]) -> None:
        with _explaining(urls[0]):
            self._files.delete(list(filter(self._files.exists, urls)))


@contextmanager
def _explaining(url: str) -> Iterator[None]:
    try:
        yield
    except TreecastError:
        raise
    except Exception as error:  # Each of Beam's file systems has errors of its own.
        fail(url, None, error, "")
