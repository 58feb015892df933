"""The folder of a job in progress: its shards, the result of each finished stage, and marks of progress."""

import hashlib
import json
import os
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.io import storage
from treecast.transforms.io.installation import code_digest
from treecast.transforms.io.messages import say
from treecast.transforms.io.stores import store_of
from treecast.transforms.passes.checkpoints import load_result, save_result

REJECTS_FOLDER = "rejects"
SPLITS_FOLDER = "splits"
ANALYSIS_FOLDER = "analysis"
_JOB_FILE = "treecast-job.json"
_CONTENTS = ("stages", "shards", "summaries", "progress", "output", "faults")


class Finished(NamedTuple):
    result: Any
    clock: float


@dataclass(frozen=True)
class Work:
    """The paths and records of an unfinished job, from which it can be resumed."""

    folder: str

    def path(self, *names: str) -> str:
        return storage.join(self.folder, *names)

    def shard(self, stage: str, number: int) -> str:
        return self.path("shards", stage, f"{number:06}.arrow")

    def is_ours(self) -> bool:
        return storage.exists(self.path(_JOB_FILE))

    def own_files(self) -> list[str]:
        return [path for name in _CONTENTS for path in storage.files_in(self.path(name))] if self.is_ours() else []

    def check_free(self) -> None:
        if not self.is_ours() and is_occupied(self.folder):
            raise InputError(f"{self.folder} is not treecast's, and is in the way. Move it, or choose another -o.")

    def begin(self, identity: Mapping[str, Any]) -> bool:
        """Return True if the folder has work to resume for the same inputs, settings and code; else start afresh."""
        described = json.dumps({**identity, "code": code_digest()}, sort_keys=True, default=repr)
        key = json.dumps({"key": hashlib.sha256(described.encode()).hexdigest()}).encode()
        if self.is_ours():
            if storage.read_bytes(self.path(_JOB_FILE)) == key:
                return True
            say("The unfinished work here is damaged, or is for other inputs or settings, so this run starts afresh.")
            self.invalidate()
            self._clear()
        storage.write_bytes(self.path(_JOB_FILE), key)
        return False

    def invalidate(self) -> None:
        """Make the work match no job, so that the next attempt starts afresh."""
        storage.write_bytes(self.path(_JOB_FILE), b"{}")

    def discard(self) -> None:
        """Remove the work. The job file goes last, so an interrupted removal leaves a folder known to be ours."""
        self._clear()
        storage.remove(self.path(_JOB_FILE))
        storage.remove_if_empty(self.folder)

    def _clear(self) -> None:
        for name in _CONTENTS:
            storage.remove(self.path(name))

    def is_finished(self, stage: str) -> bool:
        return storage.exists(self.path("stages", f"{stage}.npz"))

    def finish(self, stage: str, result: Any) -> None:
        """Store a stage's result, which marks the stage as finished."""
        save_result(self.path("stages", f"{stage}.npz"), Finished(result, time.time()))

    def finished(self, stage: str) -> Finished:
        found: Finished = load_result(self.path("stages", f"{stage}.npz"))
        return found

    def mark(self, stage: str, number: int, summary: Any = None) -> None:
        """Record that a stage has done a shard. If its summary is given, a resumed job need not do it again."""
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
        """Return how many shards the stage has done."""
        folder = self.path("progress", stage)
        if storage.is_local(folder):
            return sum(name.isdecimal() for name in os.listdir(folder)) if os.path.isdir(folder) else 0
        return len(storage.files_in(folder))


def is_occupied(path: str) -> bool:
    """Return whether a file or a link has this name, or a folder with any file in it."""
    if not storage.is_local(path):
        return storage.exists(path) or bool(storage.files_in(path))
    if os.path.islink(path) or not os.path.isdir(path):
        return os.path.lexists(path)
    names = (name for name in os.listdir(path) if not name.startswith(storage.TEMPORARY_PREFIX))
    return any(is_occupied(os.path.join(path, name)) for name in names)


@contextmanager
def locked(folder: str) -> Iterator[None]:
    """Keep a second job out of a local folder. The lock ends with the process, however that ends."""
    if not storage.is_local(folder):
        yield
        return
    os.makedirs(folder, exist_ok=True)
    with ExitStack() as held:
        try:
            _lock(folder, held)
        except (BlockingIOError, TimeoutError):
            raise InputError(f"{folder}: another job is writing here. Wait for it, or choose another -o.") from None
        except OSError:
            pass  # Some network file systems have no locks.
        yield


def _lock(folder: str, held: ExitStack) -> None:
    """Lock the folder itself where the system can, since that leaves no file and holds for all users."""
    try:
        import fcntl
    except ImportError:  # Windows cannot open a folder, so a temporary file stands for it.
        from filelock import FileLock

        digest = hashlib.sha256(os.fsencode(storage.resolved(folder))).hexdigest()
        held.enter_context(FileLock(os.path.join(tempfile.gettempdir(), f"treecast-{digest[:32]}.lock"), timeout=0))
    else:
        descriptor = os.open(folder, os.O_RDONLY)
        held.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def fingerprint(path: str) -> dict[str, Any]:
    """Return a file's path, its size and a digest of its content. For a URL, the digest is the store's checksum."""
    if not storage.is_local(path):
        stored = store_of(path).describe(path)
        return {"path": path, "bytes": stored.size, "checksum": stored.checksum}
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"path": os.path.abspath(path), "bytes": os.path.getsize(path), "sha256": digest}


@dataclass(frozen=True)
class Output:
    """Where a stage puts its rows, and its rejects."""

    rejects: str
    parquet: str | None = None  # Otherwise the rows are shards for later stages.
    first_id: int = 0  # A job counts its pairs from 0, so this changes nothing but the ids that it writes.

    def renumbered(self, rows: pa.Table) -> pa.Table:
        return with_column(rows, "id", pc.add(rows["id"], self.first_id)) if self.first_id else rows

    def part(self, number: int) -> str:
        return storage.join(str(self.parquet), f"part-{number:06}.parquet")

    def split_part(self, split: str, number: int) -> str:
        return self._beside_rejects(SPLITS_FOLDER, split, f"part-{number:06}.parquet")

    def analysis_part(self, first_pair: int) -> str:
        """Name the part by its first pair, so that a reader finds a pair without opening the other parts."""
        return self._beside_rejects(ANALYSIS_FOLDER, f"part-{first_pair:06}.parquet")

    def _beside_rejects(self, folder: str, *names: str) -> str:
        return storage.join(self.rejects.removesuffix(REJECTS_FOLDER) + folder, *names)

    def rejects_part(self, stage: str, number: int) -> str:
        return storage.join(self.rejects, f"{stage}-{number:06}.parquet")
