"""A file with one line for each input, as `align` and `translate` write it, with its rejects beside it."""

import os
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.runtime.job import Job
from treecast.schemas.errors import InputError, TreecastError, place
from treecast.schemas.settings.options import Path
from treecast.schemas.tables.treebank import REJECTS
from treecast.transforms.folders.base import check_file_is_free
from treecast.transforms.folders.shards import read_shard
from treecast.transforms.folders.work import Output, Work
from treecast.transforms.io import storage
from treecast.transforms.io.checksums import DamageError
from treecast.transforms.io.messages import say
from treecast.transforms.writing.lines import as_lines


class LinesFile:
    """The JobOutput of a job that writes one text file. The job works in a folder beside that file."""

    def __init__(self, path: Path, *, is_temporary: bool = False) -> None:
        self._is_temporary = is_temporary
        self.name = os.fspath(path)
        self.rejects = f"{self.name}.rejects.parquet"
        self.work = Work(storage.absolute(self.name) + ".work")
        self.lock_folder = self.work.folder

    def check_free(self, overwrite: bool) -> None:
        check_file_is_free(self.name, overwrite)
        if storage.exists(self.rejects) and not _holds_rejects(self.rejects):
            raise InputError(f"{self.rejects} is not treecast's, and is in the way. Move it, or choose another -o.")

    def own_files(self) -> list[str]:
        return [*filter(storage.is_file, (self.name, self.rejects)), *self.work.own_files()]

    def output(self) -> Output:
        return Output(self.work.path("output", "rejects"))

    def prepare(self, resuming: bool) -> None:
        """Do nothing. The file is written in one step, so an earlier one can stay until then."""

    def abandon(self) -> None:
        self.work.discard()

    def publish(self, job: Job, stage: str, lines_of: Callable[[pa.Table], pa.Array]) -> Counter[str]:
        """Write the rejects, and the lines that `lines_of` makes of a stage's shards. Count the rejects by reason."""
        reasons = _write_rejects(job, self.rejects, self._is_temporary)
        with storage.create_for_user(self.name) as file:
            file.writelines(shard_lines(job, stage, lines_of, reasons.total()))
        return reasons


def _holds_rejects(path: str) -> bool:
    if not storage.is_file(path):
        return False
    try:
        with storage.open_parquet(path, footer_only=True) as parquet:
            return bool(parquet.schema_arrow.names == REJECTS.names)
    except DamageError:
        return False


def _write_rejects(job: Job, path: str, is_temporary: bool) -> Counter[str]:
    storage.remove(path)
    reasons = Counter[str]()
    parts = storage.files_in(job.output.rejects)
    if parts:
        with storage.parquet_writer(path, REJECTS) as writer:
            for part in parts:
                writer.write_table(rejects := storage.read_parquet(part))
                reasons.update(rejects["reason"].to_pylist())
        last = rejects.slice(len(rejects) - 1).to_pylist()[0]
        listing = "With -o, they are listed in a file" if is_temporary else f"They are listed in {path}"
        say(f"Rejects have empty lines. {listing}.")
        say(f"The last is at {place(last['file'], last['line'])}: {last['message']}.")
    return reasons


def shard_lines(job: Job, stage: str, lines_of: Callable[[pa.Table], pa.Array], rejects: int) -> Iterator[bytes]:
    """Yield each shard's lines, with an empty one for each reject, and check that no pair is lost or doubled."""
    written = 0
    for number in range(job.shards):
        pairs = read_shard(job.work, stage, number).rows
        rows = pc.index_in(pa.array(np.arange(job.bounds[number], job.bounds[number + 1])), pairs["id"])
        written += len(pairs)
        yield as_lines(pc.fill_null(lines_of(pairs).take(rows), ""))
    if written + rejects != job.bounds[-1]:
        raise TreecastError(f"Rows were lost or doubled: {job.bounds[-1]:,} pairs gave {written + rejects:,}.")
