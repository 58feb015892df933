"""The steps that learn a projected PCFG in three passes, none of which holds or ships the raw rules.

The first finds candidates for the heaviest treelets. The next weighs them exactly and keeps a shortlist. The last
counts the rules over that shortlist, applies the threshold, and keeps the symbols whose surviving rules weigh most.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.base.strings import NO_KEY
from treecast.kernels.base.tally import ABSENT, Tally, sum_by_key
from treecast.kernels.rca.counts import UNIT, SpanSymbols, count_rules, rule_symbols, span_masses
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.settings.rca import RcaSettings
from treecast.schemas.tables.projected_pcfg import OTHER, RULES, SYMBOLS, TAG, TREELET
from treecast.transforms.passes.moves import Titled
from treecast.transforms.passes.summaries import Frequent, ascending
from treecast.transforms.projection.common import head_direction
from treecast.transforms.projection.pcfg.grammar import Grammar
from treecast.transforms.projection.pcfg.treelets import Treelets

CANDIDATES = 1 << 15
BUCKETS = 1 << 16
CANDIDATES_STAGE = Titled("survey", "find the frequent treelets")
SYMBOLS_STAGE = Titled("symbols", "choose the symbols of the grammar")
RULES_STAGE = Titled("rules", "estimate the grammar")


class TreeletCandidates(NamedTuple):
    pairs: int
    treelets: Frequent
    buckets: Longs  # Masses summed by the last bits of the keys. These upper bounds do not depend on merge order.
    vocabulary: head_direction.Vocabulary

    def threshold(self, settings: RcaSettings) -> int:
        """Return the count that a rule must exceed to be kept, in units of 1 / UNIT."""
        return int(settings.threshold_for(self.pairs) * UNIT)


class ExactMasses(NamedTuple):
    treelets: Longs
    edges: head_direction.Edges


class Shortlist(NamedTuple):
    treelet_keys: Longs  # Sorted by falling mass. The last is NO_KEY, which stands for all other treelets.
    tag_keys: Longs
    tag_names: list[str]
    tag_counts: Longs
    threshold: int
    direction_counts: pa.Table

    @property
    def other(self) -> int:
        return len(self.treelet_keys) - 1


class RuleCounts(NamedTuple):
    rules: Tally
    treelet_names: dict[int, str]


def _masses(treelets: Treelets) -> Longs:
    return span_masses(treelets.batch.word_offsets, treelets.batch.span_offsets)


def find_treelet_candidates(pairs: pa.Table) -> TreeletCandidates:
    """Return the first pass's summary of a batch: the treelets, words and tags that may be among the commonest."""
    treelets = Treelets(pairs)
    masses = sum_by_key(treelets.keys, _masses(treelets))
    buckets = np.bincount(masses.keys & BUCKETS - 1, masses.counts, BUCKETS).astype(np.int64)  # Exact below 2 ** 53.
    vocabulary = head_direction.find_vocabulary(pairs)
    return TreeletCandidates(len(pairs), Frequent.among(masses, CANDIDATES), buckets, vocabulary)


def exact_masses(treelets: Treelets, candidates: TreeletCandidates) -> ExactMasses:
    """Return the exact mass of each candidate treelet in a batch, and the counts of its words and tags."""
    masses = candidates.treelets.recount(treelets.keys, _masses(treelets))
    return ExactMasses(masses, head_direction.count_edges(treelets.pairs, candidates.vocabulary))


def shortlist_of(
    treelets: Longs, tags: Longs, masses: ExactMasses, candidates: TreeletCandidates, threshold: int
) -> Shortlist:
    """Return the Shortlist of the given `treelets` and `tags`, which are indexes among the candidates."""
    return Shortlist(
        np.append(candidates.treelets.tally.keys[treelets], NO_KEY),
        candidates.vocabulary.tag.tally.keys[tags],
        [masses.edges.tag.names[tag] for tag in tags.tolist()],
        masses.edges.tag.occurs[tags],
        threshold,
        head_direction.direction_table(masses.edges, candidates.vocabulary),
    )


