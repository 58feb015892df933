"""From the PUD bitext with neural links: project, train, and parse the unrelated sentences of GSD."""

import io
import sys
import tempfile
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parent))

import corpora
from measure import cpu_seconds, print_table

from treecast.pipeline.commands.evaluate.run import evaluate
from treecast.pipeline.commands.parse.run import parse
from treecast.pipeline.commands.project.run import project
from treecast.pipeline.commands.train.run import train
from treecast.pipeline.folders.run import RunFolder
from treecast.pipeline.folders.scored_files import load_sentences, run_sentences
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.parsers.learning.classifier import accuracy

WANTED_UAS = {"es": 68, "de": 68, "zh": 45}


def scores_of(method: str, language: str, folder: Path) -> dict[str, Any]:
    """Scores with gold tags and with our tagger. `project` reads the target's words and tags, never its heads."""
    files, gold = corpora.pud_neural(language), corpora.data() / "gsd" / f"{language}-dev.conllu"
    with redirect_stderr(io.StringIO()):
        project(**files, output=folder / "run", method=method, workers=1)
        found: dict[str, Any] = {
            "seconds": cpu_seconds(lambda: train(folder / "run", output=folder / "model", workers=1))
        }
        for tags in ("gold", "own"):
            parse(folder / "model", text=gold, output=folder / tags, retag=tags == "own", workers=1)
            found[tags] = evaluate(folder / tags, gold=gold)
    tagged = run_sentences(RunFolder(folder / "own"))["tags"]
    return found | {"tagging": 100 * accuracy([(tagged, load_sentences("gold", str(gold), ReadOptions())["tags"])])}


def dependency_row(language: str, found: dict[str, Any]) -> dict[str, Any]:
    return {
        "target": language,
        "wanted UAS": WANTED_UAS[language],
        **{f"{name.upper()}, {tags} tags": found[tags][name] for tags in ("gold", "own") for name in ("uas", "las")},
        "tags right": found["tagging"],
        "train, CPU s": found["seconds"],
    }


def constituent_row(language: str, found: dict[str, Any]) -> dict[str, Any]:
    return {
        "target": language,
        **{f"F1, {tags} tags": found[tags]["f1"] for tags in ("gold", "own")},
        "better branching": max(found["gold"]["right_branching_f1"], found["gold"]["left_branching_f1"]),
    }


def main() -> None:
    for method in ("rca", "soft"):
        with tempfile.TemporaryDirectory() as folder:
            found = {language: scores_of(method, language, Path(folder, language)) for language in WANTED_UAS}
        title = f"parsers from `{method}` on PUD, scored on GSD without punctuation"
        print_table(f"Dependency {title}", [dependency_row(*item) for item in found.items()])
        if method == "rca":
            print_table(f"Constituency {title}", [constituent_row(*item) for item in found.items()])


if __name__ == "__main__":
    main()
