"""What a worker does for one shard of one stage. Doing it twice changes nothing, so bundles may be retried."""

import json
import threading
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from treecast.pipeline.runtime.memory import release_freed_memory
from treecast.schemas.errors import AccessError, InputError, TreecastError
from treecast.transforms.batches.pairs import Sifted, sifted
from treecast.transforms.folders.shards import Shard, read_shard, write_shard
from treecast.transforms.folders.work import Output, Work
from treecast.transforms.io import storage
from treecast.transforms.io.checksums import DamageError
from treecast.transforms.passes.beam_passes import Merge, call_with_metrics, joined_inputs
from treecast.transforms.passes.checkpoints import load_result, save_result
from treecast.transforms.passes.moves import PassFunction

FAULTS = "faults"
_KINDS = (DamageError, AccessError, InputError, TreecastError)
HALTS: dict[str, "Halt"] = {}  # By job. It is empty on a cluster's workers, which their runner stops.
_LOADING = threading.Lock()
LARGEST_ELEMENT = 1 << 22  # Bytes.


@contextmanager
def noting_faults(work: Work, stage: str, shard: int | None) -> Iterator[None]:
    """Leave a worker's error on storage for the driver, since a cluster would bury it in its own tracebacks.

    The shard is None for the call that concludes the stage.
    """
    try:
        yield
    except TreecastError as error:
        kind = next(number for number, kind in enumerate(_KINDS) if isinstance(error, kind))
        note = {"stage": stage, "shard": shard, "kind": kind, "message": str(error)}
        note["path"] = error.path if isinstance(error, DamageError) else None
        with suppress(OSError, TreecastError):
            storage.write_bytes(work.path(FAULTS, f"{stage}-{shard}.json"), json.dumps(note).encode())
        raise


def standing_fault(work: Work) -> TreecastError | None:
    """Return a noted error that no later attempt got past, if there is one."""
    for path in storage.files_in(work.path(FAULTS)):
        note = json.loads(storage.read_bytes(path))
        has_passed = note["shard"] is not None and work.is_marked(note["stage"], note["shard"])
        if not has_passed and not work.is_finished(note["stage"]):
            kind = _KINDS[note["kind"]]
            return DamageError(note["message"], note["path"]) if kind is DamageError else kind(note["message"])
    return None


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
        """Wait for the shards in hand, and return the first error."""
        with self._changed:
            self.cause = self.cause or cause
            self._changed.wait_for(lambda: not self._busy, patience)
            return self.cause


@lru_cache(3)
def stored_result(job: str, work: Work, stage: str) -> Any:
    """Load a stage's result once in each process. A runner would keep several copies until the job ends."""
    return work.finished(stage).result


class Counted(NamedTuple):
    shards: int
    summary: Any


class Written(NamedTuple):
    kept: int
    reasons: Counter[str]
    findings: Any


