"""Relaxed-correspondence projection as Jiang, Liu and Lü (2011) published it: `--method rca --preset paper`.

The paper's ranking of nonterminals also counts rules whose children are too rare for any shortlist.
The second pass nominates the heavy rules of the shortlist's treelets, whatever their children, and the last
recounts them. The result is the paper's when both of these hold, and the same for any order of merging even if not:

- The nominees fit. A surviving rule takes one place, and any other its count divided by the threshold. Otherwise the
  ranking uses the lowest higher threshold that the summary can vouch for.
- The last symbol's mass exceeds the cutoff, or the cutoff is the threshold. Rules never outweigh their parent, so no
  other treelet could then rank higher. Otherwise the symbols are the best among the treelets above the cutoff.

With more than 1,024 tags, those rarer than 1 in 1,025 words count in the ranking but may get no rules.

Where the paper is silent or misprinted, the preset decides as follows.

- The inside and outside counts of a span of w words among n are Catalan(w − 1) and Catalan(n − w).
- Only hard links count. A source subtree without links is empty. A source word that links both inside and outside a
  span is inside. A span without links has no treelet.
- A nonterminal's mass is the total count of its rules that pass the threshold. Probabilities are relative frequencies
  among the rules that are left when the symbols have been chosen. Any nonterminal may be the root.
- A sentence that the grammar cannot parse is parsed again with smoothing, and marked `smoothed`.
- Trees are binary. A phrase's `treelet` is its nonterminal, and its label is that treelet's root.
- `quality` is the paper's Equation 8: the geometric mean of the rules' probabilities and bonuses.

A thousand pairs already give about a million rules, so the ranking takes three passes of bounded memory.

Each way to split a span of two words or more is a rule, weighted by its probability when all binary trees are equally
likely.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.base.spans import word_spans
from treecast.kernels.base.strings import NO_KEY
from treecast.kernels.base.tally import ABSENT
from treecast.kernels.charts.cky import Guide, Parses, guided_cky
from treecast.kernels.rca.counts import KeyedSpans, recount_rules, tally_rules
from treecast.schemas.formats.labels import plain_label
from treecast.schemas.settings.rca import RcaSettings
from treecast.transforms.batches import arrays
from treecast.transforms.batches.treebank import Phrases, fallbacks, treebank_table
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import Frequent, sure_above
from treecast.transforms.projection.em.parsing import binary_trees
from treecast.transforms.projection.pcfg import induction
from treecast.transforms.projection.pcfg.grammar import Grammar
from treecast.transforms.projection.pcfg.induction import (
    BUCKETS,
    ExactMasses,
    RuleCounts,
    Shortlist,
    TreeletCandidates,
    sums_at,
)
from treecast.transforms.projection.pcfg.treelets import Treelets

SHORTLIST = 512  # The shortlist has about this many treelets, or four for each symbol if that is more.
NOMINEES = 1 << 21  # The most rules that are nominated. Each takes 16 bytes.
_EXACT = {b"treecast.ranking": b"exact"}


class Nominees(NamedTuple):
    """Rules that may pass the threshold."""

    keys: Longs
    total: int  # The total count of all the rules that they were chosen from.
    cutoff: int  # No treelet that is not on the shortlist weighs more.


class Recount(NamedTuple):
    """The exact count of each nominated rule, and its parent's number on the shortlist. Both are [nominees]."""

    counts: Longs
    parents: Ints

    def merge(self, other: "Recount") -> "Recount":
        return Recount(self.counts + other.counts, np.maximum(self.parents, other.parents))


class Nomination(NamedTuple):
    masses: ExactMasses
    rules: Frequent


class Contenders(NamedTuple):
    shortlist: Shortlist
    nominees: Nominees


class RankedCounts(NamedTuple):
    shortlisted: RuleCounts
    nominees: Recount


