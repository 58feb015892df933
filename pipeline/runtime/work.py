"""The folder of a job in progress: its shards, the result of each finished stage, and marks of progress."""

import fcntl
import hashlib
import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from treecast.pipeline.cli.messages import say
from treecast.pipeline.runtime.installation import code_digest
from treecast.schemas.errors import InputError
from treecast.transforms.io import storage
from treecast.transforms.io.stores import store_of
from treecast.transforms.passes.checkpoints import load_result, save_result

_JOB_FILE = "treecast-job.json"


class Finished(NamedTuple):
    result: Any
    clock: float


@dataclass(frozen=True)
class Work:
    folder: str

    def path(self, *names: str) -> str:
        return storage.join(self.folder, *names)

    def shard(self, stage: str, number: int) -> str:
        return self.path("shards", stage, f"{number:06}.arrow")

    def is_ours(self) -> bool:
        return storage.exists(self.path(_JOB_FILE))

    def begin(self, identity: Mapping[str, Any]) -> bool:
        """Keep the work in the folder only if it is for these very inputs, settings and code; say if it is."""
        described = json.dumps({**identity, "code": code_digest()}, sort_keys=True, default=repr)
        key = json.dumps({"key": hashlib.sha256(described.encode()).hexdigest()}).encode()
        if self.is_ours():
            if storage.read_bytes(self.path(_JOB_FILE)) == key:
                return True
            say("The unfinished work here is for other inputs or settings, so this run starts afresh.")
            storage.write_bytes(self.path(_JOB_FILE), b"{}")  # Until the old work is gone, it matches nothing.
            self._clear()
        storage.write_bytes(self.path(_JOB_FILE), key)
        return False

    def discard(self) -> None:
        """The job file goes last, so that an interrupted removal leaves a folder that is known as ours."""
        self._clear()
        storage.remove(self.folder)

    def _clear(self) -> None:
        for name in ("stages", "shards", "summaries", "progress", "output", "faults"):
            storage.remove(self.path(name))

    def is_finished(self, stage: str) -> bool:
        return storage.exists(self.path("stages", f"{stage}.npz"))

    def finish(self, stage: str, result: Any) -> None:
        save_result(self.path("stages", f"{stage}.npz"), Finished(result, time.time()))

    def finished(self, stage: str) -> Finished:
        found: Finished = load_result(self.path("stages", f"{stage}.npz"))
        return found

    def mark(self, stage: str, number: int, summary: Any = None) -> None:
        """With its summary, the shard need not be done again."""
        path = self.path("progress", stage, str(number))
        if summary is None:
            storage.write_bytes(path, b"done")
        else:
            save_result(path, summary)

    def is_marked(self, stage: str, number: int) -> bool:
        return storage.exists(self.path("progress", stage, str(number)))

    def marked_summary(self, stage: str, number: int) -> Any:
        return load_result(self.path("progress", stage, str(number)))

    def marked(self, stage: str) -> int:
        folder = self.path("progress", stage)
        if storage.is_local(folder):
            return sum(name.isdecimal() for name in os.listdir(folder)) if os.path.isdir(folder) else 0
        return len(storage.files_in(folder))


@contextmanager
def locked(folder: str) -> Iterator[None]:
    """Keep a second job out of a local folder. The lock ends with the process, however that ends."""
    if not storage.is_local(folder):
        yield
        return
    os.makedirs(folder, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another job is writing here. Wait for it, or choose another -o.") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(descriptor)


def fingerprint(path: str) -> dict[str, Any]:
    """A file's size and a digest of its content; for a URL, the store's own checksum."""
    if not storage.is_local(path):
        stored = store_of(path).describe(path)
        return {"path": path, "bytes": stored.size, "checksum": stored.checksum}
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"path": os.path.abspath(path), "bytes": os.path.getsize(path), "sha256": digest}
