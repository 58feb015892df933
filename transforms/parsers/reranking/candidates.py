"""The k-best lists that the reranker chooses from, which come from a run, a parser or a file."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Longs
from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import Origin
from treecast.transforms.batches import arrays
from treecast.transforms.parsers.constituency.parsing import parse_constituents, train_constituency_parser
from treecast.transforms.parsers.learning.learner import Report, silent
from treecast.transforms.reading.brackets import read_brackets
from treecast.transforms.reading.lockstep import origin_records
from treecast.transforms.reading.sentences import damage_faults

JACKKNIFE_KBEST = 50
_SENTENCES_AT_ONCE = 200
TREES_AT_ONCE = 10_000
_SCORED = re.compile(r"([-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan))\s*(\(.*)?", re.IGNORECASE)
_HEADER = re.compile(r"\d+\s+[^\s(]+")  # The number of trees, and the sentence's name.
_NO_TREE = re.compile(r"[\s()]*(?:(?:ROOT|TOP|S1)[\s()]*)?")
_REMEDY = "Give each tree after its score, and a blank line after each sentence's trees."


class Candidates(NamedTuple):
    """Sentence s has the candidates offsets[s]:offsets[s + 1], which may be none."""

    ids: Longs  # The number of each sentence in its corpus.
    offsets: Longs
    scores: Doubles
    trees: pa.Table  # Tokens, tags, labels and parents.

    def sentences(self) -> pa.Table:
        """Return the first candidate of each sentence that has one."""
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
    """Return the candidates in a treebank's `kbest` column, whose rows have these `ids`."""
    texts, scores = arrays.items(kbest).flatten()
    return read_candidates(ids, arrays.offsets(kbest), arrays.numbers(scores, np.float64), texts)


def jackknifed(
    gold: pa.Table, folds: int, *, seed: int = 0, workers: int = 1, report: Report = silent
) -> Iterator[Candidates]:
    """Yield lists for the gold sentences, each from a parser trained on the other folds, so its errors are real."""
    fold_of = np.arange(len(gold)) * folds // len(gold)
    for fold in range(folds):
        report(f"lists for fold {fold + 1} of {folds}")
        others = [gold.filter(fold_of != fold)]
        parser = train_constituency_parser(others.copy, seed=seed, workers=workers)
        held_out = np.flatnonzero(fold_of == fold)
        for ids in np.split(held_out, range(_SENTENCES_AT_ONCE, len(held_out), _SENTENCES_AT_ONCE)):
            sentences = gold.take(ids)
            parsed = parse_constituents(sentences["tokens"], sentences["tags"], parser, JACKKNIFE_KBEST)
            yield from_kbest(ids, parsed.kbest)


class _Scored(NamedTuple):
    score: float
    tree: str
    where: str


def read_scored_trees(origin: Origin) -> Iterator[Candidates]:
    """Yield batches of lists from a file that has each tree after its score, and a blank line after each list."""
    held = list[list[_Scored]]()
    trees = 0
    done = 0
    for block in _blocks(origin):
        held.append(list(_scored_trees(block)))
        if (trees := trees + len(held[-1]) + 1) >= TREES_AT_ONCE:
            yield _candidates(held, done)
            done += len(held)
            held = []
            trees = 0
    if held:
        yield _candidates(held, done)


def _blocks(origin: Origin) -> Iterator[list[tuple[str, str]]]:
    """Yield each block of lines between blank ones, as pairs of a line's text and its place in the file."""
    block: list[tuple[str, str]] = []
    for records in origin_records(origin):
        damaged = damage_faults(records)
        columns = (records[name].to_pylist() for name in ("text", "file", "line"))
        for row, (text, file, line) in enumerate(zip(*columns, strict=True)):
            if row in damaged:
                raise InputError(f"{place(file, line)}: {damaged[row].message}.")
            if block and (not text or line == 1):
                yield block
                block = []
            if text:
                block.append((text, place(file, line)))
    if block:
        yield block


def _scored_trees(block: list[tuple[str, str]]) -> Iterator[_Scored]:
    """Yield the trees of one block, skipping the entries that stand for a failure to parse."""
    lines = iter(block[bool(_HEADER.fullmatch(block[0][0])) :])
    for text, where in lines:
        if _NO_TREE.fullmatch(text):
            continue
        if not (scored := _SCORED.fullmatch(text)):
            raise InputError(f"{where}: a score should stand here. {_REMEDY}")
        tree, where = (scored[2], where) if scored[2] else next(lines, ("", where))
        if not tree.startswith("("):
            raise InputError(f"{where}: a tree should follow the score. {_REMEDY}")
        if math.isfinite(score := float(scored[1])) and not _NO_TREE.fullmatch(tree):
            yield _Scored(score, tree, where)


def _candidates(lists: list[list[_Scored]], first: int) -> Candidates:
    every = [scored for trees in lists for scored in trees]
    offsets = arrays.offsets_from(np.array([len(trees) for trees in lists]))
    scores = np.array([scored.score for scored in every])
    texts = pa.array([s.tree for s in every], pa.string())
    try:
        return read_candidates(first + np.arange(len(lists)), offsets, scores, texts)
    except BadCandidateError as error:
        raise InputError(f"{every[error.candidate].where}: {error}. {_REMEDY}") from None
