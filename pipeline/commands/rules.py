"""The command `rules`: extract and score translation rules, with only one shard's rules in memory at a time.

Each shard sends its rules, by their hash, to as many parts as there are shards. A part sums the counts of its rules.
For their probabilities it needs the total count of each side of a rule, so it asks the part that the side hashes to.
Thus even a side that most rules share makes only numbers gather in one place.
"""

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Longs
from treecast.kernels.base.tally import Tally
from treecast.pipeline.cli.command import command
from treecast.pipeline.runtime import intake
from treecast.pipeline.runtime.job import Job, StoredPasses
from treecast.pipeline.runtime.life_cycle import job_writing
from treecast.pipeline.runtime.runners import Execution
from treecast.schemas.errors import InputError, TreecastError
from treecast.schemas.settings.commands import RulesSettings
from treecast.schemas.settings.options import path_texts, refuse_options
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.settings.rule_limits import RuleLimits
from treecast.transforms.batches import arrays
from treecast.transforms.folders.parquet_trees import open_trees
from treecast.transforms.folders.protection import check_output_folder
from treecast.transforms.folders.rules import MOSES_TABLE, RulesFolder
from treecast.transforms.folders.shards import read_shard
from treecast.transforms.folders.tree_rows import TreeRows
from treecast.transforms.folders.work import Output, Work, fingerprint
from treecast.transforms.io import storage
from treecast.transforms.io.checksums import damaged_work, with_checksum
from treecast.transforms.io.messages import itemised, say, warnings_given
from treecast.transforms.passes import exchange
from treecast.transforms.passes.moves import Result, Titled
from treecast.transforms.reading.corpus import open_corpus, require_source_trees
from treecast.transforms.reading.shards import in_shards
from treecast.transforms.translation.rules import lexicon, scoring
from treecast.transforms.translation.rules.extraction import (
    TREEBANK_COLUMNS,
    count_extracted_rules,
    examples_of_pairs,
    examples_of_treebank,
    summed,
)

EXAMPLES = Titled("examples", "read the trees and links")
EXTRACT = Titled("extract", "extract the rules")
SUM = Titled("sum", "count each rule")
TOTAL = Titled("total", "count each side of a rule")
SCORE = Titled("score", "score the rules")
_SUMMED = "summed"
_SHARD_SIZE = 2000  # A pair gives over a hundred rules, so these shards are smaller than a projection's.


class RuleTotals(NamedTuple):
    occurrences: int
    rules: int
    minimal_rules: int
    moses_rules: int


@dataclass(frozen=True)
class Parts:
    """The settings that all the stages share, and the files through which their `count` parts exchange rows."""

    work: Work
    count: int
    limits: RuleLimits
    output: Output

    def send(self, stage: str, number: int, rows: pa.Table, receivers: Longs) -> None:
        exchange.send(self.work.shard(stage, number), rows, receivers, self.count)

    def receive(self, stage: str, number: int) -> list[pa.Table]:
        if storage.is_local(self.work.folder):
            return [_received(self.work.shard(stage, sender), number)[0] for sender in range(self.count)]
        return _received(self.work.shard(_delivery(stage), number), None)


class _Input(NamedTuple):
    """What the manifest records of the input, and a function that adds the stages which read it to a job."""

    identity: dict[str, Any]
    examples: Callable[[Job], StoredPasses]


@command(RulesSettings)
def rules(settings: RulesSettings) -> dict[str, Any]:
    """Extract translation rules into a folder, and return its manifest."""
    execution = Execution.writing_to(settings.output, settings)
    folder = RulesFolder(settings.output)
    check_output_folder(folder, settings, settings.overwrite)
    limits = RuleLimits.among(settings)
    trees = open_trees(os.fspath(settings.trees))
    given = _run_input(trees, settings) if trees else _file_input(settings)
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


def _run_input(run: TreeRows, settings: RulesSettings) -> _Input:
    usual = ReadOptions().stated()
    formats = {name: value for name, value in ReadOptions.among(settings).stated().items() if value != usual.get(name)}
    refuse_options({"text": settings.text, "links": settings.links, **formats}, "rules from a run")
    if next(run.batches(["source_tree"]))["source_tree"].null_count:
        raise InputError(
            f"{run.name} does not hold its source sentences. Export its trees, and give them with --text and --links."
        )
    files = list(map(fingerprint, run.files()))
    shards = in_shards(run.to_learn_from(TREEBANK_COLUMNS, settings.best), settings.shard_size or _SHARD_SIZE)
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


def _summarise(folder: RulesFolder, counts: dict[str, Any]) -> None:
    lines = {
        "pairs": f"{counts['pairs']:,}",
        "rejects": itemised(counts["rejects_by_reason"]),
        folder.table_name: f"{counts['rules']:,} ({counts['minimal_rules']:,} minimal)",
        MOSES_TABLE: f"{counts['moses_rules']:,} lines",
    }
    say(f"\nWrote {folder.name}\n" + "\n".join(f"  {name:<12}{text}" for name, text in lines.items()))


