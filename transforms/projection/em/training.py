"""Survey the target, train a PCFG on it by EM, and save it. Each iteration is one pass, spread over the workers."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.charts.inside_outside import UNIT, Expectations, Weighted, inside_outside
from treecast.kernels.charts.pcfg_chart import NO_SYMBOL, Pcfg, lay_out
from treecast.schemas.formats.labels import ROOT_LABEL
from treecast.schemas.tables.em_pcfg import NONTERMINAL, PCFG_VERSION, RULES, SYMBOLS, TAG
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import shuffled_ids
from treecast.transforms.projection.common.head_direction import (
    Edges,
    Vocabulary,
    count_edges,
    direction_table,
    find_vocabulary,
)

MAX_TAGS = 47  # With one for all the rest, these fill whole blocks of the chart.
LONGEST_EXAMPLE = 60  # A chart is cubic in the length, so the few longer sentences would cost the most.
TOLERANCE = 1e-4  # EM has converged when the log likelihood per word gains less than this.
_LEAST_COUNT = UNIT // 1000  # A rule that the whole sample is expected to use less often is dropped.
FORMAT = StoredFormat("pcfg", PCFG_VERSION)
_OTHER_TAG = "<other>"


class Target(NamedTuple):
    """What is known of the target before EM starts."""

    tags: list[str]  # The commonest tags. All other tags share the number that follows theirs.
    direction_counts: pa.Table
    share: float  # The share of the pairs to learn from.

    def tag_numbers(self, pairs: pa.Table) -> Ints:
        """Return the number of each token's tag [tokens]."""
        return numbers_among(self.tags, arrays.items(pairs["tags"]))

    def sample(self, pairs: pa.Table) -> pa.Table:
        """Return the pairs to learn from. They are chosen by id and length, evenly over the corpus."""
        places = shuffled_ids(pairs) >> np.uint64(11)
        return pairs.filter((places < self.share * 2**53) & _is_example(pairs))


class TargetCounts(NamedTuple):
    edges: Edges
    examples: int


def numbers_among(names: list[str], column: pa.Array) -> Ints:
    """Return the index of each string of `column` in `names`, or `len(names)` if it is not there."""
    positions = positions_in(arrays.keys_of(pa.array(names, pa.string())), arrays.keys_of(column))
    return np.where(positions == ABSENT, len(names), positions).astype(np.int32)


def target_statistics(pairs: Passes, sample: int) -> Result:
    """Count the words and tags in two passes. Return the Result of a Target that samples about `sample` pairs."""
    vocabulary = pairs.summarise(Titled("vocabulary", "find the frequent words and tags"), find_vocabulary)
    return pairs.summarise(
        Titled("target", "count the words and tags"),
        count_target,
        describe_target,
        vocabulary=vocabulary,
        sample=sample,
    )


def count_target(pairs: pa.Table, vocabulary: Vocabulary, sample: int) -> TargetCounts:
    return TargetCounts(count_edges(pairs, vocabulary), int(_is_example(pairs).sum()))


def describe_target(counts: TargetCounts, vocabulary: Vocabulary, sample: int) -> Target:
    commonest = vocabulary.tag.commonest(counts.edges.tag.occurs, MAX_TAGS)
    tags = [counts.edges.tag.names[position] for position in commonest.tolist()]
    return Target(tags, direction_table(counts.edges, vocabulary), min(sample / max(counts.examples, 1), 1.0))


def _is_example(pairs: pa.Table) -> Flags:
    lengths = arrays.lengths(pairs["tokens"])
    return (lengths > 1) & (lengths <= LONGEST_EXAMPLE)


class Training(NamedTuple):
    """The state of EM: the current grammar, the likelihoods so far, and the number of sentences it learned from."""

    pcfg: Pcfg
    log_likelihoods: list[float]  # The log likelihood per word at the start of each iteration.
    sentences: int = 0

    def has_converged(self) -> bool:
        return len(self.log_likelihoods) > 1 and self.log_likelihoods[-1] - self.log_likelihoods[-2] < TOLERANCE


class ExpectedCounts(NamedTuple):
    """The totals of an E step over the sentences that have a parse. Counts and likelihood are in units of 1 / UNIT."""

    counts: Longs
    log_likelihood: int = 0
    sentences: int = 0
    words: int = 0


def examples_table(batch: Weighted) -> pa.Table:
    """Return the table that EM reads: a row for each sentence, with its `tags` and the `weights` of its spans."""
    columns = [arrays.lists(batch.word_offsets, batch.tags), arrays.lists(batch.span_offsets, batch.weights)]
    return pa.table(columns, ["tags", "weights"])


def weighted_of(examples: pa.Table) -> Weighted:
    """Return the rows of `examples_table` as the arrays that the chart kernels take."""
    bounds = arrays.offsets(examples["tags"])
    tags = arrays.items(examples["tags"])
    weights = arrays.items(examples["weights"])
    return Weighted(arrays.numbers(tags, np.int32), bounds, span_offsets(bounds), arrays.numbers(weights, np.float32))


def stage_name(iteration: int) -> str:
    """Return the name of the stage of an EM iteration. Iteration 0 makes the first grammar."""
    return Titled(f"em-{iteration}", f"train the grammar, round {iteration}" if iteration else "start the grammar")


def train_by_em(examples: Passes, training: Result, iterations: int) -> Result:
    """Return the Result of the last Training. Beam has no loops, so passes after convergence only hand it on."""
    for iteration in range(1, iterations + 1):
        training = examples.summarise(stage_name(iteration), expect, maximise, training=training)
    return training


def expectations(pcfg: Pcfg, batch: Weighted, *, of_spans: bool = False) -> Expectations:
    """Run inside-outside. Return each rule's expected count and, with `of_spans`, each span's posterior and symbol."""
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
    """Return the grammar with probabilities estimated from `counts` [rules], and without the rules that have none."""
    kept = np.flatnonzero(counts)
    parents = pcfg.parents[kept]
    probabilities = counts[kept] / np.bincount(parents + 1, counts[kept])[parents + 1]
    return pcfg._replace(parents=parents, lefts=pcfg.lefts[kept], rights=pcfg.rights[kept], probabilities=probabilities)


def save_pcfg(pcfg: Pcfg, nonterminals: list[str], tags: list[str], folder: str) -> None:
    """Write the tables of SYMBOLS and RULES to `folder`. Rules are sorted by parent and falling probability."""
    names = pa.array([*nonterminals, *tags, None], pa.string())
    kinds = [NONTERMINAL] * pcfg.nonterminals + [TAG] * pcfg.tags
    order = np.lexsort((-pcfg.probabilities, pcfg.parents))
    numbers = [pa.array(part[order], mask=part[order] == NO_SYMBOL) for part in (pcfg.parents, pcfg.lefts, pcfg.rights)]
    parents, lefts, rights = map(pc.fill_null(names, _OTHER_TAG).take, numbers)
    texts = pc.binary_join_element_wise(
        pc.fill_null(parents, ROOT_LABEL), "->", lefts, rights, " ", null_handling="skip"
    )
    symbols = pa.table([np.arange(len(names), dtype=np.int32), kinds, names], SYMBOLS)
    rules = pa.table([*numbers, pcfg.probabilities[order], texts], RULES)
    FORMAT.write_table(storage.join(folder, "symbols.parquet"), symbols)
    FORMAT.write_table(storage.join(folder, "rules.parquet"), rules)
