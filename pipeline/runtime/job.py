"""A job is one Beam pipeline of stages over shards on storage, which resumes after the last finished stage.

Only shard numbers and summaries travel through Beam. Workers read and write the shards themselves.

The design follows Dataflow's limits, as its pages on quotas, common errors, the pipeline lifecycle and exactly-once
processing give them:

- Side inputs may have 2 GB, and are fetched again for each bundle. Ours are the names of stored results, which have at
  most 25 MB for the aligner and about 10 MB for each other model. Workers load the bundled models from their own
  installation.
- Elements may have 2 GB. A summary of over 4 MB travels as a file.
- A graph may have 10 MB, so a worker lists the shards. Two stages hold the shards' boundaries, at a few bytes each.
- Fusion would run a step with a high fan-out and its consumer on one worker, so a Reshuffle follows each list of
  shards. Flink does not fuse across a side input, so each step loads its own shard.
- A bundle may run again, even twice at once. So a file's name depends only on its stage and shard, it appears whole,
  and an input is deleted only after its reader's mark. Counts never come from metrics.
"""

import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyarrow as pa

from treecast.pipeline.runtime.progress import Pending, bar, showing_progress
from treecast.pipeline.runtime.repeat_shuffle import RepeatShuffle
from treecast.pipeline.runtime.runners import Execution
from treecast.pipeline.runtime.stages import (
    FAULTS,
    HALTS,
    Halt,
    Leftovers,
    SpillingMerge,
    Stage,
    array_bytes,
    standing_fault,
    stored_result,
)
from treecast.schemas.errors import DryRunEnded, TreecastError
from treecast.transforms.folders.work import Output, Work
from treecast.transforms.io import storage
from treecast.transforms.io.messages import say
from treecast.transforms.io.quiet_beam import beam
from treecast.transforms.passes.beam_passes import Composite, for_readers, split_inputs, spread_inputs
from treecast.transforms.passes.moves import Passes, PassFunction, Result, Titled, title_of
from treecast.transforms.passes.repeats import KeysOf, ids_in

SPLIT = Titled("split", "split the input into shards")

_SHARDS_PER_MERGER = 256  # Beyond this, summaries are merged in two rounds, or one worker would merge them all.
_LARGEST_CONSTANT = 1 << 18  # Bytes.
_PATIENCE = 5.0  # Seconds that Ctrl-C waits for the shards in hand.