def count_shortlisted_rules(treelets: Treelets, spans: SpanSymbols, shortlist: Shortlist) -> RuleCounts:
    """Return the expected counts of the rules over `spans`, and the text of each shortlisted treelet among them."""
    example_of = np.full(len(shortlist.treelet_keys) + len(shortlist.tag_keys) + 2, ABSENT)
    example_of[spans.symbols] = np.arange(len(spans.symbols))
    examples = example_of[: shortlist.other]
    examples = np.sort(examples[examples != ABSENT])
    texts, _ = treelets.name(examples)
    names = dict(zip(spans.symbols[examples].tolist(), texts.to_pylist(), strict=True))
    return RuleCounts(ascending(count_rules(spans)), names)


def surviving_rules(counts: RuleCounts, shortlist: Shortlist) -> tuple[Longs, Longs]:
    """Return the symbols [parent | left | right, rules] and counts of the shortlisted rules above the threshold."""
    rules = np.stack(rule_symbols(counts.rules.keys))
    is_listed = np.all(rules < len(shortlist.treelet_keys) + len(shortlist.tag_keys), axis=0)
    survives = (counts.rules.counts > shortlist.threshold) & is_listed
    return rules[:, survives], counts.rules.counts[survives]


def heaviest(masses: Longs, most: int) -> Longs:
    """Return the indexes of up to `most` nonzero masses, from the largest down."""
    return np.argsort(-masses, kind="stable")[: min(most, np.count_nonzero(masses))]


def grammar_over(chosen: Longs, masses: Longs, counts: RuleCounts, shortlist: Shortlist) -> Grammar:
    """Return the Grammar whose nonterminals are the `chosen` treelets of the shortlist."""
    listed = len(shortlist.treelet_keys)
    tags = len(shortlist.tag_keys)
    symbols = pa.table(
        [
            np.arange(len(chosen) + tags, dtype=np.int32),
            [OTHER if symbol == shortlist.other else TREELET for symbol in chosen] + [TAG] * tags,
            [counts.treelet_names.get(symbol, UNKNOWN_LABEL) for symbol in chosen.tolist()] + shortlist.tag_names,
            np.concatenate([shortlist.treelet_keys[chosen], shortlist.tag_keys]),
            np.concatenate([masses[chosen] / UNIT, shortlist.tag_counts]),
        ],
        SYMBOLS,
    )
    numbers = np.full(listed + tags, ABSENT)
    numbers[np.concatenate([chosen, listed + np.arange(tags)])] = np.arange(len(symbols))
    rules, weights = surviving_rules(counts, shortlist)
    within = np.all(numbers[rules] != ABSENT, axis=0)
    return Grammar(
        symbols, rules_table(numbers[rules[:, within]], weights[within], symbols), shortlist.direction_counts
    )


def sums_at(places: Longs | Ints, weights: Longs, size: int) -> Longs:
    """Return `size` sums, in which each weight is added at the index that `places` gives it."""
    sums = np.zeros(size, np.int64)
    np.add.at(sums, places, weights)
    return sums


def rules_table(rules: Longs, weights: Longs, symbols: pa.Table) -> pa.Table:
    """Return the RULES table for `rules` [parent | left | right, rules], by the relative frequency of `weights`."""
    order = np.lexsort((rules[2], rules[1], -weights, rules[0]))
    rules = rules[:, order]
    weights = weights[order]
    probabilities = weights / sums_at(rules[0], weights, len(symbols))[rules[0]]
    # A treelet of one node may be spelled like a tag, so the tags are set apart.
    names = pc.if_else(
        pc.equal(symbols["kind"], TAG), pc.binary_join_element_wise("<", symbols["name"], ">", ""), symbols["name"]
    )
    parent, left, right = (names.take(column) for column in rules)
    text = pc.binary_join_element_wise(parent, "->", left, right, " ")
    return pa.table([*rules.astype(np.int32), weights / UNIT, probabilities, text], RULES)
