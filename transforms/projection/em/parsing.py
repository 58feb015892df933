"""Find the best binary tree under a PCFG, or under span scores alone. Both use the guided CKY kernel of `rca`."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.base.spans import span_numbers, span_offsets, word_spans
from treecast.kernels.base.tally import ABSENT
from treecast.kernels.charts.cky import Guide, Parses, guided_cky
from treecast.kernels.charts.inside_outside import Weighted
from treecast.kernels.charts.pcfg_chart import NO_SYMBOL, Pcfg
from treecast.kernels.charts.rule_tables import Rules, RuleTables, rule_tables
from treecast.kernels.rca.counts import SpanSymbols
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import Spans

# CKY ends with whichever symbol scores best. So each root has a copy that is no rule's child, and scores more.
_ROOT_BONUS = 256.0


class Binary(NamedTuple):
    """The binary trees of a batch. Spans cover two words or more, except in a sentence of one word."""

    spans: Spans
    numbers: Longs  # The index of each span among all the possible spans of the batch.
    symbols: Ints

    def only(self, kept: Flags) -> "Binary":
        """Return the trees with only the spans that `kept` flags. The roots are always kept."""
        kept = kept.copy()
        kept[self.spans.offsets[:-1]] = True
        spans = Spans(arrays.offsets_from(kept)[self.spans.offsets], self.spans.starts[kept], self.spans.ends[kept])
        return Binary(spans, self.numbers[kept], self.symbols[kept])


def best_bracketing(word_offsets: Longs, scores: Floats) -> Binary:
    """Return the trees with the highest sum of `scores` [spans]. Each sentence must have a tree with a finite sum."""
    none = np.zeros(0, np.int32)
    any_rule = rule_tables(Rules(none, none, none, np.zeros(0, np.float32)), np.zeros(1, np.float32), 1)
    guide = _guide(np.ones(word_offsets[-1], np.int32), word_offsets, scores)
    parses = _no_parses(word_offsets)
    _parse_the_rest(any_rule, guide, parses)
    return binary_trees(parses, guide)


def viterbi_trees(
    pcfg: Pcfg, batch: Weighted, suggested: Binary | None = None, bonus: float = 0
) -> tuple[Binary, Floats, Flags]:
    """Return the trees of greatest weight, their log weights [sentences], and which of them needed smoothing.

    A rule gains `bonus` where the `suggested` trees use it over the same words. Smoothing lets any two symbols join, at
    half the probability of the rarest rule, and lets any symbol be the root.
    """
    with np.errstate(divide="ignore"):
        guide = _guide(batch.tags + 2 * pcfg.nonterminals, batch.word_offsets, np.log(batch.weights))
    if suggested is not None:
        guide = guide._replace(rule_bonus=np.float32(bonus))
        guide.spans.symbols[suggested.numbers] = suggested.symbols
        guide.spans.symbols[suggested.numbers[suggested.spans.offsets[:-1]]] += pcfg.nonterminals
    parses = _no_parses(batch.word_offsets)
    rules = _without_unary_rules(pcfg)
    floors = np.full(2 * pcfg.nonterminals, -np.inf, np.float32)
    _parse_the_rest(rule_tables(_with_roots(pcfg, rules), floors, pcfg.tags), guide, parses)
    binary = binary_trees(parses, guide)
    smoothed = (binary.symbols[binary.spans.offsets[:-1]] < pcfg.nonterminals) & (np.diff(batch.word_offsets) > 1)
    parses.scores[:] = np.where(smoothed, -np.inf, parses.scores - _ROOT_BONUS)
    if smoothed.any():
        floors[: pcfg.nonterminals] = rules.scores.min(initial=0) - np.log(2)
        _parse_the_rest(rule_tables(rules, floors, pcfg.tags), guide, parses)
        binary = binary_trees(parses, guide)
    return binary._replace(symbols=binary.symbols % pcfg.nonterminals), parses.scores, smoothed


def _guide(tags: Ints, word_offsets: Longs, bonuses: Floats) -> Guide:
    offsets = span_offsets(word_offsets)
    symbols = np.full(offsets[-1], ABSENT, np.int32)
    symbols[word_spans(word_offsets, offsets)] = tags
    return Guide(SpanSymbols(symbols, word_offsets, offsets), np.float32(0), bonuses)


def _no_parses(word_offsets: Longs) -> Parses:
    starts, symbols = np.zeros((2, word_offsets[-1]), np.int32)
    return Parses(np.full(len(word_offsets) - 1, -np.inf, np.float32), starts, starts + 1, symbols)


def _parse_the_rest(tables: RuleTables, guide: Guide, parses: Parses) -> None:
    lengths = np.diff(guide.spans.word_offsets)
    rest = np.flatnonzero(np.isinf(parses.scores) & (lengths > 1))
    guided_cky(tables, guide, rest[np.argsort(lengths[rest], kind="stable")], parses)


def binary_trees(parses: Parses, guide: Guide) -> Binary:
    """Return the output of guided CKY as Binary trees."""
    _, word_offsets, offsets = guide.spans
    numbers = span_numbers(offsets[arrays.owners(word_offsets)], parses.starts, parses.ends)
    places = Binary(Spans(word_offsets, parses.starts, parses.ends), numbers, parses.symbols)
    return places.only(parses.ends - parses.starts > 1)


def _without_unary_rules(pcfg: Pcfg) -> Rules:
    """Fold the unary rules into the binary ones, and renumber the tags to make room for the copies of the roots."""
    symbols = pcfg.nonterminals + pcfg.tags
    scores = np.log(pcfg.probabilities)
    is_binary = pcfg.rights != NO_SYMBOL
    is_unary = ~is_binary & (pcfg.parents != NO_SYMBOL)
    becomes = np.where(np.eye(symbols), 0, -np.inf)
    becomes[pcfg.parents[is_unary], pcfg.lefts[is_unary]] = scores[is_unary]
    parents, lefts, rights, scores = (part[is_binary] for part in (pcfg.parents, pcfg.lefts, pcfg.rights, scores))
    for _ in ("left", "right"):
        rules, children = np.nonzero(np.isfinite(becomes)[lefts])
        scores = scores[rules] + becomes[lefts[rules], children]
        parents = parents[rules]
        lefts = rights[rules]
        rights = children
    best = _best_of_each((parents.astype(np.int64) * symbols + lefts) * symbols + rights, scores)
    lefts, rights = (side[best] + pcfg.nonterminals * (side[best] >= pcfg.nonterminals) for side in (lefts, rights))
    return Rules(parents[best], lefts.astype(np.int32), rights.astype(np.int32), scores[best].astype(np.float32))


def _best_of_each(keys: Longs, scores: Doubles) -> Longs:
    order = np.argsort(-scores, kind="stable")
    return order[np.unique(keys[order], return_index=True)[1]]


def _with_roots(pcfg: Pcfg, rules: Rules) -> Rules:
    is_root = pcfg.parents == NO_SYMBOL
    at_root = np.full(pcfg.nonterminals, -np.inf, np.float32)
    at_root[pcfg.lefts[is_root]] = np.log(pcfg.probabilities[is_root]) + _ROOT_BONUS
    copies = rules._replace(parents=rules.parents + pcfg.nonterminals, scores=rules.scores + at_root[rules.parents])
    kept = np.isfinite(copies.scores)
    return Rules._make(np.concatenate([own, copied[kept]]) for own, copied in zip(rules, copies, strict=True))
