"""Passes as Beam transforms. An element is a whole batch, and a pass's result is a side input of later passes."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial, reduce
from typing import Any

import pyarrow as pa

from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import Sifted, sifted
from treecast.transforms.io.quiet_beam import beam
from treecast.transforms.passes.moves import Passes, PassFunction, Result, title_of
from treecast.transforms.passes.repeats import KeysOf, ids_in, parts_for_buckets, replies
from treecast.transforms.passes.summaries import merged

FLINK_BATCH_MODE = "BATCH_FORCED"  # Flink must finish each stage before the next, or it runs out of buffers.
WORKER_CACHE_MILLIS = 10_000  # Keeps a worker, and the models that it loaded, for the next stage.
_REJECTS = "rejects"
_BUCKETS = 1024  # Each then holds about 100 MB of the keys of a billion pairs.
_MOST_READERS = 4  # Of one collection on Flink, besides the copy that serves the later ones.


class Merge(beam.CombineFn):  # type: ignore[misc]
    """Combines summaries. None stands for the summary of no batch."""

    def create_accumulator(self) -> Any:
        return None

    def add_input(self, accumulator: Any, summary: Any) -> Any:
        return summary if accumulator is None else accumulator if summary is None else merged(accumulator, summary)

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        return reduce(self.add_input, accumulators, None)

    def extract_output(self, accumulator: Any) -> Any:
        return accumulator


def may_be_flink(pipeline: Any) -> bool:
    return type(pipeline.runner).__name__.startswith(("Flink", "Portable"))


def for_readers(collection: Any, readers: int = 1) -> Any:
    """Return the collection for so many more transforms to read, or on Flink a copy once it has enough readers.

    A Flink task reserves 16 MB of network buffers for each reader of its output, and fails if they run out.
    """
    pipeline = collection.pipeline
    if not may_be_flink(pipeline):
        return collection
    copy, earlier = getattr(collection, "treecast_copy", (collection, 0))
    if earlier + readers > _MOST_READERS:
        copy = copy | f"pass on {len(pipeline.applied_labels)}" >> beam.Reshuffle()
        earlier = 0
    collection.treecast_copy = (copy, earlier + readers)
    return copy


def spread_inputs(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return the inputs of a pass, with each list that holds an earlier result spread over `NAME 0`, `NAME 1`, ..."""
    spread: dict[str, Any] = {}
    for name, value in inputs.items():
        if type(value) is list and any(isinstance(item, beam.PCollection) for item in value):
            spread |= {f"{name} {number}": item for number, item in enumerate(value)}
        else:
            spread[name] = value
    return spread


