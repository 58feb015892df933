"""Reranking.

Cells give F1 on 300 PUD sentences with gold tags. The parser is trained on 200 other gold trees, and the guide on 500
further pairs, projected by `stepwise`. Each row is one split, so gains of a few tenths may be chance.
"""

import io
import tempfile
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from harness import corpora, page

from treecast.pipeline import evaluate, parse, project, rerank, train
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import bracket_strings, to_trees
from treecast.transforms.evaluation.scored_files import load_sentences

TEST, GOLD, BITEXT = range(3), range(3, 5), range(5, 10)


def write_share(path: Path, records: list[str], share: range, end: str = "\n") -> Path:
    text = "".join(record + end for number, record in enumerate(records) if number % 10 in share)
    path.write_text(text, encoding="utf-8")
    return path


def flat_trees(conllu: Path) -> list[str]:
    gold = load_sentences("gold", str(conllu), ReadOptions())
    trees = bracket_strings(to_trees(gold["parents"]), arrays.items(gold["labels"]), arrays.items(gold["tokens"]))
    return list(trees.to_pylist())


def train_guide(files: dict[str, Path], folder: Path) -> Path:
    shares = {}
    for role, path in files.items():
        text = path.read_text(encoding="utf-8")
        records, end = (text.splitlines(), "\n") if role == "links" else (text.strip().split("\n\n"), "\n\n")
        shares[role] = write_share(folder / role, records, BITEXT, end)
    project(**shares, output=folder / "projected", method="stepwise", workers=1)
    train(folder / "projected", output=folder / "guide", workers=1)
    return folder / "guide"


def scores(files: dict[str, Path]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name, redirect_stderr(io.StringIO()):
        folder, trees = Path(name), flat_trees(files["target"])
        gold, test = write_share(folder / "gold", trees, GOLD), write_share(folder / "test", trees, TEST)
        guide, reranker = train_guide(files, folder), folder / "reranker.json"
        train(gold, output=folder / "baseline", workers=1)
        rerank(gold, folds=5, guide=guide, output=reranker, workers=1)
        parse(guide, text=test, output=folder / "guide alone", workers=1)
        parse(folder / "baseline", text=test, output=folder / "alone", kbest=50, workers=1)
        rerank(folder / "alone", guide=guide, reranker=reranker, output=folder / "reranked", workers=1)
        found = {system: evaluate(folder / system, gold=test)["f1"] for system in ("guide alone", "alone", "reranked")}
    return found | {"gain": found["reranked"] - found["alone"]}


def main():
    yield page.table([{"": name, **scores(files)} for name, files in corpora.pud_bitexts().items()])
