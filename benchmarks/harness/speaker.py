"""What a speaker would give, simulated from a gold treebank, and the scores of the other sentences."""

import csv
import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from harness.projecting import gold_of, scores
from treecast import pipeline
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import lower_words
from treecast.transforms.evaluation.scored_files import load_sentences

LEXICON_WORDS = 100
CORRECTED_WORDS = 300


def gold_sentences(path: Path) -> list[str]:
    return path.read_text("utf-8").strip().split("\n\n")


def even_steps(count: int, among: int) -> np.ndarray:
    return np.arange(count) * among // count


def write_trees(sentences: list[str], rows: Sequence[int], path: Path) -> Path:
    path.write_text("".join(sentences[row] + "\n\n" for row in rows), "utf-8")
    return path


class Speaker:
    def __init__(self, files: dict, gold: Path, folder: Path) -> None:
        self.files = files
        self.folder = folder
        self.sentences = gold_sentences(gold)
        self.gold = gold_of(gold)
        self.lengths = arrays.lengths(self.gold["tokens"])
        self.unaided = self.run()

    def run(self, **given: Path) -> Path:
        run = Path(tempfile.mkdtemp(dir=self.folder))
        pipeline.project(**self.files, **given, output=run)
        return run

    def scores(self, run: Path, without: Sequence[int] = ()) -> np.ndarray:
        """UAS and LAS."""
        others = np.setdiff1d(np.arange(len(self.gold)), without)
        found = scores(load_sentences("system", str(run), ReadOptions()).take(others), self.gold.take(others))
        return np.array([found["uas"], found["las"]])

    def with_trees(self, rows: Sequence[int], without: Sequence[int] = ()) -> np.ndarray:
        trees = write_trees(self.sentences, rows, self.folder / "trees.conllu")
        return self.scores(self.run(treebank=trees), [*rows, *without])

    def with_even_trees(self, count: int) -> np.ndarray:
        return self.with_trees(even_steps(count, len(self.gold)))

    def with_lexicon(self) -> np.ndarray:
        seen = defaultdict(Counter)
        forms, tags = lower_words(self.gold["tokens"]), arrays.items(self.gold["tags"])
        for word, tag in zip(forms.to_pylist(), tags.to_pylist(), strict=True):
            seen[word][tag] += 1
        pipeline.lexicon(self.unaided, words=LEXICON_WORDS, output=(path := self.folder / "lexicon.tsv"))
        words = [row[0] for row in csv.reader(path.read_text("utf-8").splitlines(), dialect="excel-tab")]
        path.write_text(
            "".join(f"{word}\t{seen[word].most_common(1)[0][0]}\n" for word in words if seen[word]), "utf-8"
        )
        return self.scores(self.run(lexicon=path))

    def with_even_and_picked_words(self) -> tuple[np.ndarray, np.ndarray]:
        """Both are scored on the sentences that neither was given."""
        count = min(range(1, 100), key=lambda count: abs(self._words_at_even_steps(count) - CORRECTED_WORDS))
        even = even_steps(count, len(self.gold))
        pipeline.pick(self.unaided, sentences=100, output=(path := self.folder / "picked.conllu"))
        picked = np.array(re.findall(r"^# pair = (\d+)$", path.read_text("utf-8"), re.MULTILINE), int)
        picked = picked[np.cumsum(self.lengths[picked]) <= self._words_at_even_steps(count)]
        return self.with_trees(even, picked), self.with_trees(picked, even)

    def _words_at_even_steps(self, count: int) -> int:
        return self.lengths[even_steps(count, len(self.gold))].sum()
