"""K-best lists, as the reranker takes them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Longs
from treecast.schemas.errors import InputError
from treecast.transforms.batches import arrays
from treecast.transforms.io.reading.brackets import read_brackets
from treecast.transforms.parsers.constituency.parsing import parse_constituents
from treecast.transforms.parsers.constituency.training import train_constituency_parser
from treecast.transforms.parsers.learning.examples import Report, silent

JACKKNIFE_KBEST = 50
_SENTENCES_AT_ONCE = 200


class Candidates(NamedTuple):
    """Sentence s has the candidates offsets[s]:offsets[s + 1], which may be none."""

    ids: Longs  # The number of each sentence in its corpus.
    offsets: Longs
    scores: Doubles
    trees: pa.Table  # Tokens, tags, labels and parents.

    def sentences(self) -> pa.Table:
        """The first candidate of each sentence that has one."""
        return self.trees.take(self.offsets[:-1][np.diff(self.offsets) > 0])

    def without_empty(self) -> "Candidates":
        filled = np.diff(self.offsets) > 0
        return self._replace(ids=self.ids[filled], offsets=self.offsets[np.append(filled, True)])


class BadCandidateError(InputError):
    def __init__(self, candidate: int, cause: str) -> None:
        super().__init__(cause)
        self.candidate = candidate


def read_candidates(ids: Longs, offsets: Longs, scores: Doubles, texts: pa.Array) -> Candidates:
    columns, faults = read_brackets(texts)
    if faults:
        raise BadCandidateError(min(faults), faults[min(faults)].message)
    words = arrays.lengths(columns["tokens"])
    if len(odd := np.flatnonzero(words != words[offsets[arrays.owners(offsets)]])):
        raise BadCandidateError(int(odd[0]), "this tree and the first of its list differ in their number of words")
    return Candidates(ids, offsets, scores, pa.table(columns))


def from_kbest(ids: Longs, kbest: pa.Array | pa.ChunkedArray) -> Candidates:
    texts, scores = arrays.items(kbest).flatten()
    return read_candidates(ids, arrays.offsets(kbest), arrays.numbers(scores, np.float64), texts)


def jackknifed(
    gold: pa.Table, folds: int, *, seed: int = 0, workers: int = 1, report: Report = silent
) -> Iterator[Candidates]:
    """Lists for gold sentences, each from a parser that was trained on the other folds and so makes real errors."""
    fold_of = np.arange(len(gold)) * folds // len(gold)
    for fold in range(folds):
        report(f"lists for fold {fold + 1} of {folds}")
        others = [gold.filter(fold_of != fold)]
        parser = train_constituency_parser(others.copy, seed=seed, workers=workers)
        held_out = np.flatnonzero(fold_of == fold)
        for ids in np.split(held_out, range(_SENTENCES_AT_ONCE, len(held_out), _SENTENCES_AT_ONCE)):
            sentences = gold.take(ids)
            yield from_kbest(
                ids, parse_constituents(sentences["tokens"], sentences["tags"], parser, JACKKNIFE_KBEST).kbest
            )
