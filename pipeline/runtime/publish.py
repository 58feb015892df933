"""End a job that writes a run folder: verify that each pair is there once, publish the treebank, and sum it up."""

import shlex
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from treecast.pipeline.reporting.expected_accuracy import expected_accuracy, expected_range, treebank_lines
from treecast.pipeline.reporting.input_warnings import input_warnings, unsplit_words
from treecast.pipeline.reporting.report import write_report
from treecast.pipeline.reporting.statistics import corpus_statistics, read_trees
from treecast.pipeline.runtime.job import Job, StoredPasses
from treecast.schemas.errors import InputError, TreecastError
from treecast.transforms.batches import arrays
from treecast.transforms.folders.run import REPORT, RunFolder
from treecast.transforms.folders.work import Output
from treecast.transforms.io import storage
from treecast.transforms.io.installation import version
from treecast.transforms.io.messages import itemised, say, warn, warnings_given
from treecast.transforms.passes.moves import Passes, Titled

VERIFY = Titled("verify", "verify that no pair is lost")


class Account(NamedTuple):
    trees: int
    reasons: Counter[str]
    fallbacks: Counter[str]


def verify(treebank: Passes) -> None:
    """Add the last stage of a job, which checks from the written files that every pair is there exactly once."""
    assert isinstance(treebank, StoredPasses)
    job = treebank.job
    treebank.summarise(VERIFY, account_for_shard, output=job.output, writers=job.writers, bounds=job.bounds)


def account_for_shard(number: int, output: Output, writers: list[str], bounds: list[int]) -> Account:
    """Count one shard's trees, rejects and fallbacks. Raise TreecastError if a pair is lost or doubled."""

    def rows(paths: list[str], column: str) -> tuple[list[Any], Counter[str]]:
        tables = [storage.read_parquet(path, ["id", column]) for path in paths if storage.exists(path)]
        names = Counter(name for table in tables for name in table[column].drop_null().to_pylist())
        return [arrays.numbers(table["id"]) for table in tables], names

    trees, fallbacks = rows([output.part(number)], "fallback")
    rejects, reasons = rows([output.rejects_part(stage, number) for stage in writers], "reason")
    found = np.sort(np.concatenate([*trees, *rejects, []]))
    expected = np.arange(bounds[number], bounds[number + 1])
    if not np.array_equal(found, expected):
        raise TreecastError(
            f"Rows were lost or doubled: the {len(expected):,} pairs from {expected[0]} on gave {len(found):,} rows "
            "of treebank and rejects. Remove the run folder and run the job again."
        )
    return Account(sum(map(len, trees)), reasons, fallbacks)


def verified_counts(job: Job) -> dict[str, Any]:
    account: Account = job.result(VERIFY)
    return {
        "pairs": job.bounds[-1],
        "trees": account.trees,
        "rejects": account.reasons.total(),
        "rejects_by_reason": dict(sorted(account.reasons.items())),
        "fallbacks": dict(sorted(account.fallbacks.items())),
    }


def publish(job: Job, run: RunFolder, save_learned: Callable[[], Mapping[str, Any]] = dict) -> dict[str, Any]:
    """Move the treebank into place, write the report and the manifest, print a summary, and return the manifest.

    `save_learned` stores the job's models in the run, and returns their entries for the manifest.
    """
    counts = verified_counts(job)
    if not counts["trees"]:
        raise InputError(f"Every pair is rejected: {itemised(counts['rejects_by_reason'])}. Check the settings.")
    run.publish()
    manifest = {"treecast": version(), **job.identity, "counts": counts, **save_learned()}
    found = corpus_statistics(read_trees(run, counts["trees"]))
    manifest |= expected_accuracy(found.rows, manifest)
    for sign in [*input_warnings(found, counts), *unsplit_words(found, manifest)]:
        warn(sign.message, sign.kind)
    manifest["warnings"] = warnings_given()
    write_report(run, manifest, found=found)
    manifest = run.finish(manifest | job.timing())
    _summarise(run, manifest)
    return manifest


def _summarise(run: RunFolder, manifest: Mapping[str, Any]) -> None:
    counts = manifest["counts"]
    lines = {
        "pairs": f"{counts['pairs']:,}",
        "trees": f"{counts['trees']:,}",
        "rejects": itemised(counts["rejects_by_reason"]),
        "fallbacks": itemised(counts["fallbacks"]),
    }
    if "grammar" in manifest:
        lines["grammar"] = ", ".join(f"{count:,} {name}" for name, count in manifest["grammar"].items())
    if orders := [entry["order"] for entry in manifest.get("word_order", ()) if entry["order"]]:
        lines["word order"] = ", ".join(orders)
    if letters := manifest.get("spelling", {}).get("letters"):
        lines["letters"] = f"{' '.join(letters)} (--letters overrules this)"
    if glosses := manifest.get("glosses"):
        lines["glosses"] = f"on {glosses['share']:.0%} of the words, read as {glosses['language'].capitalize()}"
    if "encoder" in manifest:
        lines["encoder"] = manifest["encoder"]["decision"]
    if "expected_uas" in manifest:
        lines["accuracy"] = f"probably {expected_range(manifest)} UAS, by {manifest['expected_uas_basis']}"
    elif "corrector" in manifest:
        lines["corrector"] = manifest["corrector"]["decision"]
    lines |= treebank_lines(manifest)
    if manifest["warnings"]:
        lines["warnings"] = f"{len(manifest['warnings'])}, above"
    lines["report"] = storage.join(run.name, REPORT)
    lines["time"] = f"{manifest['seconds']:.1f} s"
    say(f"\nWrote {run.name}\n" + "\n".join(f"  {name:<11}{text}" for name, text in lines.items()))
    say("Next:" + "".join(f"\n  treecast {words}" for words in _next_commands(run, manifest)))


def _next_commands(run: RunFolder, manifest: Mapping[str, Any]) -> Iterator[str]:
    folder = shlex.quote(f"./{run.name}" if run.name.startswith("-") else run.name)
    held = run.held_columns()
    yield f"show {folder} {next(run.batches(['id']))['id'][0].as_py()}"
    if "heads" in held:
        yield f"export {folder} --format conllu -o treebank.conllu"
    if "tree" in held:
        yield f"export {folder} --format ptb -o treebank.mrg"
    if manifest.get("command") != "parse":  # Whoever parsed the text has a model already.
        yield f"train {folder} -o model"
    if "corrector" in manifest:
        yield f"pick {folder} --sentences 20 -o to-correct.conllu"