def _cutoff(candidates: TreeletCandidates, settings: RcaSettings) -> int:
    """Return the mass that a treelet must exceed to get on the shortlist."""
    first_left_out = np.sort(candidates.buckets)[-max(SHORTLIST, 4 * settings.symbols) - 1]
    surely_a_candidate = candidates.treelets.total // (induction.CANDIDATES + 1)
    return max(int(first_left_out), surely_a_candidate, candidates.threshold(settings))


def _keyed_spans(treelets: Treelets, parents: Ints) -> KeyedSpans:
    keys = treelets.keys.copy()
    offsets = (treelets.batch.word_offsets, treelets.batch.span_offsets)
    keys[word_spans(*offsets)] = arrays.keys_of(arrays.items(treelets.pairs["tags"]))
    return KeyedSpans(keys, parents, *offsets)


def nominate_rules(pairs: pa.Table, candidates: TreeletCandidates, settings: RcaSettings) -> Nomination:
    """Return the second pass's summary of a batch: the candidates' exact masses, and its heaviest rules."""
    treelets = Treelets(pairs)
    is_heavy_bucket = candidates.buckets > _cutoff(candidates, settings)
    contends = is_heavy_bucket[treelets.keys & BUCKETS - 1] & (treelets.keys != NO_KEY)
    rules = tally_rules(_keyed_spans(treelets, np.where(contends, np.int32(0), np.int32(ABSENT))))
    return Nomination(induction.exact_masses(treelets, candidates), Frequent.among(rules, NOMINEES))


def choose_contenders(nomination: Nomination, candidates: TreeletCandidates, settings: RcaSettings) -> Contenders:
    """Return the shortlist of treelets and the rules to recount, from the merged summary of the second pass."""
    masses, rules = nomination
    threshold = candidates.threshold(settings)
    nominees = Nominees(rules.perhaps_above(threshold), rules.total, _cutoff(candidates, settings))
    treelets = candidates.treelets.commonest(masses.treelets, above=nominees.cutoff)
    tags = candidates.vocabulary.tag.all_sure(masses.edges.tag.occurs)
    return Contenders(induction.shortlist_of(treelets, tags, masses, candidates, threshold), nominees)


def count_contenders(pairs: pa.Table, contenders: Contenders, settings: RcaSettings) -> RankedCounts:
    """Return the third pass's summary of a batch: exact counts of the shortlisted and the nominated rules."""
    shortlist, nominees = contenders
    treelets = Treelets(pairs)
    spans = treelets.symbols(shortlist.treelet_keys, shortlist.tag_keys)
    recount = Recount(*recount_rules(_keyed_spans(treelets, spans.symbols), nominees.keys))
    return RankedCounts(induction.count_shortlisted_rules(treelets, spans, shortlist), recount)


def estimate_published_grammar(counts: RankedCounts, contenders: Contenders, settings: RcaSettings) -> Grammar:
    """Return the Grammar over the `settings.symbols` treelets whose surviving rules have the greatest mass."""
    shortlist, nominees = contenders
    masses, exact = _published_masses(counts.nominees, nominees, shortlist, settings.symbols)
    chosen = induction.heaviest(masses, settings.symbols)
    if not len(chosen):
        chosen = np.array([shortlist.other])
    grammar = induction.grammar_over(chosen, masses, counts.shortlisted, shortlist)
    return grammar._replace(symbols=grammar.symbols.replace_schema_metadata(_EXACT)) if exact else grammar


def _published_masses(recount: Recount, nominees: Nominees, shortlist: Shortlist, symbols: int) -> tuple[Longs, bool]:
    """Return the mass of each listed treelet's surviving rules, and whether the ranking is surely the paper's."""
    bar = sure_above(recount.counts, nominees.total, NOMINEES, shortlist.threshold)
    surviving = recount.counts > bar
    masses = sums_at(recount.parents[surviving], recount.counts[surviving], len(shortlist.treelet_keys))
    none_missed = nominees.cutoff == shortlist.threshold or np.count_nonzero(masses > nominees.cutoff) >= symbols
    return masses, bool(none_missed and bar == shortlist.threshold)


