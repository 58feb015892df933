"""The frame of every job that writes a run folder: split, the job's own stages, verify, publish."""

import shlex
import time
from collections.abc import Callable, Mapping
from typing import Any, cast

from treecast.pipeline import conservation
from treecast.pipeline.installation import version
from treecast.pipeline.job import Job, StoredPasses
from treecast.pipeline.messages import itemised, say
from treecast.pipeline.reporting.report import REPORT, write_report
from treecast.pipeline.run_folder import RunFolder
from treecast.pipeline.runners import Execution
from treecast.pipeline.work import Work
from treecast.schemas.errors import InputError
from treecast.transforms import storage
from treecast.transforms.passes import Passes


def run_treebank_job(
    run: RunFolder,
    identity: Mapping[str, Any],
    execution: Execution,
    *,
    overwrite: bool,
    split: Callable[[Work], list[int]],
    build: Callable[[Job], Passes],
    save: Callable[[Job, RunFolder], Mapping[str, Any]],
) -> dict[str, Any]:
    """Give the manifest. The identity is all that decides the trees: command, settings and inputs."""
    started = time.perf_counter()
    with run.writing(identity, overwrite):
        job = Job(run.work, execution, run.output(), split(run.work))
        job.seconds["split"] = round(time.perf_counter() - started, 3)
        conservation.verify(cast(StoredPasses, build(job)))
        job.run()
        counts = conservation.counts(job)
        if not counts["trees"]:
            raise InputError(f"Every pair is rejected: {itemised(counts['rejects_by_reason'])}. Check the settings.")
        run.publish()
        manifest = {"treecast": version(), **identity, "counts": counts, **save(job, run)}
        storage.remove_temporaries(run.path)  # An attempt may have been killed while it wrote the report.
        write_report(run, manifest)
        timing = {"runner": execution.runner, "shards": job.shards, "stage_seconds": job.seconds}
        manifest = run.finish(manifest | timing | {"seconds": round(time.perf_counter() - started, 3)})
    _summarise(run, manifest)
    return manifest


def _summarise(run: RunFolder, manifest: Mapping[str, Any]) -> None:
    counts, folder = (
        manifest["counts"],
        shlex.quote(f"./{run.name}" if run.name.startswith("-") else run.name),
    )
    first = next(run.batches(["id", "tree"])).slice(0, 1).to_pylist()[0]
    lines = {
        "pairs": f"{counts['pairs']:,}",
        "trees": f"{counts['trees']:,}",
        "rejects": itemised(counts["rejects_by_reason"]),
        "fallbacks": itemised(counts["fallbacks"]),
    }
    if "grammar" in manifest:
        lines["grammar"] = ", ".join(f"{count:,} {name}" for name, count in manifest["grammar"].items())
    lines["report"] = storage.join(run.name, REPORT)
    lines["time"] = f"{manifest['seconds']:.1f} s"
    say(f"\nWrote {run.name}\n" + "\n".join(f"  {name:<11}{text}" for name, text in lines.items()))
    export = "ptb -o treebank.mrg" if first["tree"] else "conllu -o treebank.conllu"
    say(f"Next:\n  treecast show {folder} {first['id']}\n  treecast export {folder} --format {export}")
