"""The job of `rules`."""

import os
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

from treecast.pipeline.cli.command import command
from treecast.pipeline.cli.messages import itemised, say, warnings_given
from treecast.pipeline.commands.rules.stages import EXAMPLES, EXTRACT, SCORE, Parts, add_rule_stages
from treecast.pipeline.commands.rules.usage import RulesSettings
from treecast.pipeline.folders.protection import check_output_folder
from treecast.pipeline.folders.rules import MOSES_TABLE, RulesFolder
from treecast.pipeline.folders.run import RunFolder, is_run
from treecast.pipeline.runtime import intake
from treecast.pipeline.runtime.job import Job, StoredPasses
from treecast.pipeline.runtime.life_cycle import job_writing
from treecast.pipeline.runtime.runners import Execution
from treecast.pipeline.runtime.work import fingerprint
from treecast.schemas.errors import InputError, TreecastError
from treecast.schemas.settings.options import path_texts, refuse_options
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.settings.rule_limits import RuleLimits
from treecast.transforms.batches.ranking import best_rows
from treecast.transforms.io.reading.corpus import open_corpus, require_source_trees
from treecast.transforms.io.reading.shards import in_shards
from treecast.transforms.translation.examples import TREEBANK_COLUMNS, examples_of_pairs, examples_of_treebank

_SHARD_SIZE = 2000  # A pair gives over a hundred rules, so these shards are smaller than a projection's.


class _Input(NamedTuple):
    identity: dict[str, Any]
    examples: Callable[[Job], StoredPasses]


@command(RulesSettings)
def rules(settings: RulesSettings) -> dict[str, Any]:
    """Extract translation rules into a folder, and give its manifest."""
    execution = Execution.writing_to(settings.output, settings)
    folder = RulesFolder(settings.output)
    check_output_folder(folder, settings, settings.overwrite)
    limits = RuleLimits.among(settings)
    given = _run_input(settings) if is_run(os.fspath(settings.trees)) else _file_input(settings)
    identity = {"command": "rules", "settings": asdict(limits), **given.identity}

    with job_writing(folder, identity, execution, settings.overwrite) as job:
        examples = given.examples(job)
        add_rule_stages(examples, Parts(job.work, job.shards, limits, job.output))
        job.run()
        counts = _counts(job)
        folder.publish()
        folder.write_moses_table(job.work.shard(SCORE, number) for number in range(job.shards))
        manifest = folder.finish({**identity, "counts": counts, "warnings": warnings_given(), **job.timing()})
    _summarise(folder, counts)
    return manifest


def _summarise(folder: RulesFolder, counts: dict[str, Any]) -> None:
    lines = {
        "pairs": f"{counts['pairs']:,}",
        "rejects": itemised(counts["rejects_by_reason"]),
        folder.table_name: f"{counts['rules']:,} ({counts['minimal_rules']:,} minimal)",
        MOSES_TABLE: f"{counts['moses_rules']:,} lines",
    }
    say(f"\nWrote {folder.name}\n" + "\n".join(f"  {name:<12}{text}" for name, text in lines.items()))


def _file_input(settings: RulesSettings) -> _Input:
    trees = os.fspath(settings.trees)
    if settings.text is None or not settings.links:
        raise InputError(f"{trees} is no run. Give a run folder, or a file of trees with --text and --links.")
    refuse_options({"best": settings.best}, "rules from files")
    corpus = open_corpus(
        [trees], os.fspath(settings.text), path_texts(settings.links), None, ReadOptions.among(settings)
    )
    require_source_trees(corpus)
    return _Input(
        {"reading": intake.reading_settings(corpus), "inputs": intake.announce(corpus, all_signs=True)},
        lambda job: intake.checked_pairs(job, corpus, settings.shard_size or _SHARD_SIZE).rewrite(
            EXAMPLES, examples_of_pairs
        ),
    )


def _run_input(settings: RulesSettings) -> _Input:
    usual = ReadOptions().stated()
    formats = {name: value for name, value in ReadOptions.among(settings).stated().items() if value != usual.get(name)}
    refuse_options({"text": settings.text, "links": settings.links, **formats}, "rules from a run")
    run = RunFolder(settings.trees)
    if next(run.batches(["source_tree"]))["source_tree"].null_count:
        raise InputError(
            f"{run.name} does not hold its source sentences. Export its trees, and give them with --text and --links."
        )
    files = [fingerprint(path) for path in run.parts("treebank")]
    shards = in_shards(best_rows(run.batches, settings.best, TREEBANK_COLUMNS), settings.shard_size or _SHARD_SIZE)
    return _Input(
        {"best": settings.best, "inputs": {"run": {"name": run.name, "files": files}}},
        lambda job: job.split(shards).rewrite(EXAMPLES, examples_of_treebank, run=run.name),
    )


def _counts(job: Job) -> dict[str, Any]:
    counts = job.result(SCORE)
    reasons = job.result(EXAMPLES).reasons
    for stage in job.writers[:-1]:
        reasons += job.result(stage).reasons
    if counts.occurrences != job.result(EXTRACT) or job.result(EXAMPLES).kept + reasons.total() != job.bounds[-1]:
        raise TreecastError("Pairs or rules were lost or doubled. Remove the folder and run the job again.")
    if not counts.rules:
        raise InputError(f"No rule is left. Rejects: {itemised(reasons)}. Check the links, the limits and --min-count.")
    return {"pairs": job.bounds[-1], "rejects_by_reason": dict(sorted(reasons.items())), **counts._asdict()}
