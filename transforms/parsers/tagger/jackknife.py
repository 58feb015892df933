"""Jackknifing: tag each sentence with a tagger that never saw it, so that a parser trains on realistic errors."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Longs
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.parsers.learning.examples import Examples, Report, silent
from treecast.transforms.parsers.tagger.model import tag_sentences
from treecast.transforms.parsers.tagger.training import train_tagger

_FOLDS = 3


def with_jackknifed_tags(examples: Examples, *, seed: int = 0, workers: int = 1, report: Report = silent) -> Examples:
    taggers = [
        train_tagger(_without_fold(examples, fold), seed=seed, workers=workers, report=report) for fold in range(_FOLDS)
    ]

    def read() -> Iterator[pa.Table]:
        for table, folds in _with_folds(examples):
            tags = [tag_sentences(table["tokens"].filter(folds == fold), taggers[fold]) for fold in range(_FOLDS)]
            yield with_column(table, "tags", pa.concat_arrays(tags).take(np.argsort(np.argsort(folds, kind="stable"))))

    return read


def _with_folds(examples: Examples) -> Iterator[tuple[pa.Table, Longs]]:
    seen = 0
    for table in examples():
        yield table, np.arange(seen, seen + len(table)) % _FOLDS
        seen += len(table)


def _without_fold(examples: Examples, fold: int) -> Examples:
    return lambda: (table.filter(folds != fold) for table, folds in _with_folds(examples))
