"""Parse with a projected PCFG by guided CKY (Equation 7), and make the TREEBANK rows of the paper preset."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.kernels.charts.cky import Guide, Parses, guided_cky
from treecast.schemas.formats.labels import plain_label
from treecast.schemas.settings.rca import RcaSettings
from treecast.schemas.tables.treebank import Fallback
from treecast.transforms.batches import arrays
from treecast.transforms.batches.treebank import Phrases, fallback_column, treebank_table
from treecast.transforms.projection.em.parsing import binary_trees
from treecast.transforms.projection.pcfg.grammar import Grammar
from treecast.transforms.projection.pcfg.treelets import Treelets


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


def fallbacks(word_offsets: Longs, no_links: Flags, smoothed: Flags) -> pa.Array:
    """Return the `fallback` column, given which sentences have no links and which needed smoothing."""
    one_word = np.diff(word_offsets) == 1
    return fallback_column({Fallback.ONE_WORD: one_word, Fallback.NO_LINKS: no_links, Fallback.SMOOTHED: smoothed})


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
