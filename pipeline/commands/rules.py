"""treecast rules"""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import pyarrow as pa

from treecast.pipeline import intake
from treecast.pipeline.installation import version
from treecast.pipeline.job import Job, StoredPasses
from treecast.pipeline.messages import itemised, say
from treecast.pipeline.options import Path, path_texts, refuse_others, take
from treecast.pipeline.rules_folder import PARQUET, REJECTED, TABLE, RulesFolder
from treecast.pipeline.rules_job import EXAMPLES, EXTRACT, SCORE, Parts, add_rule_stages
from treecast.pipeline.run_folder import RunFolder, is_run
from treecast.pipeline.runners import Execution
from treecast.pipeline.stages import Output
from treecast.pipeline.usage.rules import FORMATS, LIMITS
from treecast.pipeline.work import Work, fingerprint
from treecast.schemas.errors import InputError, TreecastError
from treecast.schemas.formats import ReadOptions
from treecast.schemas.rule_limits import RuleLimits
from treecast.transforms import storage
from treecast.transforms.ranking import best_rows
from treecast.transforms.reading.corpus import open_corpus
from treecast.transforms.translation.examples import TREEBANK_COLUMNS, examples_of_pairs, examples_of_treebank

_SHARD_SIZE = 2000  # A pair gives over a hundred rules, so these shards are smaller than a projection's.


class _Input(NamedTuple):
    identity: dict[str, Any]
    split: Callable[[Work], list[int]]
    examples: Callable[[Job], StoredPasses]


def rules(
    trees: Path,
    *,
    text: Path | None = None,
    links: Path | Sequence[Path] | None = None,
    output: Path,
    best: int | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    shard_size: int | None = None,
    beam_options: Sequence[str] = (),
    **options: Any,
) -> dict[str, Any]:
    """Extract translation rules into a folder, and give its manifest. The options are the command's other flags."""
    started, limits, formats = time.perf_counter(), RuleLimits(**take(options, LIMITS)), take(options, FORMATS)
    refuse_others(options, "rules")
    for flag, value in (("--best", best), ("--shard-size", shard_size)):
        if value is not None and value < 1:
            raise InputError(f"{flag} is {value}, but must be at least 1.")
    execution, folder, name = Execution(workers, beam_options), RulesFolder(output), os.fspath(trees)
    folder.check_free(overwrite)
    if is_run(name):
        refuse_others({"text": text, "links": links, **formats}, "rules from a run")
        given = _run_input(RunFolder(name), best, shard_size or _SHARD_SIZE)
    elif text is None or not links:
        raise InputError(f"{name} is no run. Give a run folder, or a file of trees with --text and --links.")
    else:
        refuse_others({"best": best}, "rules from files")
        given = _file_input(name, os.fspath(text), path_texts(links), ReadOptions(**formats), shard_size or _SHARD_SIZE)
    identity = {"command": "rules", "settings": asdict(limits), **given.identity}
    with folder.writing(identity, overwrite):
        job = Job(folder.work, execution, Output(folder.file(REJECTED)), given.split(folder.work))
        folder.clear()
        add_rule_stages(given.examples(job), Parts(folder.work, job.shards, limits, folder.file(PARQUET)))
        job.run()
        manifest = {"treecast": version(), **identity, "counts": _counts(job), "runner": execution.runner}
        manifest |= {"stage_seconds": job.seconds, "seconds": round(time.perf_counter() - started, 3)}
        manifest = folder.finish((folder.work.shard(SCORE, number) for number in range(job.shards)), manifest)
    _summarise(folder.name, manifest["counts"])
    return manifest


def _summarise(folder: str, counts: dict[str, Any]) -> None:
    lines = {
        "pairs": f"{counts['pairs']:,}",
        "rejects": itemised(counts["rejects_by_reason"]),
        PARQUET: f"{counts['rules']:,} ({counts['minimal_rules']:,} minimal)",
        TABLE: f"{counts['moses_rules']:,} lines",
    }
    say(f"\nWrote {folder}\n" + "\n".join(f"  {name:<12}{text}" for name, text in lines.items()))


def _file_input(trees: str, text: str, links: list[str], options: ReadOptions, shard_size: int) -> _Input:
    corpus = open_corpus([trees], text, links, None, options)
    return _Input(
        {"reading": intake.reading_settings(corpus), "inputs": intake.announce(corpus)},
        lambda work: intake.split(corpus, work, 1, shard_size),
        lambda job: intake.read(job, corpus).rewrite(EXAMPLES, examples_of_pairs),
    )


def _run_input(run: RunFolder, best: int | None, shard_size: int) -> _Input:
    first = next(run.batches(["source_tree"]))
    if first["source_tree"].null_count:
        raise InputError(
            f"{run.name} does not hold its source sentences. Export its trees, and give them with --text and --links."
        )
    files = [fingerprint(path) for path in storage.files_in(run.file("treebank"))]
    return _Input(
        {"best": best, "inputs": {"run": {"name": run.name, "files": files}}},
        lambda work: _split_run(run, best, work, shard_size),
        lambda job: job.stored(intake.SPLIT).rewrite(EXAMPLES, examples_of_treebank, run=run.name),
    )


def _split_run(run: RunFolder, best: int | None, work: Work, shard_size: int) -> list[int]:
    """Give the number of rows before each shard, and then the total."""
    if not work.is_finished(intake.SPLIT):
        bounds, held = [0], None

        def write(rows: pa.Table) -> None:
            storage.write_arrow(work.shard(intake.SPLIT, len(bounds) - 1), rows.combine_chunks())
            bounds.append(bounds[-1] + len(rows))

        for rows in best_rows(run.batches, best, TREEBANK_COLUMNS):
            held = rows if held is None else pa.concat_tables([held, rows])
            while len(held) > shard_size:
                write(held[:shard_size])
                held = held[shard_size:]
        write(held)
        work.finish(intake.SPLIT, bounds)
    return list(work.finished(intake.SPLIT).result)


def _counts(job: Job) -> dict[str, Any]:
    counts, reasons = job.result(SCORE), job.result(EXAMPLES).reasons
    for stage in job.writers[:-1]:
        reasons += job.result(stage).reasons
    if counts.occurrences != job.result(EXTRACT) or job.result(EXAMPLES).kept + reasons.total() != job.bounds[-1]:
        raise TreecastError("Pairs or rules were lost or doubled. Remove the folder and run the job again.")
    if not counts.rules:
        raise InputError(f"No rule is left. Rejects: {itemised(reasons)}. Check the links, the limits and --min-count.")
    return {"pairs": job.bounds[-1], "rejects_by_reason": dict(sorted(reasons.items())), **counts._asdict()}
