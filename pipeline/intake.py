"""The first two stages of a job over a bitext: split it into shards, and read those into checked pairs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import Any, NoReturn

import pyarrow as pa

from treecast.pipeline.job import Job, StoredPasses
from treecast.pipeline.messages import itemised, say, warn
from treecast.pipeline.progress import bar
from treecast.pipeline.stages import Output, Written
from treecast.pipeline.work import Work, fingerprint
from treecast.schemas.errors import InputError, place
from treecast.schemas.formats import PairFormat
from treecast.transforms import storage
from treecast.transforms.passes import Sifted
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.reading.in_step import Parting, SizeWatch, Stretch, link_parting, link_stretch
from treecast.transforms.reading.lockstep import UnequalCountsError, in_lockstep
from treecast.transforms.reading.pairs import check_pairs
from treecast.transforms.reading.shards import choose_shard_size, cut_shards

SPLIT, READ = "split", "read"


def announce(corpus: Corpus) -> dict[str, Any]:
    """Say what was detected, and give it with the files' fingerprints, as the manifest holds it."""
    formats = corpus.describe()
    for role, origin in corpus.origins.items():
        say(f"{role + ':':<8}{origin.name}: {formats[role]}")
    for warning in corpus.warnings:
        warn(warning)
    paths = list(dict.fromkeys(path for origin in corpus.origins.values() for path in origin.paths))
    with ThreadPoolExecutor(4) as threads:
        prints = dict(zip(paths, threads.map(fingerprint, paths), strict=True))
    return {
        role: {"name": origin.name, "format": formats[role], "files": [prints[path] for path in origin.paths]}
        for role, origin in corpus.origins.items()
    }


def reading_settings(corpus: Corpus) -> dict[str, Any]:
    return {name: value for name, value in asdict(corpus.options).items() if value is not None}


def split(corpus: Corpus, work: Work, workers: int, shard_size: int | None) -> list[int]:
    """Stream the files side by side into shards, and give the first id of each, and then the total."""
    if shard_size is not None and shard_size < 1:
        raise InputError(f"--shard-size is {shard_size}, but must be at least 1.")
    if work.is_finished(SPLIT):
        return list(work.finished(SPLIT).result)
    bounds, watch = [0], SizeWatch(list(corpus.origins))
    rows = _until_unequal(corpus, watch, unequal := list[UnequalCountsError]())
    with bar(SPLIT, "pairs") as shown, ThreadPoolExecutor(1) as writer:
        writing = writer.submit(lambda: None)
        for shard in cut_shards(rows, corpus, shard_size or choose_shard_size(corpus, workers)):
            writing.result()
            writing = writer.submit(storage.write_arrow, work.shard(SPLIT, len(bounds) - 1), shard)
            bounds.append(bounds[-1] + len(shard))
            shown.update(len(shard))
        writing.result()
    watch.flush()
    parting = watch.parting(expected=bool(unequal))
    if unequal:
        parting = parting or _link_parting(corpus, work, bounds)
        hint = f"They seem to part {_describe(parting, work, bounds)}." if parting else ""
        raise InputError(f"{unequal[0]} {hint}".strip() + " Give files with one record for each pair.")
    if parting and corpus.options.step_check:
        _out_of_step(parting, work, bounds)
    work.finish(SPLIT, bounds)
    return bounds


def _until_unequal(corpus: Corpus, watch: SizeWatch, unequal: list[UnequalCountsError]) -> Iterator[pa.Table]:
    """The error waits until the pairs before it are stored, since they show where the files part."""
    try:
        for rows in in_lockstep(corpus.origins):
            watch.add(rows)
            yield rows
    except UnequalCountsError as error:
        unequal.append(error)


def _link_parting(corpus: Corpus, work: Work, bounds: list[int]) -> Parting | None:
    stretches: dict[int, Stretch] = {}
    for number in range(max(len(bounds) - 3, 0), len(bounds) - 1):  # Any earlier, and the sizes would have told.
        rows = storage.read_arrow(work.shard(SPLIT, number))
        stretches |= _inspect(rows, check_pairs(rows, corpus.form))
    return link_parting(stretches)


def _describe(parting: Parting, work: Work, bounds: list[int]) -> str:
    number = max(number for number, first in enumerate(bounds[:-1]) if first <= parting.pair)
    [row] = storage.read_arrow(work.shard(SPLIT, number)).slice(parting.pair - bounds[number], 1).to_pylist()
    places = "; ".join(dict.fromkeys(place(r["file"], r["line"]) for r in row.values() if isinstance(r, dict)))
    return f"near pair {parting.pair} ({places}): from there on, {parting.sign}"


def _out_of_step(parting: Parting, work: Work, bounds: list[int]) -> NoReturn:
    raise InputError(
        f"The files are out of step {_describe(parting, work, bounds)}. Look there for a dropped or added line"
        + (", or for links that count other tokens or run the other way (--link-order)" * (parting.pair < 10))
        + ". To go on regardless, give --no-step-check."
    )


def read(job: Job, corpus: Corpus) -> StoredPasses:
    judge = partial(_judge, job.work, job.output, job.bounds, corpus.options.step_check)
    return job.stored(SPLIT).rewrite_and_judge(READ, check_pairs, _inspect, judge, form=corpus.form)


def _inspect(rows: pa.Table, checked: Sifted) -> dict[int, Stretch]:
    return {rows["id"][0].as_py(): link_stretch(rows, checked)}


def _judge(
    work: Work, output: Output, bounds: list[int], step_check: bool, written: Written, form: PairFormat
) -> Written:
    """Stop for a fault of the whole input."""
    if step_check and (parting := link_parting(written.findings)):
        _out_of_step(parting, work, bounds)
    if 2 * written.kept < bounds[-1]:
        raise InputError(
            f"Most of the {bounds[-1]:,} pairs are rejected: {itemised(written.reasons)}. "
            f"{_example(output, len(bounds) - 1, written.reasons.most_common(1)[0][0])} "
            "Check that these are the right files, and that the formats above are right."
        )
    return written._replace(findings=0)


def _example(output: Output, shards: int, reason: str) -> str:
    paths = filter(storage.exists, (output.rejects_part(READ, number) for number in range(shards)))
    reject = next(r for path in paths for r in storage.read_parquet(path).to_pylist() if r["reason"] == reason)
    return f"For example, {place(reject['file'], reject['line'])}: {reject['message']}."
