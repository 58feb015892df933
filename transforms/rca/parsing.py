"""Guided parsing: from PAIRS and a grammar to the TREEBANK."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.hulls import phrase_support
from treecast.kernels.jit import Flags, Floats
from treecast.kernels.rca.cky import Guide, Parses, parse
from treecast.kernels.spans import span_numbers
from treecast.kernels.trees import node_yields
from treecast.schemas.labels import phrase_label, plain_label
from treecast.schemas.rca import RcaSettings
from treecast.schemas.treebank import Fallback
from treecast.transforms import arrays
from treecast.transforms.leanings import word_leans
from treecast.transforms.rca.grammar import Grammar
from treecast.transforms.rca.treelets import Treelets
from treecast.transforms.treebank import Phrases, fallback_column, treebank_table
from treecast.transforms.trees import Spans
from treecast.transforms.words import is_punctuation

PHRASE_BONUS = 8.0  # For a span that a source phrase maps to exactly, in the units of log probability.
LEAST_SUPPORT = 0.5  # Spans with less are dissolved, which makes the tree n-ary.


def project_pairs(pairs: pa.Table, grammar: Grammar, settings: RcaSettings) -> pa.Table:
    treelets = Treelets(pairs)
    symbols = treelets.symbols(arrays.numbers(grammar.nonterminals()["key"]), grammar.tag_keys(), grammar.other())
    guide = Guide(symbols, np.float32(settings.lambda_), np.zeros(0, np.float32))
    return (_as_published if settings.as_published else _with_phrase_bonus)(treelets, grammar, guide)


def best_parses(grammar: Grammar, guide: Guide, *, smoothed: bool) -> tuple[Parses, Flags]:
    """The best binary trees, and which sentences had one only after smoothing."""
    bounds = guide.spans.word_offsets
    lengths, words = np.diff(bounds), bounds[-1]
    starts, symbols = np.zeros(words, np.int32), np.zeros(words, np.int32)
    parses = Parses(np.zeros(len(lengths), np.float32), starts, np.ones(words, np.int32), symbols)
    by_length = np.argsort(lengths, kind="stable")
    parse(grammar.tables(smoothed=smoothed), guide, by_length[lengths[by_length] > 1], parses)
    if (failed := np.isinf(parses.scores)).any():
        parse(grammar.tables(smoothed=True), guide, by_length[failed[by_length]], parses)
    return parses, failed


def _spans(parses: Parses, guide: Guide, kept: Flags) -> Spans:
    return Spans(arrays.offsets_from(kept)[guide.spans.word_offsets], parses.starts[kept], parses.ends[kept])


def _filled(parses: Parses, guide: Guide) -> Flags:
    """Which places of the parses hold a span. A sentence of one word has the span of that word."""
    filled = parses.ends - parses.starts > 1
    filled[guide.spans.word_offsets[:-1]] = True
    return filled


def _fallbacks(treelets: Treelets, smoothed: Flags) -> pa.Array:
    batch = treelets.batch
    one_word, no_links = np.diff(batch.word_offsets) == 1, np.diff(batch.links.offsets) == 0
    return fallback_column({Fallback.ONE_WORD: one_word, Fallback.NO_LINKS: no_links, Fallback.SMOOTHED: smoothed})


def _as_published(treelets: Treelets, grammar: Grammar, guide: Guide) -> pa.Table:
    parses, smoothed = best_parses(grammar, guide, smoothed=False)
    filled = _filled(parses, guide)
    spans, symbols = _spans(parses, guide, filled), parses.symbols[filled]
    names = arrays.whole(grammar.nonterminals()["name"]).take(symbols)
    labels = grammar.root_labels().take(symbols)
    if (lone := spans.ends - spans.starts == 1).any():
        labels = pc.if_else(lone, _source_root_labels(treelets).take(arrays.owners(spans.offsets)), labels)
    names = pc.if_else(lone | (symbols == grammar.other()), None, names)
    rules = np.diff(guide.spans.word_offsets) - 1
    quality = np.exp(parses.scores.astype(np.float64) / np.maximum(rules, 1)) * (rules > 0)  # Equation 8.
    phrases = Phrases(spans, labels, names, pa.nulls(len(symbols), pa.float32()))
    return treebank_table(treelets.pairs, quality, _fallbacks(treelets, smoothed), phrases)


def _source_root_labels(treelets: Treelets) -> pa.Array:
    return arrays.map_distinct(treelets.labels.take(treelets.batch.trees.offsets[:-1]), plain_label)


def _with_phrase_bonus(treelets: Treelets, grammar: Grammar, guide: Guide) -> pa.Table:
    pairs, batch = treelets.pairs, treelets.batch
    nodes = node_yields(batch.trees)
    units = ~nodes.is_word
    units[nodes.is_word] = _is_bare_dependent(pairs)
    units[batch.trees.offsets[:-1]] = False  # The whole sentence is a phrase anyway.
    links, leans = arrays.to_links(pairs["links"]), word_leans(pairs, grammar.leanings)
    support = phrase_support(batch.trees.offsets, nodes, units, links, batch.word_offsets, leans)
    parses, smoothed = best_parses(
        grammar, guide._replace(span_bonuses=support * np.float32(PHRASE_BONUS)), smoothed=True
    )

    rows = arrays.owners(batch.word_offsets)
    numbers = span_numbers(batch.span_offsets[rows], parses.starts, parses.ends)
    confidences = support[numbers]
    words_before, first = arrays.offsets_from(~np.isnan(leans)), batch.word_offsets[rows]
    inside = words_before[first + parses.ends] - words_before[first + parses.starts]
    confidences[inside == np.diff(words_before[batch.word_offsets])[rows]] = 0  # The root, but for punctuation.
    confidences[batch.word_offsets[:-1]] = 1
    kept = _filled(parses, guide) & (confidences >= LEAST_SUPPORT)
    spans = _spans(parses, guide, kept)
    names, roots = treelets.name(numbers[kept])
    roots[spans.offsets[:-1]] = batch.trees.offsets[:-1]
    roots = np.where(roots < 0, batch.trees.offsets[rows[kept]], roots)  # Held together by light links alone.
    root_labels = treelets.labels.take(roots)
    labels = pc.if_else(
        nodes.is_word[roots],
        arrays.map_distinct(root_labels, phrase_label),
        arrays.map_distinct(root_labels, plain_label),
    )
    phrases = Phrases(spans, labels, names, pa.array(confidences[kept]))
    quality = _quality(treelets, support, support[numbers] * kept)
    return treebank_table(pairs, quality, _fallbacks(treelets, smoothed), phrases)


def _is_bare_dependent(pairs: pa.Table) -> Flags:
    """In a dependency tree a word without dependents has no phrase, though its translation may need one."""
    bounds, heads = (
        arrays.offsets(pairs["source_tokens"]),
        arrays.numbers(arrays.items(pairs["source_heads"])),
    )
    if len(heads) != bounds[-1]:
        return np.zeros(bounds[-1], np.bool_)
    bare = np.ones(len(heads), np.bool_)
    bare[(bounds[arrays.owners(bounds)] + heads - 1)[heads > 0]] = False
    return bare


def _quality(treelets: Treelets, support: Floats, used: Floats) -> Floats:
    """The linked share of the words of both sentences, times the share of the support that the tree uses."""
    pairs, batch = treelets.pairs, treelets.batch
    rows = arrays.owners(batch.links.offsets)
    quality = (np.diff(batch.word_offsets) > 1).astype(np.float64)
    for column, positions in (("source_tokens", batch.links.sources), ("tokens", batch.links.targets)):
        bounds, counted = arrays.offsets(pairs[column]), ~is_punctuation(arrays.items(pairs[column]))
        linked = np.zeros(bounds[-1], np.bool_)
        linked[bounds[rows] + positions] = True
        quality *= np.sqrt(arrays.sums_by_row(linked & counted, bounds) / (arrays.sums_by_row(counted, bounds) + 1))
    supported = np.flatnonzero(support)
    offered = arrays.sums_by_row(support[supported], np.searchsorted(supported, batch.span_offsets))
    return np.asarray(quality * (arrays.sums_by_row(used, batch.word_offsets) + 1) / (offered + 1), np.float32)
