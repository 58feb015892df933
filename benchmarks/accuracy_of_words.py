"""Raw text on both sides.

The target of each raw set is its `# text`, so treecast has to find the words too. The whole export is scored by
`udeval`, the scorer of CoNLL 2018, which counts punctuation. The 50 trees lie at even steps, and are left out of the
scoring.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import page, raw_sets
from harness.speaker import even_steps, gold_sentences, write_trees

from treecast import pipeline

TREES = 50


def official_scores(gold: Path, system: Path) -> dict[str, float]:
    lines = subprocess.check_output([Path(sys.executable).with_name("udeval"), "--verbose", gold, system], text=True)
    rows = [line.split("|") for line in lines.splitlines()[2:]]
    return {row[0].strip(): float(row[3]) for row in rows}


def column(name: str, folder: Path) -> dict[str, float]:
    sentences = gold_sentences(raw_sets.gold_path(name))
    texts = [re.search(r"^# text = (.*)$", sentence, re.MULTILINE)[1] for sentence in sentences]
    (target := folder / "target.txt").write_text("".join(f"{text}\n" for text in texts), "utf-8")
    given = even_steps(TREES, len(sentences))
    others = np.setdiff1d(np.arange(len(sentences)), given)
    gold = write_trees(sentences, others, folder / "gold.conllu")
    found = {}
    for title, trees in {"no trees": None, "50 trees": write_trees(sentences, given, folder / "trees.conllu")}.items():
        run = folder / title
        pipeline.project(
            source=raw_sets.files_of(name)["source"], target=target, tokenise="both", treebank=trees, output=run
        )
        pipeline.export(run, format="conllu", output=(export := folder / "export.conllu"))
        official = official_scores(gold, write_trees(gold_sentences(export), others, export))
        found |= {f"{metric}, {title}": official[metric] for metric in ("Words", "UAS", "LAS")}
    return found


def main():
    columns = {}
    for name, language in raw_sets.LANGUAGES.items():
        with tempfile.TemporaryDirectory() as folder:
            columns[language] = column(name, Path(folder))
    yield page.columns(raw_sets.with_means(columns), "F1")