def ranking_is_exact(grammar: Grammar) -> bool:
    """Return whether a newly learned grammar is proven to have the symbols that counting all rules would give."""
    return bool(grammar.symbols.schema.metadata == _EXACT)


def guide_for(treelets: Treelets, grammar: Grammar, settings: RcaSettings) -> Guide:
    """Return the guide for CKY: the symbol that its treelet gives each span, and the bonus for candidate rules."""
    symbols = treelets.symbols(arrays.numbers(grammar.nonterminals()["key"]), grammar.tag_keys(), grammar.other())
    return Guide(symbols, np.float32(settings.lambda_), np.zeros(0, np.float32))


def best_parses(grammar: Grammar, guide: Guide, *, smoothed: bool) -> tuple[Parses, Flags]:
    """Return the best binary trees, and which sentences failed at first and were parsed again with smoothing."""
    bounds = guide.spans.word_offsets
    lengths = np.diff(bounds)
    words = bounds[-1]
    starts = np.zeros(words, np.int32)
    symbols = np.zeros(words, np.int32)
    parses = Parses(np.zeros(len(lengths), np.float32), starts, np.ones(words, np.int32), symbols)
    by_length = np.argsort(lengths, kind="stable")
    guided_cky(grammar.tables(smoothed=smoothed), guide, by_length[lengths[by_length] > 1], parses)
    if (failed := np.isinf(parses.scores)).any():
        guided_cky(grammar.tables(smoothed=True), guide, by_length[failed[by_length]], parses)
    return parses, failed


def parse_with_grammar(pairs: pa.Table, grammar: Grammar, settings: RcaSettings) -> pa.Table:
    """Return TREEBANK rows with the best binary tree of each pair, and the paper's quality of that tree."""
    treelets = Treelets(pairs)
    guide = guide_for(treelets, grammar, settings)
    parses, smoothed = best_parses(grammar, guide, smoothed=False)
    spans, _, symbols = binary_trees(parses, guide)
    names = arrays.whole(grammar.nonterminals()["name"]).take(symbols)
    labels = grammar.root_labels().take(symbols)
    if (lone := spans.ends - spans.starts == 1).any():
        labels = pc.if_else(lone, _source_root_labels(treelets).take(arrays.owners(spans.offsets)), labels)
    names = pc.if_else(lone | (symbols == grammar.other()), None, names)
    rules = np.diff(guide.spans.word_offsets) - 1
    quality = np.exp(parses.scores.astype(np.float64) / np.maximum(rules, 1)) * (rules > 0)  # Equation 8.
    phrases = Phrases(spans, labels, names, pa.nulls(len(symbols), pa.float32()))
    fallback = fallbacks(guide.spans.word_offsets, np.diff(treelets.batch.links.offsets) == 0, smoothed)
    return treebank_table(pairs, quality, fallback, phrases)


def _source_root_labels(treelets: Treelets) -> pa.Array:
    return arrays.map_distinct(treelets.labels.take(treelets.batch.trees.offsets[:-1]), plain_label)


def learn_published_grammar(pairs: Passes, settings: RcaSettings) -> Result:
    """Learn the projected PCFG in three passes over the pairs, and return the Result that holds the Grammar."""
    candidates = pairs.summarise(induction.CANDIDATES_STAGE, induction.find_treelet_candidates)
    contenders = pairs.summarise(
        induction.SYMBOLS_STAGE, nominate_rules, choose_contenders, candidates=candidates, settings=settings
    )
    return pairs.summarise(
        induction.RULES_STAGE, count_contenders, estimate_published_grammar, contenders=contenders, settings=settings
    )


def decode_as_published(pairs: Passes, grammar: Result, settings: RcaSettings) -> Passes:
    """Add the pass that parses each target sentence by guided CKY, and return its TREEBANK rows."""
    return pairs.project(Titled("parse", "build the trees"), parse_with_grammar, grammar=grammar, settings=settings)
