"""An hour of a speaker's time.

A speaker's corrections to the raw sets are simulated from the gold. The lexicon gives the first 100 words of
`treecast lexicon` their commonest gold tags. The treebank has 50 evenly spaced gold trees, and UAS is scored on the
other sentences. The parser is trained on those 50 alone, and predicts its own tags.
"""

import csv
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pyarrow as pa
from harness import page, raw_sets
from harness.projecting import gold_of, scores

from treecast import pipeline
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import lower_words
from treecast.transforms.evaluation.scored_files import load_sentences

WORDS = 100
TREES = 50


def corrected_lexicon(run: Path, gold: pa.Table, path: Path) -> Path:
    seen = defaultdict(Counter)
    for word, tag in zip(lower_words(gold["tokens"]).to_pylist(), arrays.items(gold["tags"]).to_pylist(), strict=True):
        seen[word][tag] += 1
    pipeline.lexicon(run, words=WORDS, output=path)
    words = [row[0] for row in csv.reader(path.read_text("utf-8").splitlines(), dialect="excel-tab")]
    path.write_text("".join(f"{word}\t{seen[word].most_common(1)[0][0]}\n" for word in words if seen[word]), "utf-8")
    return path


def trees_of(run: Path) -> pa.Table:
    return load_sentences("system", str(run), ReadOptions())


def column(name: str, folder: Path) -> dict[str, float]:
    files = raw_sets.files_of(name)
    gold = gold_of(raw_sets.gold_path(name))
    chosen = np.arange(TREES) * len(gold) // TREES
    others = np.setdiff1d(np.arange(len(gold)), chosen)
    sentences = raw_sets.gold_path(name).read_text("utf-8").strip().split("\n\n")
    (few := folder / "few.conllu").write_text("".join(sentences[row] + "\n\n" for row in chosen), "utf-8")

    pipeline.project(**files, output=folder / "plain")
    lexicon = corrected_lexicon(folder / "plain", gold, folder / "lexicon.tsv")
    pipeline.project(**files, lexicon=lexicon, output=folder / "lexicon")
    pipeline.project(**files, treebank=few, output=folder / "trees")
    pipeline.train(few, output=folder / "model")
    pipeline.parse(folder / "model", text=raw_sets.gold_path(name), retag=True, output=folder / "parsed")

    def uas(run: str) -> float:
        return scores(trees_of(folder / run).take(others), gold.take(others))["uas"]

    return {
        "LAS unaided": scores(trees_of(folder / "plain"), gold)["las"],
        "LAS with `--lexicon`": scores(trees_of(folder / "lexicon"), gold)["las"],
        "UAS unaided": uas("plain"),
        "UAS with `--treebank`": uas("trees"),
        "UAS of the parser": uas("parsed"),
    }


def main():
    columns = {}
    for name, language in raw_sets.LANGUAGES.items():
        with tempfile.TemporaryDirectory() as folder:
            columns[language] = column(name, Path(folder))
    yield page.columns(raw_sets.with_means(columns))
