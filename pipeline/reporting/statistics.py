"""Read a sample of bounded size from a run, and measure its links. The run need not have its manifest yet."""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Flags, Ints, Longs
from treecast.schemas.errors import InputError
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.schemas.tables.treebank import REJECTS, TREEBANK
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import tree_words
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage

MOST_TREES = 10_000
_MOST_REJECTS = 2000
_FEWEST_PARTS = 25
_MOST_PARTS = 200


def spread(count: int, most: int) -> Longs:
    """Return at most `most` evenly spaced numbers from 0 to `count` - 1."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _read_sample(paths: list[str], columns: list[str], rows: int, most: int) -> list[pa.Table]:
    """Read all the files' `rows` if there are at most `most`, and otherwise the first rows of evenly spaced files."""
    wanted = min(max(math.ceil(len(paths) * most / max(rows, 1)), _FEWEST_PARTS), _MOST_PARTS)
    chosen = [paths[number] for number in spread(len(paths), wanted)]
    quota = most if rows <= most else most // max(len(chosen), 1)
    return [table for path in chosen if (table := next(storage.parquet_batches(path, quota, columns), None))]


def read_trees(run: RunFolder, trees: int) -> pa.Table:
    """Return a sample of about MOST_TREES rows at most, from a treebank that has `trees` rows."""
    paths = run.parts("treebank")
    tables = _read_sample(paths, TREEBANK.names, trees, MOST_TREES)
    if not tables:  # A method's filters may leave all the chosen parts empty.
        batches = (rows for path in paths for rows in storage.parquet_batches(path, MOST_TREES, TREEBANK.names))
        tables = next(([rows] for rows in batches if len(rows)), [])
    if not tables:
        raise InputError(f"{run.file('treebank')} has no rows, but the run wrote {trees:,}. Restore it.")
    return pa.concat_tables(tables).combine_chunks()


def reject_examples(run: RunFolder, rejects: int) -> dict[str, dict[str, str]]:
    """Return the first reject of each reason, from a sample of the run's rejects."""
    tables = _read_sample(run.parts("rejects"), REJECTS.names, rejects, _MOST_REJECTS)
    return {row["reason"]: row for table in reversed(tables) for row in reversed(table.to_pylist())}


class LinkCoverage(NamedTuple):
    """The words of one language, and which of them have a hard link."""

    tokens: pa.ListArray
    punctuation: Flags
    linked: Flags
    ends: Longs  # For each hard link, the position of its word among all the words of this side.
    total_weight: float  # The summed weight of all links, hard or not.

    def weight(self) -> float:
        """Return the mean link weight per word."""
        return self.total_weight / len(self.linked)

    def counts(self) -> tuple[Doubles, Doubles]:
        """Return the number of linked words and of all words in each sentence, without punctuation."""
        bounds = arrays.offsets(self.tokens)
        is_word = ~self.punctuation
        return arrays.sums_by_row(self.linked & is_word, bounds), arrays.sums_by_row(is_word, bounds)

    def coverage(self) -> float:
        linked, words = self.counts()
        return float(linked.sum() / max(words.sum(), 1))


class CorpusStatistics(NamedTuple):
    rows: pa.Table
    target: LinkCoverage | None  # This is None if the run has no links.
    source: LinkCoverage | None  # This is None if it has no links, or no source words.
    source_tokens: pa.ListArray | None


def corpus_statistics(rows: pa.Table) -> CorpusStatistics:
    """Measure rows of the treebank. The source's words are taken from the column `source_tree`."""
    return _statistics(rows, None if rows["source_tree"].null_count else tree_words(rows["source_tree"]))


def pair_statistics(pairs: pa.Table) -> CorpusStatistics:
    """Measure a table of PAIRS, before it is projected."""
    return _statistics(pairs, None if pairs["source_tokens"].null_count else arrays.whole(pairs["source_tokens"]))


def _statistics(rows: pa.Table, source_tokens: pa.ListArray | None) -> CorpusStatistics:
    if rows["links"].null_count == len(rows):
        return CorpusStatistics(rows, None, None, source_tokens)
    links = arrays.to_links(rows["links"])
    hard = links.weights > HARD_WEIGHT
    owners = arrays.owners(links.offsets)[hard]

    def side(tokens: pa.ListArray, positions: Ints) -> LinkCoverage:
        bounds = arrays.offsets(tokens)
        ends = bounds[owners] + positions[hard]
        linked = np.bincount(ends, minlength=bounds[-1]) > 0
        return LinkCoverage(tokens, is_punctuation(arrays.items(tokens)), linked, ends, float(links.weights.sum()))

    source = None if source_tokens is None else side(source_tokens, links.sources)
    return CorpusStatistics(rows, side(arrays.whole(rows["tokens"]), links.targets), source, source_tokens)


def commonest(values: pa.Array, most: int) -> list[tuple[str, int]]:
    names, counts = pc.value_counts(values.drop_null()).flatten()
    top = np.argsort(-arrays.numbers(counts), kind="stable")[:most]
    return list(zip(names.take(top).to_pylist(), counts.take(top).to_pylist(), strict=True))
