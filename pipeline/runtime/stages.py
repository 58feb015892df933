"""What a worker does for one shard of one stage. Doing it twice changes nothing, so bundles may be retried."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from treecast.pipeline.runtime.faults import noting_faults
from treecast.pipeline.runtime.memory import release_freed_memory
from treecast.pipeline.runtime.work import Work
from treecast.schemas.errors import AccessError, InputError, TreecastError
from treecast.transforms.io import storage
from treecast.transforms.passes.moves import Step, sifted


class Halt:
    """Stops the threads of a local job at their next shard, after an error or Ctrl-C."""

    def __init__(self) -> None:
        self.cause: BaseException | None = None
        self._busy = 0
        self._changed = threading.Condition()

    @contextmanager
    def working(self) -> Iterator[None]:
        with self._changed:
            self._busy += 1
        try:
            yield
        except BaseException as error:
            self.cause = self.cause or error
            raise
        finally:
            with self._changed:
                self._busy -= 1
                self._changed.notify_all()

    def stop(self, cause: BaseException, patience: float | None = None) -> BaseException:
        """Wait for the shards in hand, and give the first thing that went wrong."""
        with self._changed:
            self.cause = self.cause or cause
            self._changed.wait_for(lambda: not self._busy, patience)
            return self.cause


HALTS: dict[str, Halt] = {}  # By job. Empty on a cluster's workers, whose runner retries and stops them.
_LOADING = threading.Lock()


@lru_cache(3)
def stored_result(job: str, work: Work, stage: str) -> Any:
    """Once for each process. A runner would keep several copies of every result until the job ends."""
    return work.finished(stage).result


class Counted(NamedTuple):
    shards: int
    summary: Any


class Written(NamedTuple):
    kept: int
    reasons: Counter[str]
    findings: Any


@dataclass(frozen=True)
class Output:
    """Where a stage puts its rows, and its rejects."""

    rejects: str
    parquet: str | None = None  # Otherwise the rows are shards for later stages.

    def part(self, number: int) -> str:
        return storage.join(str(self.parquet), f"part-{number:06}.parquet")

    def rejects_part(self, stage: str, number: int) -> str:
        return storage.join(self.rejects, f"{stage}-{number:06}.parquet")


@dataclass(frozen=True)
class Stage:
    job: str
    work: Work
    name: str
    shards: int
    reads: str | None  # The stage whose shards it takes. None gives the step the shard's number instead.
    step: Step
    finish: Step | None = None
    output: Output | None = None
    inspect: Step | None = None  # Of a batch and what became of it; gives findings that merge.
    constants: dict[str, Any] = field(default_factory=dict)
    keeps_shards: bool = False  # Its summaries are small, so an interrupted attempt can leave them for the next.
    was_begun: bool = False

    @contextmanager
    def _guarded(self, number: int | None) -> Iterator[None]:
        with HALTS.get(self.job, Halt()).working(), noting_faults(self.work, self.name, number):
            try:
                yield
            except InputError as error:
                if number is None or isinstance(error, AccessError):
                    raise
                # A shard's own faults are rejects. So what it raises is about a model, a file or a device.
                raise AccessError(str(error)) from None

    def _results(self, stages: dict[str, str]) -> dict[str, Any]:
        with _LOADING:
            return {key: stored_result(self.job, self.work, name) for key, name in stages.items()}

    def process(self, number: Any, /, **stages: str) -> Any:
        with self._guarded(number):
            if HALTS.get(self.job, Halt()).cause is not None:
                return None
            if self.keeps_shards and self.was_begun and self.work.is_marked(self.name, number):
                return Counted(1, self.work.marked_summary(self.name, number))
            batch = number if self.reads is None else storage.read_arrow(self.work.shard(self.reads, number))
            made = self.step(batch, **self.constants, **self._results(stages))
            summary = made if self.output is None else self._write(number, batch, made, self.output)
            self.work.mark(self.name, number, summary if self.keeps_shards else None)
            return Counted(1, summary)

    def _write(self, number: int, batch: Any, made: Any, output: Output) -> Written:
        kept, rejects = made = sifted(made)
        if output.parquet is None:
            storage.write_arrow(self.work.shard(self.name, number), kept)
        elif len(kept):
            storage.write_parquet(output.part(number), kept)
        if len(rejects):
            storage.write_parquet(output.rejects_part(self.name, number), rejects)
        findings = self.inspect(batch, made) if self.inspect else 0
        return Written(len(kept), Counter(rejects["reason"].to_pylist()), findings)

    def conclude(self, counted: Any, /, **stages: str) -> str:
        """Store the result, and give the stage's name, by which later stages find it."""
        with self._guarded(None):
            if counted.shards != self.shards:
                raise TreecastError(f"The runner gave {counted.shards} of {self.shards} shards to stage {self.name}.")
            release_freed_memory()
            summary = counted.summary
            result = summary if self.finish is None else self.finish(summary, **self.constants, **self._results(stages))
            self.work.finish(self.name, result)
            release_freed_memory()
            return self.name
