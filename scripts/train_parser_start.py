"""Rebuild the weights that `train` starts a network from: python scripts/train_parser_start.py FOLDER [-o FILE]

The folder holds index.tsv, and gold.conllu for each language. The network gets no vectors for words, so it learns only
how to parse from a treebank's statistics.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from corrector.corpora import folds_of

from treecast.schemas.formats.labels import RELATIONS, UPOS
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.evaluation.scored_files import load_sentences
from treecast.transforms.network.training import Schedule, first_weights, trained
from treecast.transforms.parsers.network.network import network_shapes
from treecast.transforms.parsers.network.training import WIDTH, Batch, Lessons, add_loss, save_start
from treecast.transforms.writing.conllu import without_subtypes
from treecast.weights import PARSER_START

SCHEDULE = Schedule(steps=8000, rate=0.003, decay=0.1)
BATCH_WORDS = 300
_SIZE_POWER = 0.7  # A language is drawn in proportion to this power of its size.


def lessons_of(folder: Path) -> Lessons:
    trees: pa.Table = without_subtypes(load_sentences("gold", str(folder / "gold.conllu"), ReadOptions()))
    return Lessons(trees, list(UPOS), list(RELATIONS), vectors=0, reads_tags=True)


def mixed_batches(languages: list[Lessons], random: np.random.Generator) -> Iterator[Batch]:
    streams = [language.batches(BATCH_WORDS, random) for language in languages]
    chances = np.array([language.size**_SIZE_POWER for language in languages])
    while True:
        yield next(streams[random.choice(len(streams), p=chances / chances.sum())])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=PARSER_START)
    parser.add_argument("--without", default="", help="the folds to leave out, as AB")
    parser.add_argument("--steps", type=int, default=SCHEDULE.steps)
    settings = parser.parse_args()
    codes = [code for code, fold in folds_of(settings.folder).items() if fold not in settings.without]
    random = np.random.default_rng(0)
    batches = mixed_batches([lessons_of(settings.folder / code) for code in codes], random)
    first = first_weights(network_shapes(WIDTH, 0, len(UPOS), len(RELATIONS)), random)
    first["vectors"][:] = 0
    save_start(trained(first, batches, add_loss, SCHEDULE._replace(steps=settings.steps), random), str(settings.output))


if __name__ == "__main__":
    main()