class Job:
    """Builds the graph of stages, runs it, and then gives their results. `job_writing` makes one."""

    def __init__(self, work: Work, execution: Execution, output: Output, identity: Mapping[str, Any]) -> None:
        self.work = work
        self.execution = execution
        self.output = output
        self.identity = identity
        self.bounds = [0]  # Shard s holds the ids from bounds[s] up to bounds[s + 1].
        self._started = time.perf_counter()
        self.writers: list[str] = []  # The stages that may have written rejects.
        self.seconds: dict[str, float] = {}
        self._name = uuid.uuid4().hex
        self._to_run: dict[str, Pending] = {}
        self._stages: dict[Result, str] = {}  # The stage for which each collection stands.
        self._resumed: list[str] = []
        self._constants: dict[int, tuple[str, Any]] = {}  # Each is held, so that no other object gets its id.
        self.scratch = tempfile.TemporaryDirectory(prefix="treecast-")
        self.pipeline = execution.pipeline(self.scratch.name)

    @property
    def shards(self) -> int:
        return len(self.bounds) - 1

    def split(self, shards: Iterable[pa.Table], check: Callable[[], None] = lambda: None) -> "StoredPasses":
        """Store the shards as the driver streams them, unless an earlier attempt has. The check may refuse them."""
        if self.work.is_finished(SPLIT):
            self.bounds = list(self.result(SPLIT))
        else:
            self._store(shards)
            check()
            self.work.finish(SPLIT, self.bounds)
        self.seconds[str(SPLIT)] = self._elapsed()
        return StoredPasses(self, SPLIT, self.started(SPLIT))

    @cached_property
    def _start(self) -> Result:
        """The job's only source. Flink runs all sources at once, and reserves network buffers for each."""
        return self.pipeline | "start" >> beam.Create([None])

    def started(self, finished_stage: str) -> Result:
        """Return the Result of a stage that is finished already."""
        result = self._start | f"{title_of(finished_stage)} (finished)" >> beam.Map(_given, str(finished_stage))
        self._stages[result] = finished_stage
        return result

    def run_alone(self, name: str, count: int, inputs: dict[str, Any], **parts: Any) -> None:
        """Run a stage over so many numbers in a pipeline of its own, since its result decides the later stages."""
        job = Job(self.work, self.execution, self.output, self.identity)
        job.bounds = list(range(count + 1))
        job.stage(name, StoredPasses(job, None, job.started("start"), "start"), inputs, keeps_shards=True, **parts)
        job.run()
        self.seconds |= job.seconds

    def _store(self, shards: Iterable[pa.Table]) -> None:
        with bar(title_of(SPLIT), "pairs") as shown, ThreadPoolExecutor(1) as writer:
            writing = writer.submit(lambda: None)
            for shard in shards:
                writing.result()
                writing = writer.submit(storage.write_arrow, self.work.shard(SPLIT, self.shards), shard)
                self.bounds.append(self.bounds[-1] + len(shard))
                shown.update(len(shard))
            writing.result()

    def timing(self) -> dict[str, Any]:
        """Return the entries of a manifest that say where the job ran and how long it took."""
        return {
            "runner": self.execution.runner,
            "shards": self.shards,
            "stage_seconds": self.seconds,
            "seconds": self._elapsed(),
        }

    def _elapsed(self) -> float:
        return round(time.perf_counter() - self._started, 3)

    def stage(
        self,
        name: str,
        source: "StoredPasses",
        inputs: dict[str, Any],
        finding_repeats: RepeatShuffle | None = None,
        **parts: Any,
    ) -> Result:
        """Add a stage, unless an earlier attempt finished it. Its Result holds only its name: the value is stored."""
        if self.work.is_finished(name):
            self._resumed.append(name)
            return self.started(name)
        self._begin(name, keeps_shards=parts.get("keeps_shards", False))
        inputs = spread_inputs(inputs)
        parts["stored"] = {key: own for key, value in inputs.items() if (own := self._stored_name(value))}
        constants, results = split_inputs({key: value for key, value in inputs.items() if key not in parts["stored"]})
        stage = Stage(self._name, self.work, str(name), self.shards, source.name, constants=constants, **parts)
        numbers = for_readers(source.numbers)
        if finding_repeats:
            numbers |= Composite(f"find the repeats for: {title_of(name)}", finding_repeats.expand)
        process = _process_with_repeats if finding_repeats else _process
        return numbers | Composite(title_of(name), self._processed, process, stage, results)

    def _stored_name(self, value: Any) -> str | None:
        """Return the name under which a stage can load this input without waiting for it, if there is one."""
        if not isinstance(value, beam.PCollection):
            return self._stored_if_large(value)
        return None if (name := self._stages[value]) in self._to_run else str(name)

    def _stored_if_large(self, constant: Any) -> str | None:
        """Store a model as a result, and return its name. Beam would compress it into the graph for every stage."""
        if array_bytes(constant) <= _LARGEST_CONSTANT:
            return None
        if id(constant) not in self._constants:
            name = f"constant {uuid.uuid4().hex}"
            try:
                self.work.finish(name, constant)
            except TypeError:  # It holds objects that only pickle can store.
                return None
            self._constants[id(constant)] = (name, constant)
        return self._constants[id(constant)][0]

    def _processed(self, numbers: Result, process: PassFunction, stage: Stage, results: dict[str, Any]) -> Result:
        return self._concluded(numbers | "each shard" >> beam.Map(process, stage, **results), stage, results)

    def _concluded(self, processed: Result, stage: Stage, results: dict[str, Any]) -> Result:
        merge = beam.CombinePerKey(SpillingMerge(self.work, stage.name))
        if self.shards > _SHARDS_PER_MERGER and not self.execution.is_local:
            merge = merge.with_hot_key_fanout(round(self.shards**0.5))
        result = processed | "merge" >> merge | "finish" >> beam.Map(_conclude, stage, **results)
        self._stages[result] = stage.name
        return result

    def note_cost(self, cost: float) -> None:
        """Share a step's cost evenly among the stages that were added since the last call."""
        added = [name for name, pending in self._to_run.items() if pending.cost is None]
        self._to_run |= {name: self._to_run[name]._replace(cost=cost / len(added)) for name in added}

    def _begin(self, name: str, *, keeps_shards: bool) -> None:
        """List the stage as one to run. Unless it keeps them, forget the shards that an earlier attempt finished."""
        self._to_run[name] = Pending(title_of(name))
        if not keeps_shards:
            storage.remove(self.work.path("progress", name))

    def all_shards(self) -> Leftovers:
        """Return the Leftovers of a stage after which no shard is read."""
        return Leftovers((SPLIT, *self.writers), (SPLIT, *self._to_run))

    def deliver(self, name: str, sent: Result, send: PassFunction, receive: PassFunction) -> Result:
        """Add a stage that goes through the runner's shuffle. send(shard number) yields (receiver, item) pairs."""
        if self.work.is_finished(name):
            return self.started(name)
        self._begin(name, keeps_shards=False)
        stage = Stage(self._name, self.work, str(name), self.shards, None, step=receive)
        return StoredPasses(self, None, sent, name).numbers | Composite(title_of(name), self._delivered, stage, send)

    def _delivered(self, numbers: Result, stage: Stage, send: PassFunction) -> Result:
        items = numbers | "send" >> beam.FlatMap(_send, send) | "shuffle" >> beam.GroupByKey()
        received = items | "receive" >> beam.Map(_receive, stage)
        return self._concluded(received, stage, {})

    def run(self) -> None:
        if self._resumed:
            say(f'Resuming after the stage "{title_of(self._resumed[-1])}".')
        storage.remove(self.work.path(FAULTS))
        halt = HALTS.setdefault(self._name, Halt())
        clock = time.time()
        with self.scratch, self.execution.quietly(), showing_progress(self.work, self._to_run, self.shards):
            try:
                if self._to_run:
                    self.execution.run(self.pipeline)
            except KeyboardInterrupt as interrupt:
                halt.stop(interrupt, _PATIENCE)
                raise
            except Exception as error:
                raise self._explained(halt.stop(error)) from None
        del HALTS[self._name]
        stored_result.cache_clear()
        if self.execution.is_dry_run:
            titles = "; ".join(pending.title for pending in self._to_run.values())
            raise DryRunEnded(f"The dry run built the job's graph, with the stages: {titles}.")
        for name, pending in self._to_run.items():
            if not self.work.is_finished(name):
                raise TreecastError(f'The runner ended before "{pending.title}". Run the same command to resume.')
        for finished, name in sorted((self.work.finished(name).clock, name) for name in self._to_run):
            self.seconds[str(name)] = round(finished - clock, 3)
            clock = finished

    def result(self, of: str | Result) -> Any:
        """Return the value of a finished stage, given its name or its Result. A plain value is returned as it is."""
        stage = self._stages[of] if isinstance(of, beam.PCollection) else of
        return self.work.finished(stage).result if isinstance(stage, str) else of

    def _explained(self, error: BaseException) -> BaseException:
        if self.execution.is_local:
            return error
        if fault := standing_fault(self.work):
            return fault
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        return TreecastError(f"The job failed on {self.execution.runner}: {cause}\nRun the same command to resume.")