def split_inputs(inputs: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the plain inputs of a pass, and a Beam side input for each one that is an earlier pass's result."""
    spread = spread_inputs(inputs)
    results = {key: value for key, value in spread.items() if isinstance(value, beam.PCollection)}
    constants = {key: value for key, value in spread.items() if key not in results}
    # Both the function of a pass and its `finish` read them.
    return constants, {key: beam.pvalue.AsSingleton(for_readers(result, 2)) for key, result in results.items()}


def joined_inputs(constants: Mapping[str, Any], results: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `split_inputs` on a worker, where the results have arrived."""
    inputs = {**constants, **results}
    for key in sorted((key for key in inputs if " " in key), key=lambda key: int(key.split()[1])):
        inputs.setdefault(key.split()[0], []).append(inputs.pop(key))
    return inputs


def call_with_metrics(function: PassFunction, batch: Any, inputs: Mapping[str, Any]) -> Any:
    """Return function(batch, **inputs), and add what it read, rejected and took to the stage's Beam counters.

    A runner may count a retried bundle twice, so the counters are for monitoring only.
    """
    started = time.perf_counter()
    made = function(batch, **inputs)
    counts = Counter(milliseconds=round(1000 * (time.perf_counter() - started)))
    if isinstance(batch, pa.Table):
        counts.update(pairs=len(batch), bytes=batch.nbytes)
        if "tokens" in batch.column_names:
            counts.update(words=int(arrays.lengths(batch["tokens"]).sum()))
    if isinstance(made, Sifted):
        counts.update(f"rejects_{reason}" for reason in made.rejects["reason"].to_pylist())
    for name, count in counts.items():
        beam.metrics.Metrics.counter("treecast", name).inc(count)
    return made


# Beam picks coders from annotations, and none of its typed coders fits a summary. That is why these say Any.
def _call(element: Any, function: Any, constants: Any, /, **results: Any) -> Any:
    return call_with_metrics(function, element, joined_inputs(constants, results))


def _kept_and_rejects(element: Any, function: Any, constants: Any, /, **results: Any) -> Iterator[Any]:
    kept, rejects = sifted(_call(element, function, constants, **results))
    yield kept
    if len(rejects):
        yield beam.pvalue.TaggedOutput(_REJECTS, rejects)


def _summarised(batches: Any, function: Any, finish: Any, inputs: Any) -> Any:
    constants, results = split_inputs(inputs)
    summaries = batches | "each batch" >> beam.Map(_call, function, constants, **results)
    summary = summaries | "merge" >> beam.CombineGlobally(Merge()).without_defaults()
    return summary if finish is None else summary | "finish" >> beam.Map(_call, finish, constants, **results)


def _rewritten(batches: Any, function: Any, inputs: Any) -> Any:
    constants, results = split_inputs(inputs)
    each = beam.FlatMap(_kept_and_rejects, function, constants, **results).with_outputs(_REJECTS, main="kept")
    outputs = batches | "each batch" >> each
    return outputs.kept, outputs[_REJECTS]


def _named(batch: Any) -> Any:
    """Key a batch by its first id. The empty ones share a key."""
    return batch["id"][0].as_py() if len(batch) else -1, batch


def _to_buckets(named: Any, keys_of: Any) -> Any:
    parts = parts_for_buckets(keys_of(named[1]), named[0], _BUCKETS)
    return ((bucket, part) for bucket, part in enumerate(parts) if part)


def _from_bucket(group: Any) -> Any:
    return replies(group[1])


def _batches_with_repeats(group: Any) -> Any:
    batches, ids = group[1]
    return ((batch, ids_in(ids)) for batch in batches)


def _with_repeats(batches: Any, keys_of: Any) -> Any:
    named = batches | "name the batches" >> beam.Map(_named)
    buckets = named | "send the keys" >> beam.FlatMap(_to_buckets, keys_of) | "shuffle" >> beam.GroupByKey()
    found = buckets | "find the repeats" >> beam.FlatMap(_from_bucket)
    return (named, found) | "send them back" >> beam.CoGroupByKey() | "join" >> beam.FlatMap(_batches_with_repeats)


def _given_repeats(function: PassFunction, both: Any, /, **inputs: Any) -> Any:
    return function(both[0], repeats=both[1], **inputs)


class Composite(beam.PTransform):  # type: ignore[misc]
    """Shows the transforms that expand(collection, *arguments) applies as one named box in a runner's graph."""

    def __init__(self, label: str, expand: PassFunction, *arguments: Any) -> None:
        super().__init__(label)
        self._expand = expand
        self._arguments = arguments

    def expand(self, collection: Any) -> Any:
        return self._expand(collection, *self._arguments)


class BeamPasses(Passes):
    """A Beam collection of Arrow tables, which the runner holds between passes. `rejects` has collections too."""

    def __init__(self, batches: Any, size: Result = None, workers: int = 1, rejects: Iterable[Any] = ()) -> None:
        self.batches = batches
        self.size = size
        self.workers = workers
        self.rejects = list(rejects)

    def summarise(self, name: str, function: PassFunction, finish: PassFunction | None = None, **inputs: Any) -> Result:
        return for_readers(self.batches) | Composite(title_of(name), _summarised, function, finish, inputs)

    def rewrite(self, name: str, function: PassFunction, **inputs: Any) -> "BeamPasses":
        kept, rejects = for_readers(self.batches) | Composite(title_of(name), _rewritten, function, inputs)
        return BeamPasses(kept, self.size, self.workers, [*self.rejects, rejects])

    def rewrite_with_repeats(self, name: str, keys_of: KeysOf, function: PassFunction, **inputs: Any) -> "BeamPasses":
        both = for_readers(self.batches) | Composite(f"find the repeats for: {title_of(name)}", _with_repeats, keys_of)
        return BeamPasses(both, self.size, self.workers, self.rejects).rewrite(
            name, partial(_given_repeats, function), **inputs
        )
