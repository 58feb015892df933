"""End a job that writes a run folder: publish the treebank, and sum it up."""

import shlex
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from treecast.pipeline.reporting.dataset_card import dataset_card
from treecast.pipeline.reporting.expected_accuracy import expected_accuracy, expected_range, treebank_lines
from treecast.pipeline.reporting.input_warnings import input_warnings, unsplit_words
from treecast.pipeline.reporting.report import write_report
from treecast.pipeline.reporting.statistics import corpus_statistics, read_trees
from treecast.pipeline.runtime.accounting import noise_examples, verified_counts
from treecast.pipeline.runtime.job import Job
from treecast.schemas.errors import InputError
from treecast.transforms.batches.pairs import without_noise
from treecast.transforms.folders.run import REPORT, RunFolder
from treecast.transforms.io import storage
from treecast.transforms.io.installation import version
from treecast.transforms.io.messages import itemised, say, warn, warnings_given


def publish(job: Job, run: RunFolder, save_learned: Callable[[], Mapping[str, Any]] = dict) -> dict[str, Any]:
    """Move the treebank into place, write the report and the manifest, print a summary, and return the manifest.

    `save_learned` stores the job's models in the run, and returns their entries for the manifest.
    """
    counts = verified_counts(job)
    if not counts["trees"]:
        raise InputError(f"Every pair is rejected: {itemised(counts['rejects_by_reason'])}. Check the settings.")
    run.publish()
    manifest = {"treecast": version(), **job.identity, "counts": counts, **save_learned()}
    manifest |= {"noise_examples": noise_examples(job)} if counts["noise"] else {}
    found = corpus_statistics(read_trees(run, counts["trees"]))
    sound = without_noise(found.rows)
    of_sound = corpus_statistics(sound) if 0 < len(sound) < len(found.rows) else found
    manifest |= expected_accuracy(of_sound.rows, manifest)
    for sign in [*input_warnings(of_sound, counts), *unsplit_words(of_sound, manifest)]:
        warn(sign.message, sign.kind)
    run.write_card(dataset_card(manifest))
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
    if counts["noise"]:
        fate = "rejected" if manifest["settings"]["clean"] else "marked; these teach nothing, and --clean rejects them"
        firsts = {example["kind"]: example for example in reversed(manifest["noise_examples"])}
        examples = (
            f"\n{'':<13}pair {own['id']}, {kind}: {own['message'].partition(': ')[2]}"
            for kind, own in sorted(firsts.items())
        )
        lines["noise"] = f"{itemised(counts['noise'])}, {fate}{''.join(examples)}"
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
