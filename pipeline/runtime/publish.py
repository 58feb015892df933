"""The end of every job that writes a run folder: put the treebank in place, and say what it holds."""

import shlex
from collections.abc import Callable, Mapping
from typing import Any

from treecast.pipeline.cli.messages import itemised, say, warn, warnings_given
from treecast.pipeline.folders.run import REPORT, RunFolder
from treecast.pipeline.reporting.input_warnings import input_warnings
from treecast.pipeline.reporting.report import write_report
from treecast.pipeline.reporting.statistics import corpus_statistics, read_trees
from treecast.pipeline.runtime.installation import version
from treecast.pipeline.runtime.job import Job
from treecast.pipeline.runtime.verify import verified_counts
from treecast.schemas.errors import InputError
from treecast.transforms.io import storage


def publish(job: Job, run: RunFolder, save_learned: Callable[[], Mapping[str, Any]] = dict) -> dict[str, Any]:
    """Give the manifest. `save_learned` stores what the job learned in the run, and gives its entries."""
    counts = verified_counts(job)
    if not counts["trees"]:
        raise InputError(f"Every pair is rejected: {itemised(counts['rejects_by_reason'])}. Check the settings.")
    run.publish()
    manifest = {"treecast": version(), **job.identity, "counts": counts, **save_learned()}
    found = corpus_statistics(read_trees(run, counts["trees"]))
    for sign in input_warnings(found, counts):
        warn(sign.message, sign.kind)
    manifest["warnings"] = warnings_given()
    write_report(run, manifest, found=found)
    manifest = run.finish(manifest | job.timing())
    _summarise(run, manifest)
    return manifest


def _summarise(run: RunFolder, manifest: Mapping[str, Any]) -> None:
    counts = manifest["counts"]
    folder = shlex.quote(f"./{run.name}" if run.name.startswith("-") else run.name)
    first = next(run.batches(["id", "tree"])).slice(0, 1).to_pylist()[0]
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
    if "encoder" in manifest:
        lines["encoder"] = manifest["encoder"]["decision"]
    if manifest["warnings"]:
        lines["warnings"] = f"{len(manifest['warnings'])}, above"
    lines["report"] = storage.join(run.name, REPORT)
    lines["time"] = f"{manifest['seconds']:.1f} s"
    say(f"\nWrote {run.name}\n" + "\n".join(f"  {name:<11}{text}" for name, text in lines.items()))
    export = "ptb -o treebank.mrg" if first["tree"] else "conllu -o treebank.conllu"
    say(f"Next:\n  treecast show {folder} {first['id']}\n  treecast export {folder} --format {export}")
