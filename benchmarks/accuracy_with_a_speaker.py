"""An hour of a speaker's time.

A speaker's corrections are simulated from the gold, and only the other sentences are scored. The lexicon gives the
first 100 words of `treecast lexicon` their commonest gold tags. Trees lie at even steps, unless `pick` chose them; it
gets no more words than the even steps have. The last column is the mean of the two largest languages of each fold, each
with the corrector that lacks that fold.
"""

import tempfile
from pathlib import Path

import numpy as np
from harness import folds, page, raw_sets
from harness.speaker import Speaker


def column(files: dict, gold: Path) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        speaker = Speaker(files, gold, Path(folder))
        even, picked = speaker.with_even_and_picked_words()
        return {
            "unaided": speaker.scores(speaker.unaided),
            "a lexicon": speaker.with_lexicon(),
            "10 trees": speaker.with_even_trees(10),
            "50 trees": speaker.with_even_trees(50),
            "about 300 words of trees": even,
            "as many words from `pick`": picked,
        }


def of_a_fold(code: str) -> dict[str, np.ndarray]:
    with folds.left_out(code):
        return column(folds.files_of(code), folds.gold_path(code))


def mean(columns: list[dict]) -> dict[str, np.ndarray]:
    return {name: np.mean([own[name] for own in columns], axis=0) for name in columns[0]}


def main():
    columns = {
        title: column(raw_sets.files_of(name), raw_sets.gold_path(name)) for name, title in raw_sets.LANGUAGES.items()
    }
    columns |= {"mean": mean(list(columns.values())), "folds": mean(list(map(of_a_fold, folds.largest(2))))}
    cells = {
        title: {name: "{:.1f} / {:.1f}".format(*own) for name, own in found.items()} for title, found in columns.items()
    }
    yield page.columns(cells, "UAS / LAS")
