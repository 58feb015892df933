"""The life cycle of every job: hold the output, resume or start afresh, and clean up."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

from treecast.pipeline.runtime.compiling import announcing_compilation
from treecast.pipeline.runtime.job import Job
from treecast.pipeline.runtime.runners import Execution
from treecast.pipeline.runtime.stages import Output
from treecast.pipeline.runtime.work import Work, locked
from treecast.schemas.errors import AccessError, InputError
from treecast.transforms.io import storage


class JobOutput(Protocol):
    """Where a job works, and what it may replace."""

    work: Work
    lock_folder: str

    def check_free(self, overwrite: bool) -> None: ...

    def output(self) -> Output: ...

    def prepare(self, resuming: bool) -> None: ...

    def abandon(self) -> None:
        """Remove all that this job wrote."""


@contextmanager
def job_writing(output: JobOutput, identity: Mapping[str, Any], execution: Execution, overwrite: bool) -> Iterator[Job]:
    """The identity is all that decides the result: command, settings and inputs.

    The block adds the stages, runs them, and publishes. Unusable input leaves nothing behind; any failure that may
    pass can be resumed.
    """
    work = output.work
    with locked(output.lock_folder), announcing_compilation():
        output.check_free(overwrite)
        if not work.is_ours() and storage.files_in(work.folder):
            raise InputError(f"{work.folder} is not treecast's, and is in the way. Choose another -o.")
        output.prepare(resuming=work.begin(identity))
        try:
            yield Job(work, execution, output.output(), identity)
        except InputError as error:
            if not isinstance(error, AccessError):
                output.abandon()
            raise
        work.discard()
