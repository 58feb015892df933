"""Learn the projected PCFG in three passes, none of which holds or ships the raw rules.

The survey finds candidates for the heaviest treelets. The next pass weighs them exactly and keeps a
shortlist. The last counts the rules over that shortlist, applies the threshold, and keeps the symbols
whose surviving rules weigh most.

The paper's ranking also counts rules whose children are too rare for any shortlist. So under its preset the
second pass nominates the heavy rules of the shortlist's treelets, whatever their children, and the last recounts them.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.jit import Flags, Ints, Longs
from treecast.kernels.rca.counts import UNIT, count_rules, rule_symbols, span_masses
from treecast.kernels.rca.ranking import KeyedSpans, recount_rules, tally_rules
from treecast.kernels.spans import word_spans
from treecast.kernels.strings import NO_KEY
from treecast.kernels.tally import ABSENT, Tally, sum_by_key
from treecast.schemas.labels import UNKNOWN_LABEL
from treecast.schemas.rca import OTHER, RULES, SYMBOLS, TAG, TREELET, RcaSettings
from treecast.transforms import arrays, leanings
from treecast.transforms.rca.grammar import Grammar
from treecast.transforms.rca.treelets import Treelets
from treecast.transforms.summaries import Frequent, ascending, sure_above

CANDIDATES = 1 << 15
BUCKETS = 1 << 16
SHORTLIST = 512  # Under the preset, about this many treelets contend; or four for each symbol, if that is more.
NOMINEES = 1 << 21  # Rules, at 16 bytes each.
_EXACT = {b"treecast.ranking": b"exact"}


class Survey(NamedTuple):
    pairs: int
    treelets: Frequent
    buckets: Longs  # The treelets' masses by their keys' last bits: bounds that no order of merging changes.
    vocabulary: leanings.Vocabulary


class Weights(NamedTuple):
    masses: Longs
    edges: leanings.Edges
    rules: Frequent  # Empty without the preset.


class Nominees(NamedTuple):
    """Rules that may pass the threshold."""

    keys: Longs
    total: int  # Of all the rules that they were chosen from.
    cutoff: int  # No treelet that is not on the shortlist weighs more.


class Shortlist(NamedTuple):
    treelet_keys: Longs  # By falling mass, and last NO_KEY for the symbol that stands for all others.
    tag_keys: Longs
    tag_names: list[str]
    tag_counts: Longs
    threshold: int  # In the units of the counts.
    leanings: pa.Table
    nominees: Nominees | None  # Under the preset.


class Recount(NamedTuple):
    """[nominees]"""

    counts: Longs
    parents: Ints

    def merge(self, other: "Recount") -> "Recount":
        return Recount(self.counts + other.counts, np.maximum(self.parents, other.parents))


class RuleCounts(NamedTuple):
    rules: Tally
    treelet_names: dict[int, str]
    nominees: Recount


def _masses(treelets: Treelets) -> Longs:
    return span_masses(treelets.batch.word_offsets, treelets.batch.span_offsets)


def survey_pairs(pairs: pa.Table) -> Survey:
    treelets = Treelets(pairs)
    masses = sum_by_key(treelets.keys, _masses(treelets))
    buckets = np.bincount(masses.keys & BUCKETS - 1, masses.counts, BUCKETS).astype(np.int64)  # Exact below 2 ** 53.
    return Survey(len(pairs), Frequent.among(masses, CANDIDATES), buckets, leanings.survey_vocabulary(pairs))


def _threshold(survey: Survey, settings: RcaSettings) -> int:
    return int(settings.threshold_for(survey.pairs) * UNIT)


def _cutoff(survey: Survey, settings: RcaSettings) -> int:
    """The mass that a treelet must exceed to contend under the preset."""
    first_left_out = np.sort(survey.buckets)[-max(SHORTLIST, 4 * settings.symbols) - 1]
    return max(int(first_left_out), survey.treelets.total // (CANDIDATES + 1), _threshold(survey, settings))


def _keyed_spans(treelets: Treelets, parents: Ints) -> KeyedSpans:
    keys, offsets = treelets.keys.copy(), (treelets.batch.word_offsets, treelets.batch.span_offsets)
    keys[word_spans(*offsets)] = arrays.keys_of(arrays.items(treelets.pairs["tags"]))
    return KeyedSpans(keys, parents, *offsets)


def _contending_rules(treelets: Treelets, survey: Survey, settings: RcaSettings) -> Tally:
    if not settings.as_published:
        return Tally(np.zeros(0, np.int64), np.zeros(0, np.int64))
    contends = (survey.buckets > _cutoff(survey, settings))[treelets.keys & BUCKETS - 1] & (treelets.keys != NO_KEY)
    return tally_rules(_keyed_spans(treelets, np.where(contends, np.int32(0), np.int32(ABSENT))))


def weigh_candidates(pairs: pa.Table, survey: Survey, settings: RcaSettings) -> Weights:
    treelets = Treelets(pairs)
    masses = survey.treelets.recount(treelets.keys, _masses(treelets))
    rules = Frequent.among(_contending_rules(treelets, survey, settings), NOMINEES)
    return Weights(masses, leanings.count_edges(pairs, survey.vocabulary), rules)


def make_shortlist(weights: Weights, survey: Survey, settings: RcaSettings) -> Shortlist:
    threshold, nominees = _threshold(survey, settings), None
    # No rule can weigh more than any of its treelets, so lighter ones than the threshold are dropped exactly.
    if settings.as_published:
        nominees = Nominees(weights.rules.perhaps_above(threshold), weights.rules.total, _cutoff(survey, settings))
        treelets = survey.treelets.commonest(weights.masses, above=nominees.cutoff)
        tags = survey.vocabulary.tag.all_sure(weights.edges.tag.occurs)
    else:
        treelets = survey.treelets.commonest(weights.masses, settings.symbols - 1, above=threshold)
        tags = survey.vocabulary.tag.commonest(weights.edges.tag.occurs)
    return Shortlist(
        np.append(survey.treelets.tally.keys[treelets], NO_KEY),
        survey.vocabulary.tag.tally.keys[tags],
        [weights.edges.tag.names[tag] for tag in tags.tolist()],
        weights.edges.tag.occurs[tags],
        threshold,
        leanings.leanings_table(weights.edges, survey.vocabulary),
        nominees,
    )


def count_shortlisted_rules(pairs: pa.Table, shortlist: Shortlist, settings: RcaSettings) -> RuleCounts:
    treelets, other = Treelets(pairs), len(shortlist.treelet_keys) - 1
    spans = treelets.symbols(shortlist.treelet_keys, shortlist.tag_keys, ABSENT if settings.as_published else other)
    examples = np.full(len(shortlist.treelet_keys) + len(shortlist.tag_keys) + 2, ABSENT)
    examples[spans.symbols] = np.arange(len(spans.symbols))
    examples = np.sort(examples[:other][examples[:other] != ABSENT])
    names = dict(zip(spans.symbols[examples].tolist(), treelets.name(examples)[0].to_pylist(), strict=True))
    recount = Recount(np.zeros(0, np.int64), np.zeros(0, np.int32))
    if shortlist.nominees is not None:
        recount = Recount(*recount_rules(_keyed_spans(treelets, spans.symbols), shortlist.nominees.keys))
    return RuleCounts(ascending(count_rules(spans)), names, recount)


def _published_masses(recount: Recount, nominees: Nominees, shortlist: Shortlist, symbols: int) -> tuple[Longs, bool]:
    """The mass of each listed treelet's surviving rules, and whether the heaviest are surely the paper's choice."""
    bar = sure_above(recount.counts, nominees.total, NOMINEES, shortlist.threshold)
    surviving = recount.counts > bar
    masses = _sums(recount.parents[surviving], recount.counts[surviving], len(shortlist.treelet_keys))
    none_missed = nominees.cutoff == shortlist.threshold or np.count_nonzero(masses > nominees.cutoff) >= symbols
    return masses, bool(none_missed and bar == shortlist.threshold)


def ranking_is_exact(grammar: Grammar) -> bool:
    """Whether a grammar that was just learned is proven to have the symbols that counting all rules would give."""
    return bool(grammar.symbols.schema.metadata == _EXACT)


def estimate_grammar(counts: RuleCounts, shortlist: Shortlist, settings: RcaSettings) -> Grammar:
    listed, tags = len(shortlist.treelet_keys), len(shortlist.tag_keys)
    rules = np.stack(rule_symbols(counts.rules.keys))
    surviving = (counts.rules.counts > shortlist.threshold) & np.all(rules < listed + tags, axis=0)
    rules, weights = rules[:, surviving], counts.rules.counts[surviving]

    if shortlist.nominees is None:
        masses, exact = _sums(rules[0], weights, listed), False
    else:
        masses, exact = _published_masses(counts.nominees, shortlist.nominees, shortlist, settings.symbols)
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
        SYMBOLS.with_metadata(_EXACT) if exact else SYMBOLS,
    )
    return Grammar(symbols, _rules_table(numbers[rules[:, within]], weights[within], symbols), shortlist.leanings)


def _sums(places: Longs | Ints, weights: Longs, size: int) -> Longs:
    sums = np.zeros(size, np.int64)
    np.add.at(sums, places, weights)
    return sums


def _rules_table(rules: Longs, weights: Longs, symbols: pa.Table) -> pa.Table:
    order = np.lexsort((rules[2], rules[1], -weights, rules[0]))
    rules, weights = rules[:, order], weights[order]
    probabilities = weights / _sums(rules[0], weights, len(symbols))[rules[0]]
    # A treelet of one node may be spelled like a tag, so the tags are set apart.
    names = pc.if_else(
        pc.equal(symbols["kind"], TAG),
        pc.binary_join_element_wise("<", symbols["name"], ">", ""),
        symbols["name"],
    )
    parent, left, right = (names.take(column) for column in rules)
    text = pc.binary_join_element_wise(parent, "->", left, right, " ")
    return pa.table([*rules.astype(np.int32), weights / UNIT, probabilities, text], RULES)