# Beam picks coders from annotations, and none of its typed coders fits a summary. That is why these say Any.
def _given(_: Any, name: Any) -> Any:
    return name


def _process(shard: Any, stage: Any, /, **results: Any) -> Any:
    return stage.name, stage.process(shard[0], **results)


def _process_with_repeats(shard: Any, stage: Any, /, **results: Any) -> Any:
    return _process(shard, replace(stage, constants=stage.constants | {"repeats": ids_in(shard[1])}), **results)


def _conclude(merged: Any, stage: Any, /, **results: Any) -> Any:
    return stage.conclude(merged[1], **results)


def _send(shard: Any, send: Any) -> Any:
    return send(shard[0])


def _receive(group: Any, stage: Any) -> Any:
    number, items = group
    return stage.name, replace(stage, constants={"items": items}).process(number)


def _keep(pairs: pa.Table, function: PassFunction, output: Output) -> int:
    if len(pairs):
        storage.write_parquet(output.analysis_part(pairs["id"][0].as_py()), function(pairs))
    return len(pairs)


def _numbers(_: Any, shards: Any) -> Any:
    return ((number, 0) for number in range(shards))


class StoredPasses(Passes):
    """The shards that one stage wrote. Passes over them wait until that stage is finished."""

    def __init__(self, job: Job, name: str | None, written: Result, label: str | None = None) -> None:
        self.job = job
        self.name = name
        self.written = written
        self.label = label or name or ""
        self.size = job.bounds[-1]
        self.workers = job.execution.workers
        self.threads_per_batch = max(self.workers // max(job.shards, 1), 1) if job.execution.is_local else 1

    @cached_property
    def numbers(self) -> Result:
        """The shards' numbers as keys. Without a shuffle, a runner would do them all on the worker that lists them."""
        return for_readers(self.written) | Composite(f"hand out the shards of: {title_of(self.label)}", self._spread)

    def _spread(self, written: Result) -> Result:
        # A cluster spreads keys by their hash, and so unevenly. The local runner is spared Reshuffle's many steps.
        spread = beam.GroupByKey() if self.job.execution.is_local else beam.Reshuffle()
        return written | "list" >> beam.FlatMap(_numbers, self.job.shards) | "spread" >> spread

    def note_cost(self, cost: float) -> None:
        self.job.note_cost(cost)

    def summarise(self, name: str, function: PassFunction, finish: PassFunction | None = None, **inputs: Any) -> Result:
        return self.job.stage(name, self, inputs, step=function, finish=finish)

    def rewrite(self, name: str, function: PassFunction, **inputs: Any) -> "StoredPasses":
        return self.rewrite_with(name, inputs, step=function)

    def rewrite_with(self, name: str, inputs: dict[str, Any], **parts: Any) -> "StoredPasses":
        """Rewrite the corpus by a Stage with these further parts."""
        self.job.writers.append(name)
        output = replace(self.job.output, parquet=None)
        return StoredPasses(
            self.job, name, self.job.stage(name, self, inputs, output=output, keeps_shards=True, **parts)
        )

    def rewrite_with_repeats(self, name: str, keys_of: KeysOf, function: PassFunction, **inputs: Any) -> "StoredPasses":
        job = self.job
        shuffle = RepeatShuffle(job.work, str(self.name), str(name), keys_of, job.bounds[-1], job.execution.is_local)
        return self.rewrite_with(name, inputs, step=function, finding_repeats=shuffle, leftovers=shuffle.leftovers)

    def keep(self, name: str, function: PassFunction) -> None:
        self.job.stage(name, self, {"function": function, "output": self.job.output}, step=_keep, keeps_shards=True)

    def project(self, name: str, function: PassFunction, **inputs: Any) -> "StoredPasses":
        """Write the treebank. A later pass over it gets a shard's number, and reads that Parquet part itself."""
        job = self.job
        leftovers = job.all_shards()
        job.writers.append(name)
        written = job.stage(
            name, self, inputs, step=function, output=job.output, keeps_shards=True, leftovers=leftovers
        )
        return StoredPasses(job, None, written, label=name)
