"""Learn the projected PCFG in three passes, none of which holds or ships the raw rules.

The survey finds candidates for the heaviest treelets. The next pass weighs them exactly and keeps a
shortlist. The last counts the rules over that shortlist, applies the threshold, and keeps the symbols
whose surviving rules weigh most.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.jit import Flags, Longs
from treecast.kernels.rca.counts import UNIT, count_rules, rule_symbols, span_masses
from treecast.kernels.strings import NO_KEY
from treecast.kernels.tally import ABSENT, Tally
from treecast.schemas.labels import UNKNOWN_LABEL
from treecast.schemas.rca import OTHER, RULES, SYMBOLS, TAG, TREELET, RcaSettings
from treecast.transforms import leanings
from treecast.transforms.rca.grammar import Grammar
from treecast.transforms.rca.treelets import Treelets
from treecast.transforms.summaries import Frequent, ascending

CANDIDATES = 1 << 15
SHORTLIST = 512  # Or twice the number of symbols, if that is more.


class Survey(NamedTuple):
    pairs: int
    treelets: Frequent
    vocabulary: leanings.Vocabulary


class Weights(NamedTuple):
    masses: Longs
    edges: leanings.Edges


class Shortlist(NamedTuple):
    treelet_keys: Longs  # By falling mass, and last NO_KEY for the symbol that stands for all others.
    tag_keys: Longs
    tag_names: list[str]
    tag_counts: Longs
    threshold: int  # In the units of the counts.
    leanings: pa.Table


class RuleCounts(NamedTuple):
    rules: Tally
    treelet_names: dict[int, str]


def _masses(treelets: Treelets) -> Longs:
    return span_masses(treelets.batch.word_offsets, treelets.batch.span_offsets)


def survey_pairs(pairs: pa.Table) -> Survey:
    treelets = Treelets(pairs)
    candidates = Frequent.of(treelets.keys, CANDIDATES, _masses(treelets))
    return Survey(len(pairs), candidates, leanings.survey_vocabulary(pairs))


def weigh_candidates(pairs: pa.Table, survey: Survey, settings: RcaSettings) -> Weights:
    treelets = Treelets(pairs)
    masses = survey.treelets.recount(treelets.keys, _masses(treelets))
    return Weights(masses, leanings.count_edges(pairs, survey.vocabulary))


def make_shortlist(weights: Weights, survey: Survey, settings: RcaSettings) -> Shortlist:
    threshold = int(settings.threshold_for(survey.pairs) * UNIT)
    # No rule can weigh more than any of its treelets, so lighter ones than the threshold are dropped exactly.
    size = max(SHORTLIST, 2 * settings.symbols) if settings.as_published else settings.symbols - 1
    treelets = survey.treelets.commonest(weights.masses, size, above=threshold)
    tags = survey.vocabulary.tag.commonest(weights.edges.tag.occurs)
    return Shortlist(
        np.append(survey.treelets.tally.keys[treelets], NO_KEY),
        survey.vocabulary.tag.tally.keys[tags],
        [weights.edges.tag.names[tag] for tag in tags.tolist()],
        weights.edges.tag.occurs[tags],
        threshold,
        leanings.leanings_table(weights.edges, survey.vocabulary),
    )


def count_shortlisted_rules(pairs: pa.Table, shortlist: Shortlist, settings: RcaSettings) -> RuleCounts:
    treelets, other = Treelets(pairs), len(shortlist.treelet_keys) - 1
    spans = treelets.symbols(shortlist.treelet_keys, shortlist.tag_keys, ABSENT if settings.as_published else other)
    examples = np.full(len(shortlist.treelet_keys) + len(shortlist.tag_keys) + 2, ABSENT)
    examples[spans.symbols] = np.arange(len(spans.symbols))
    examples = np.sort(examples[:other][examples[:other] != ABSENT])
    names = dict(zip(spans.symbols[examples].tolist(), treelets.name(examples)[0].to_pylist(), strict=True))
    return RuleCounts(ascending(count_rules(spans)), names)


def estimate_grammar(counts: RuleCounts, shortlist: Shortlist, settings: RcaSettings) -> Grammar:
    listed, tags = len(shortlist.treelet_keys), len(shortlist.tag_keys)
    rules = np.stack(rule_symbols(counts.rules.keys))
    surviving = (counts.rules.counts > shortlist.threshold) & np.all(rules < listed + tags, axis=0)
    rules, weights = rules[:, surviving], counts.rules.counts[surviving]

    masses = _sum_by_parent(rules[0], weights, listed)
    chosen = np.argsort(-masses, kind="stable")[: min(settings.symbols, np.count_nonzero(masses))]
    if listed - 1 not in chosen and not (settings.as_published and len(chosen)):
        chosen = np.append(chosen, listed - 1)
    numbers = np.full(listed + tags, ABSENT)
    numbers[np.concatenate([chosen, listed + np.arange(tags)])] = np.arange(len(chosen) + tags)
    within: Flags = np.all(numbers[rules] != ABSENT, axis=0)

    symbols = pa.table(
        [
            np.arange(len(chosen) + tags, dtype=np.int32),
            [OTHER if symbol == listed - 1 else TREELET for symbol in chosen] + [TAG] * tags,
            [counts.treelet_names.get(symbol, UNKNOWN_LABEL) for symbol in chosen.tolist()] + shortlist.tag_names,
            np.concatenate([shortlist.treelet_keys[chosen], shortlist.tag_keys]),
            np.concatenate([masses[chosen] / UNIT, shortlist.tag_counts]),
        ],
        SYMBOLS,
    )
    return Grammar(symbols, _rules_table(numbers[rules[:, within]], weights[within], symbols), shortlist.leanings)


def _sum_by_parent(parents: Longs, weights: Longs, size: int) -> Longs:
    sums = np.zeros(size, np.int64)
    np.add.at(sums, parents, weights)
    return sums


def _rules_table(rules: Longs, weights: Longs, symbols: pa.Table) -> pa.Table:
    order = np.lexsort((rules[2], rules[1], -weights, rules[0]))
    rules, weights = rules[:, order], weights[order]
    probabilities = weights / _sum_by_parent(rules[0], weights, len(symbols))[rules[0]]
    # A treelet of one node may be spelled like a tag, so the tags are set apart.
    names = pc.if_else(
        pc.equal(symbols["kind"], TAG),
        pc.binary_join_element_wise("<", symbols["name"], ">", ""),
        symbols["name"],
    )
    parent, left, right = (names.take(column) for column in rules)
    text = pc.binary_join_element_wise(parent, "->", left, right, " ")
    return pa.table([*rules.astype(np.int32), weights / UNIT, probabilities, text], RULES)
