"""The life cycle of every job: lock the output, resume or start afresh, and clean up."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

from treecast.pipeline.runtime.compiling import announcing_compilation
from treecast.pipeline.runtime.job import Job
from treecast.pipeline.runtime.runners import Execution
from treecast.schemas.errors import AccessError, InputError
from treecast.transforms.folders.base import refuse_to_replace
from treecast.transforms.folders.work import Output, Work, locked
from treecast.transforms.io import storage
from treecast.transforms.io.checksums import DamageError


class JobOutput(Protocol):
    """Where a job works, and what it may replace."""

    work: Work
    lock_folder: str

    def check_free(self, overwrite: bool) -> None: ...

    def own_files(self) -> list[str]:
        """Return the files that are there now, and that the job may replace or remove."""

    def output(self) -> Output: ...

    def prepare(self, resuming: bool) -> None: ...

    def abandon(self) -> None:
        """Remove all that this job wrote."""


@contextmanager
def job_writing(output: JobOutput, identity: Mapping[str, Any], execution: Execution, overwrite: bool) -> Iterator[Job]:
    """Lock `output`, and yield a Job for the block to add stages to, run and publish.

    `identity` holds all that decides the result: the command, the settings and the inputs. Earlier work with the same
    identity is resumed. Unusable input leaves nothing behind; after any other failure the work stays for resuming.
    """
    work = output.work
    with locked(output.lock_folder), announcing_compilation():
        output.check_free(overwrite)
        work.check_free()
        refuse_to_replace(output.own_files(), _fingerprinted_files(identity), "-o")
        resuming = work.begin(identity)
        try:
            output.prepare(resuming)
            yield Job(work, execution, output.output(), identity)
        except DamageError as error:
            if error.path is not None and not _is_written_by_job(error.path, output):
                raise
            work.invalidate()
            raise AccessError(
                f"{error.path or work.folder} is missing or damaged. "
                "Run the same command again, and the job starts afresh."
            ) from None
        except InputError as error:
            if not isinstance(error, AccessError):
                output.abandon()
            raise
        work.discard()


def _fingerprinted_files(identity: Mapping[str, Any]) -> Iterator[str]:
    for given in identity.get("inputs", {}).values():
        yield from (file["path"] for file in given.get("files", ()))


def _is_written_by_job(path: str, output: JobOutput) -> bool:
    return path.startswith(storage.join(output.work.folder, "")) or path in output.own_files()
