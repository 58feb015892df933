"""Parsers that are trained on projected trees.

The 1,000 PUD pairs are projected over neural links, with gold source trees and gold target tags. A parser trained on
them parses the unrelated GSD dev sets. F1 is against flat phrases made from the gold dependencies.
"""

import io
import tempfile
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from harness import corpora, page
from harness.measure import cpu_seconds
from harness.projecting import baseline, cell

from treecast.pipeline import evaluate, parse, project, train
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.evaluation.scored_files import load_sentences, scored_rows
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.parsers.learning.classifier import accuracy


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
    tagged = scored_rows("system", RunFolder(folder / "own"))["tags"]
    return found | {"tagging": 100 * accuracy([(tagged, load_sentences("gold", str(gold), ReadOptions())["tags"])])}


def row(language: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        found = scores_of("rca", language, Path(folder))
    return {
        "": language,
        **{f"F1 / UAS / LAS, {tags} tags": cell(found[tags], "f1", "uas", "las") for tags in ("gold", "own")},
        "the better branching baseline": baseline(found["gold"]),
        "tags right": found["tagging"],
        "`train`, CPU s": found["seconds"],
    }


def main():
    yield page.table([row(language) for language in ("es", "de", "zh")])