class Leftovers(NamedTuple):
    """The shards that a stage is the last to need."""

    stages: tuple[str, ...] = ()
    # If these other readers are finished, each shard goes as soon as it is done. Without any, all go at the end.
    readers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Stage:
    job: str
    work: Work
    name: str
    shards: int
    reads: str | None  # The stage whose shards it takes. None gives the step the shard's number instead.
    step: PassFunction
    finish: PassFunction | None = None
    output: Output | None = None
    inspect: PassFunction | None = None  # Takes a batch and its Sifted, and returns findings that merge.
    constants: dict[str, Any] = field(default_factory=dict)
    stored: dict[str, str] = field(default_factory=dict)  # Further constants, by their names among the results.
    keeps_shards: bool = False  # Its summaries are small, so an interrupted attempt can leave them for the next.
    leftovers: Leftovers = Leftovers()  # noqa: RUF009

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

    def _call(self, function: PassFunction, batch: Any, stages: dict[str, str]) -> Any:
        with _LOADING:
            results = {key: stored_result(self.job, self.work, name) for key, name in (self.stored | stages).items()}
        return call_with_metrics(function, batch, joined_inputs(self.constants, results))

    def process(self, number: Any, /, **stages: str) -> Any:
        with self._guarded(number):
            # A runner that has lost a worker may repeat a finished stage, whose input may be gone.
            if HALTS.get(self.job, Halt()).cause is not None or self.work.is_finished(self.name):
                return None
            if not self._is_done(number):
                try:
                    return Counted(1, self._do(number, stages))
                except DamageError:
                    if not self._is_done(number):  # Otherwise a second attempt at this shard was faster.
                        raise
            return Counted(1, self.work.marked_summary(self.name, number))

    def _is_done(self, number: int) -> bool:
        return self.keeps_shards and self.work.is_marked(self.name, number)

    def _do(self, number: int, stages: dict[str, str]) -> Any:
        shard = None if self.reads is None else read_shard(self.work, self.reads, number)
        batch = shard.rows if shard else number
        summary = self._call(self.step, batch, stages)
        if self.output is not None:
            made = sifted(summary)
            self._write(number, made, self.output, shard)
            findings = self.inspect(batch, made) if self.inspect else 0
            summary = Written(len(made.kept), Counter(made.rejects["reason"].to_pylist()), findings)
        self.work.mark(self.name, number, summary if self.keeps_shards else None)
        if self.leftovers.readers and all(map(self.work.is_finished, self.leftovers.readers)):
            storage.remove_files([self.work.shard(stage, number) for stage in self.leftovers.stages])
        return summary

    def _write(self, number: int, made: Sifted, output: Output, earlier: Shard | None) -> None:
        kept, rejects = made
        if output.parquet is None:
            write_shard(self.work, self.name, number, kept, None if self.reads in self.leftovers.stages else earlier)
        elif len(kept):
            storage.write_parquet(output.part(number), output.renumbered(kept))
        if len(rejects):
            storage.write_parquet(output.rejects_part(self.name, number), output.renumbered(rejects))

    def conclude(self, counted: Any, /, **stages: str) -> str:
        """Store the result, and return the stage's name, by which later stages find it."""
        with self._guarded(None):
            if self.work.is_finished(self.name):
                return self.name
            if counted.shards != self.shards:
                raise TreecastError(f"The runner gave {counted.shards} of {self.shards} shards to stage {self.name}.")
            release_freed_memory()
            summary = counted.summary
            result = summary if self.finish is None else self._call(self.finish, summary, stages)
            self.work.finish(self.name, result)
            for stage in () if self.leftovers.readers else self.leftovers.stages:
                storage.remove(self.work.path("shards", stage))
            storage.remove(self.work.path("summaries", self.name))
            release_freed_memory()
            return self.name


class Spilled(NamedTuple):
    path: str


class SpillingMerge(Merge):
    """Merges summaries. A large one travels as a file, since a runner would copy it several times over."""

    def __init__(self, work: Work, stage: str) -> None:
        super().__init__()
        self._work = work
        self._stage = stage

    def add_input(self, accumulator: Any, summary: Any) -> Any:
        return super().add_input(self._loaded(accumulator), self._loaded(summary))

    def compact(self, accumulator: Any) -> Any:
        """Replace a large accumulator by the path of a file that holds it. Beam calls this before sending it on."""
        if array_bytes(accumulator) <= LARGEST_ELEMENT:
            return accumulator
        spilled = Spilled(self._work.path("summaries", self._stage, f"{uuid.uuid4().hex}.npz"))
        save_result(spilled.path, accumulator)
        return spilled

    def extract_output(self, accumulator: Any) -> Any:
        return self._loaded(accumulator)

    def _loaded(self, summary: Any) -> Any:
        if not isinstance(summary, Spilled):
            return summary
        return None if self._work.is_finished(self._stage) else load_result(summary.path)


def array_bytes(summary: Any) -> int:
    if isinstance(summary, np.ndarray | pa.Table):
        return int(summary.nbytes)
    return sum(map(array_bytes, summary)) if isinstance(summary, tuple | list) else 0