def add_rule_stages(examples: StoredPasses, parts: Parts) -> None:
    """Add the stages that count word translations, extract the rules, sum them, total their sides and score them."""
    candidates = examples.summarise(Titled("words", "find the linked words"), lexicon.find_link_candidates)
    counts = examples.summarise(
        Titled("lexicon", "count the word translations"),
        lexicon.count_links,
        lexicon.make_lexicon,
        candidates=candidates,
    )
    done = StoredPasses(examples.job, None, counts, "lexicon").summarise(EXTRACT, extract, parts=parts, words=counts)
    for before, name, step in ((EXTRACT, SUM, sum_part), (SUM, TOTAL, total_sides), (TOTAL, SCORE, score_part)):
        done = StoredPasses(examples.job, None, _deliver(examples.job, before, done), before).summarise(
            name, step, parts=parts
        )


def extract(number: int, parts: Parts, words: Tally) -> int:
    """Extract one shard's rules, and send each to its part. Return the number of occurrences."""
    rules = count_extracted_rules(read_shard(parts.work, EXAMPLES, number).rows, words, parts.limits)
    parts.send(EXTRACT, number, rules, exchange.receivers_of(arrays.numbers(rules["flat_key"]), parts.count))
    return int(arrays.numbers(rules["count"]).sum())


def sum_part(number: int, parts: Parts) -> int:
    """Sum one part's rules, ask for the totals of their sides, and return the number of distinct rules.

    The totals will come back in the order in which they were asked for, so each rule stores the positions of its own.
    """
    rules = summed(pa.concat_tables(parts.receive(EXTRACT, number)))
    keys = scoring.side_keys(rules)
    sides, positions = _sums(keys.ravel(), np.tile(arrays.numbers(rules["count"]), len(keys)))
    receivers = exchange.receivers_of(sides.keys, parts.count)
    parts.send(SUM, number, pa.table(sides._asdict()), receivers)
    answers = np.empty(len(receivers), np.int64)
    answers[np.argsort(receivers, kind="stable")] = np.arange(len(receivers))
    for side, column in zip(scoring.SIDES, answers[positions].reshape(keys.shape), strict=True):
        rules = rules.append_column(f"{side}_answer", pa.array(column))
    storage.write_arrow(parts.work.shard(_SUMMED, number), rules)
    return len(rules)


def total_sides(number: int, parts: Parts) -> int:
    """Sum the counts of the sides that hash to this part, and send each total to the parts that asked for it."""
    questions = parts.receive(SUM, number)
    sides, positions = _sums(*map(arrays.numbers, pa.concat_tables(questions).columns))
    askers = np.repeat(np.arange(parts.count), [len(rows) for rows in questions])
    parts.send(TOTAL, number, pa.table({"total": sides.counts[positions]}), askers)
    return len(sides.keys)


def score_part(number: int, parts: Parts) -> RuleTotals:
    """Compute the probabilities of one part's rules, and write them as Parquet and as lines for Moses."""
    rules = storage.read_arrow(parts.work.shard(_SUMMED, number))
    places = [f"{side}_answer" for side in scoring.SIDES]
    answers = arrays.numbers(pa.concat_tables(parts.receive(TOTAL, number))["total"])
    totals = answers[np.stack([arrays.numbers(rules[name]) for name in places])]
    rules = scoring.with_totals(rules.drop_columns(places), totals)
    table = scoring.rules_table(rules, parts.limits.min_count)
    text = scoring.moses_text(rules, parts.limits.min_count)
    storage.write_parquet(parts.output.part(number), table)
    # Empty content would count as damage.
    storage.write_bytes(parts.work.shard(SCORE, number), with_checksum(text or b"\n"))
    minimal = int(np.sum(arrays.numbers(table["size"]) == 1))
    return RuleTotals(int(arrays.numbers(rules["count"]).sum()), len(table), minimal, text.count(b"\n"))


def _received(path: str, receiver: int | None) -> list[pa.Table]:
    """Return the receiver's part of a file, or all its parts if there is no receiver."""
    try:
        parts = exchange.parts_of(storage.read_bytes(path)) if receiver is None else [exchange.one_part(path, receiver)]
    except (FileNotFoundError, ValueError):
        raise damaged_work(path) from None
    return [storage.unpacked_table(part, path) for part in parts]


def _delivery(stage: str) -> str:
    return f"deliver {stage}"


def _deliver(job: Job, stage: str, sent: Result) -> Result:
    """On an object store, add a stage that gathers each receiver's rows into one file. Return what to wait for."""
    if storage.is_local(job.work.folder):
        return sent
    scratch = job.scratch.name if job.execution.is_local else None
    post = partial(exchange.post, path_of=partial(job.work.shard, stage), scratch=scratch)
    collect = partial(exchange.collect, path_of=partial(job.work.shard, _delivery(stage)))
    return job.deliver(_delivery(stage), sent, post, collect)


def _sums(keys: Longs, counts: Longs) -> tuple[Tally, Longs]:
    """Return the summed count of each distinct key, and the position of each given key among the distinct ones."""
    distinct, positions = np.unique(keys, return_inverse=True)
    sums = np.zeros(len(distinct), np.int64)
    np.add.at(sums, positions, counts)
    return Tally(distinct, sums), positions
