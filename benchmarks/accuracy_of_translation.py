"""Translation with projected parsers.

Multi30k is translated from German to English. The last 2,000 pairs are held out, half for tuning and half for testing.
Each parser parses all the German, and rules are extracted from its trees, always with the same `hmm` links. The other
27,000 pairs give the language model, and their best 10,000 trees, projected from raw text, train the projected parsers.
The gold parser is trained on German PUD and GSD's dev set, lower-cased like Multi30k. Speed is for the whole command on
the test set.
"""

import tempfile
from pathlib import Path

from harness import corpora, page
from harness.measure import TREECAST, run_command

from treecast import pipeline
from treecast.schemas.formats.brackets import escape
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.reading.text import MOSES_ESCAPES

PARTS = {"train": slice(None, -2000), "dev": slice(-2000, -1000), "test": slice(-1000, None)}
TREES_TO_LEARN_FROM = 10_000


def write_parts(folder: Path) -> None:
    for language in ("de", "en"):
        text = (corpora.data() / "multi30k" / f"{language}.txt").read_text(encoding="utf-8")
        for escaped, character in MOSES_ESCAPES.items():
            text = text.replace(escaped, character)
        for part, lines in PARTS.items():
            (folder / f"{part}.{language}").write_text("".join(text.splitlines(keepends=True)[lines]), encoding="utf-8")


def projected_parser(folder: Path, method: str) -> Path:
    pipeline.project(source=folder / "train.en", target=folder / "train.de", method=method, output=folder / method)
    pipeline.train(folder / method, best=TREES_TO_LEARN_FROM, output=folder / f"{method}.model")
    return folder / f"{method}.model"


def gold_parser(folder: Path) -> Path:
    gold = (corpora.pud("de"), corpora.data() / "gsd" / "de-dev.conllu")
    rows = (line.split("\t") for path in gold for line in path.read_text(encoding="utf-8").splitlines())
    lines = ("\t".join([*row[:1], *map(str.lower, row[1:2]), *row[2:]]) + "\n" for row in rows)
    (folder / "gold.conllu").write_text("".join(lines), encoding="utf-8")
    pipeline.train(folder / "gold.conllu", output=folder / "gold.model")
    return folder / "gold.model"


def right_branching(words: list[str]) -> str:
    leaves = [f"(W {escape(word)})" for word in words]
    return "".join(f"(X {leaf} " for leaf in leaves[:-1]) + leaves[-1] + ")" * (len(leaves) - 1)


def write_trees(folder: Path, model: Path | None) -> None:
    for part in PARTS:
        trees = folder / f"{part}.trees"
        if model is None:
            sentences = (folder / f"{part}.de").read_text(encoding="utf-8").splitlines()
            trees.write_text("".join(right_branching(line.split()) + "\n" for line in sentences), encoding="utf-8")
        else:
            pipeline.parse(model, text=folder / f"{part}.de", output=folder / "parsed", overwrite=True)
            has_trees = "tree" in RunFolder(folder / "parsed").held_columns()
            pipeline.export(folder / "parsed", format="ptb" if has_trees else "conllu", output=trees)


def scores(folder: Path, model: Path | None) -> dict:
    write_trees(folder, model)
    rules = folder / "rules"
    files = {"text": folder / "train.en", "links": folder / "links", "link_order": "target-first"}
    counts = pipeline.rules(folder / "train.trees", **files, output=rules, overwrite=True)["counts"]
    test = {"trees": folder / "test.trees", "lm_text": folder / "train.en", "output": folder / "out", "overwrite": True}
    dev = {"dev_trees": folder / "dev.trees", "dev_text": folder / "dev.en"}
    untuned, tuned = (pipeline.translate(rules, **test, **more, reference=folder / "test.en") for more in ({}, dev))
    flags = ["--trees", test["trees"], "--lm-text", test["lm_text"]]
    speed = tuned["sentences"] / run_command(TREECAST, "translate", rules, *flags).cpu_seconds
    found = {"BLEU, default weights": untuned["bleu"], "BLEU, tuned": tuned["bleu"], "sentences a CPU second": speed}
    return {"rules": counts["rules"], **found}


def main():
    with tempfile.TemporaryDirectory(dir=corpora.cache()) as name:
        folder = Path(name)
        write_parts(folder)
        pipeline.align(source=folder / "train.en", target=folder / "train.de", output=folder / "links")
        models = {
            "projected, default": projected_parser(folder, "rca"),
            "projected, `stepwise`": projected_parser(folder, "stepwise"),
            "gold German": gold_parser(folder),
            "right-branching": None,
        }
        yield page.table([{"trees": name} | scores(folder, model) for name, model in models.items()])
