"""EM as a list of passes: one for each iteration, so each is spread over the workers and stored when done.

A trained PCFG as tables that people and their programs can read.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.charts.inside_outside import UNIT, Expectations, Weighted, inside_outside
from treecast.kernels.charts.pcfg_chart import NO_SYMBOL, Pcfg, lay_out
from treecast.schemas.formats.labels import ROOT_LABEL
from treecast.schemas.tables.em_pcfg import NONTERMINAL, PCFG_VERSION, RULES, SYMBOLS, TAG
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.passes.moves import Passes, Result, Titled

TOLERANCE = 1e-4  # EM has converged when the log likelihood per word gains less than this.
_LEAST_COUNT = UNIT // 1000  # A rule that the whole sample is expected to use less often is dropped.


class Training(NamedTuple):
    pcfg: Pcfg
    log_likelihoods: list[float]  # Per word, of the grammar that each iteration started from.
    sentences: int = 0

    def has_converged(self) -> bool:
        return len(self.log_likelihoods) > 1 and self.log_likelihoods[-1] - self.log_likelihoods[-2] < TOLERANCE


class ExpectedCounts(NamedTuple):
    """From the sentences that have a tree. Counts and likelihood are in units of 1 / UNIT."""

    counts: Longs
    log_likelihood: int = 0
    sentences: int = 0
    words: int = 0


def examples_table(batch: Weighted) -> pa.Table:
    """What EM reads in each iteration."""
    columns = [arrays.lists(batch.word_offsets, batch.tags), arrays.lists(batch.span_offsets, batch.weights)]
    return pa.table(columns, ["tags", "weights"])


def weighted_of(examples: pa.Table) -> Weighted:
    bounds = arrays.offsets(examples["tags"])
    tags = arrays.items(examples["tags"])
    weights = arrays.items(examples["weights"])
    return Weighted(arrays.numbers(tags, np.int32), bounds, span_offsets(bounds), arrays.numbers(weights, np.float32))


def stage_name(iteration: int) -> str:
    """Iteration 0 makes the first grammar."""
    return Titled(f"em-{iteration}", f"train the grammar, round {iteration}" if iteration else "start the grammar")


def train_by_em(examples: Passes, training: Result, iterations: int) -> Result:
    """Beam has no loops, so the iterations are unrolled; those after convergence only hand the result on."""
    for iteration in range(1, iterations + 1):
        training = examples.summarise(stage_name(iteration), expect, maximise, training=training)
    return training


def expectations(pcfg: Pcfg, batch: Weighted, *, of_spans: bool = False) -> Expectations:
    """The counts are by rule."""
    layout, slots = lay_out(pcfg)
    lengths = np.diff(batch.word_offsets)
    spans = batch.span_offsets[-1] if of_spans else 0
    counts = np.zeros(len(layout.probabilities), np.int64)
    out = Expectations(np.zeros(len(lengths)), counts, np.zeros(spans, np.float32), np.zeros(spans, np.int32))
    inside_outside(layout, batch, np.argsort(lengths, kind="stable"), out)
    return out._replace(counts=counts[slots])


def expect(examples: pa.Table, training: Training) -> ExpectedCounts:
    if training.has_converged():
        return ExpectedCounts(np.zeros(0, np.int64))
    batch = weighted_of(examples)
    found = expectations(training.pcfg, batch)
    parsed = np.isfinite(found.log_weights)
    log_likelihood = np.rint(found.log_weights[parsed] * UNIT).astype(np.int64).sum()
    words = np.diff(batch.word_offsets)[parsed].sum()
    return ExpectedCounts(found.counts, int(log_likelihood), int(parsed.sum()), int(words))


def maximise(evidence: ExpectedCounts, training: Training) -> Training:
    if not evidence.sentences:
        return training
    pcfg = by_relative_frequency(training.pcfg, np.where(evidence.counts < _LEAST_COUNT, 0, evidence.counts))
    log_likelihood = evidence.log_likelihood / UNIT / evidence.words
    return Training(pcfg, [*training.log_likelihoods, log_likelihood], evidence.sentences)


def by_relative_frequency(pcfg: Pcfg, counts: Longs) -> Pcfg:
    """The rules that have a count, each with its share of its parent's."""
    kept = np.flatnonzero(counts)
    parents = pcfg.parents[kept]
    probabilities = counts[kept] / np.bincount(parents + 1, counts[kept])[parents + 1]
    return pcfg._replace(parents=parents, lefts=pcfg.lefts[kept], rights=pcfg.rights[kept], probabilities=probabilities)


FORMAT = StoredFormat("pcfg", PCFG_VERSION)
_OTHER_TAG = "<other>"


def grammar_tables(pcfg: Pcfg, nonterminals: list[str], tags: list[str]) -> dict[str, pa.Table]:
    """SYMBOLS, and RULES by parent and then from the likeliest down."""
    names = pa.array([*nonterminals, *tags, None], pa.string())
    kinds = [NONTERMINAL] * pcfg.nonterminals + [TAG] * pcfg.tags
    order = np.lexsort((-pcfg.probabilities, pcfg.parents))
    numbers = [pa.array(part[order], mask=part[order] == NO_SYMBOL) for part in (pcfg.parents, pcfg.lefts, pcfg.rights)]
    parents, lefts, rights = map(pc.fill_null(names, _OTHER_TAG).take, numbers)
    texts = pc.binary_join_element_wise(
        pc.fill_null(parents, ROOT_LABEL), "->", lefts, rights, " ", null_handling="skip"
    )
    return {
        "symbols": pa.table([np.arange(len(names), dtype=np.int32), kinds, names], SYMBOLS),
        "rules": pa.table([*numbers, pcfg.probabilities[order], texts], RULES),
    }


def save_pcfg(pcfg: Pcfg, nonterminals: list[str], tags: list[str], folder: str) -> None:
    for name, table in grammar_tables(pcfg, nonterminals, tags).items():
        FORMAT.write_table(storage.join(folder, f"{name}.parquet"), table)
