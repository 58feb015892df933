"""The passes of `--method blocks`, which induces a grammar from word links alone (Kuhn 2004).

The links give each target span a weight. EM trains an X-bar grammar under those weights, and the grammar then parses.

A block is a maximal run of target words whose counterparts are consecutive in the source, ignoring unlinked words. The
unlinked words between two blocks are a boundary zone. Only hard links count, and a word whose source words are not
adjacent counts as unlinked.

These are the weights of a span, by default and in the preset:

- 0.6 or 0.01 if it crosses a zone, and holds neither of its blocks whole (a distituent).
- 0.8 or 0.1 if it holds only one of them whole. The paper does not define a likely distituent, and this is our reading.
- Otherwise, 1.6 or 2 if it starts or ends at an empty zone (a likely constituent).

In the preset, blocks run forwards through the source, and punctuation is parsed like any tag. The default differs:

- Blocks run either way, so a mirrored target gets mirrored weights.
- The weight is multiplied by 0.15 if the span maps to a stretch of the source with a gap that other words link into.
- Punctuation is taken out. Spans gain by ending at it, and lose by crossing it.
- A span weighs less if its first or last word probably has its head outside it, as with one that ends in a preposition.
- Posteriors come from the grammar and the pair's own weights. A span needs a higher one if the word beside it probably
  has its head inside. So a preposition tends to share one flat phrase with its noun, as in phrases made from Universal
  Dependencies.
"""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints
from treecast.kernels.base.spans import span_offsets, word_spans
from treecast.kernels.blocks import DirectedWords, find_blocks, span_kinds, torn_spans, word_images, word_span_weights
from treecast.kernels.charts.inside_outside import Expectations, Weighted
from treecast.kernels.charts.pcfg_chart import NO_SYMBOL, Pcfg
from treecast.schemas.formats.labels import ROOT_LABEL, UNKNOWN_LABEL, plain_label
from treecast.schemas.settings.em import EmSettings
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.schemas.tables.treebank import Fallback
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import each_source, without_links
from treecast.transforms.batches.treebank import Phrases, case_column, treebank_table
from treecast.transforms.batches.trees import Spans
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.projection.common.head_direction import head_directions
from treecast.transforms.projection.em.parsing import best_bracketing, viterbi_trees
from treecast.transforms.projection.em.training import (
    Target,
    Training,
    by_relative_frequency,
    examples_table,
    expectations,
    stage_name,
    target_statistics,
    train_by_em,
    weighted_of,
)

# The weights of a distituent, a likely distituent, a neutral span and a likely constituent.
PUBLISHED_WEIGHTS = np.array([0.01, 0.1, 1, 2], np.float32)
WEIGHTS = np.array([0.6, 0.8, 1, 1.6], np.float32)
TORN_WEIGHT = np.float32(0.15)  # A gap in a span's image says more than the first-order blocks do.
_WEIGHT_RANGE = (1e-20, 1e20)  # Products stay within this range, however many sources agree.
LEAST_CONFIDENCE = 0.6  # Less confident spans are removed, which makes the tree n-ary.
_STRANDING_COST = 2.0  # What a span pays per unit of head direction for leaving out a neighbour such as its article.


def xbar_grammar(tags: int) -> Pcfg:
    """Return the uniform X-bar grammar that EM starts from (Kuhn's schemata 5). Nonterminal x is tag x's phrase."""
    xp, yp = np.divmod(np.arange(tags * tags), tags)
    x = xp + tags
    none = np.full(len(xp), NO_SYMBOL)
    schemata = [(none, xp, none), (xp, x, none), (xp, xp, yp), (xp, yp, xp), (xp, yp, x), (xp, x, yp)]
    parents, lefts, rights = np.unique(np.concatenate(schemata, axis=1), axis=1).astype(np.int32)
    ones = np.ones(len(parents), np.int64)
    return by_relative_frequency(Pcfg(tags, tags, parents, lefts, rights, ones.astype(np.float64)), ones)


def phrase_names(tags: list[str]) -> list[str]:
    """Return the phrase name of each tag, then one for all other tags. TO gets TOPH, since TOP marks the root."""
    names = [f"{plain_label(tag)}P" for tag in [*tags, UNKNOWN_LABEL]]
    return [f"{name}H" if name == ROOT_LABEL else name for name in names]


def link_weights(pairs: pa.Table, *, as_published: bool) -> Floats:
    """Return the weight of each target span [spans]: the product of the weights that each source's links give it."""
    bounds = arrays.offsets(pairs["tokens"])
    spans = span_offsets(bounds)
    weights = np.ones(spans[-1], np.float32)
    for view in each_source(pairs):
        links = arrays.to_links(view["links"])
        images = word_images(arrays.choose_links(links, np.flatnonzero(links.weights > HARD_WEIGHT)), bounds)
        kinds = span_kinds(find_blocks(images, bounds, not as_published), bounds, spans)
        weights *= (PUBLISHED_WEIGHTS if as_published else WEIGHTS)[kinds]
        if not as_published and len(pairs):
            weights[torn_spans(images, bounds, spans)] *= TORN_WEIGHT
        weights.clip(*_WEIGHT_RANGE, out=weights)
    return weights


def weighted_tokens(pairs: pa.Table, target: Target) -> Weighted:
    """Return the tags and span weights as the paper has them, with punctuation treated like any word."""
    bounds = arrays.offsets(pairs["tokens"])
    return Weighted(target.tag_numbers(pairs), bounds, span_offsets(bounds), link_weights(pairs, as_published=True))


def weighted_words(pairs: pa.Table, target: Target) -> tuple[Weighted, DirectedWords]:
    """Return the tags and span weights with punctuation taken out, and the words that remain.

    Punctuation still affects the weights of the spans around it. A sentence that has nothing else keeps it.
    """
    bounds = arrays.offsets(pairs["tokens"])
    directions = head_directions(pairs, target.direction_counts)
    rows = arrays.owners(bounds)
    kept = ~np.isnan(directions)
    kept |= (arrays.sums_by_row(kept, bounds) == 0)[rows]
    places = (np.arange(len(rows)) - bounds[rows]).astype(np.int32)
    words = DirectedWords(arrays.offsets_from(kept)[bounds], places[kept], np.nan_to_num(directions[kept]))
    spans = span_offsets(words.offsets)
    weights = word_span_weights(words, span_offsets(bounds), link_weights(pairs, as_published=False), spans)
    return Weighted(target.tag_numbers(pairs)[kept], words.offsets, spans, weights), words


def parse_as_published(pairs: pa.Table, target: Target, training: Training) -> pa.Table:
    """Return TREEBANK rows with the likeliest binary tree under the grammar. The links play no part in the choice."""
    bounds = arrays.offsets(pairs["tokens"])
    tags = target.tag_numbers(pairs)
    spans = span_offsets(bounds)
    trees, scores, smoothed = viterbi_trees(
        training.pcfg, Weighted(tags, bounds, spans, np.ones(spans[-1], np.float32))
    )
    lone = np.diff(bounds) == 1
    trees.symbols[trees.spans.offsets[:-1][lone]] = tags[bounds[:-1][lone]]
    phrases = _phrases(trees.spans, trees.symbols, target, pa.nulls(len(trees.symbols), pa.float32()))
    return treebank_table(pairs, np.exp(scores / np.diff(bounds)), _fallbacks(pairs, smoothed), phrases)


def parse_by_posteriors(pairs: pa.Table, target: Target, training: Training) -> pa.Table:
    """Return TREEBANK rows with the confident spans of the binary tree whose span posteriors have the highest sum."""
    batch, words = weighted_words(pairs, target)
    found, smoothed = _posteriors(training.pcfg, batch)
    found.symbols[word_spans(batch.word_offsets, batch.span_offsets)] = batch.tags
    binary = best_bracketing(batch.word_offsets, found.posteriors)
    quality = arrays.sums_by_row(found.posteriors[binary.numbers], binary.spans.offsets) / np.diff(batch.word_offsets)
    trees = binary.only(found.posteriors[binary.numbers] * _stranding_factors(binary.spans, words) >= LEAST_CONFIDENCE)

    roots = trees.spans.offsets[:-1]
    first_words = words.offsets[arrays.owners(trees.spans.offsets)]
    starts = words.places[first_words + trees.spans.starts]
    ends = words.places[first_words + trees.spans.ends - 1] + 1
    confidences = np.minimum(found.posteriors[trees.numbers], 1)
    starts[roots] = 0
    ends[roots] = arrays.lengths(pairs["tokens"])
    confidences[roots] = 1
    spans = Spans(trees.spans.offsets, starts, ends)
    phrases = _phrases(spans, found.symbols[trees.numbers], target, pa.array(confidences))
    return treebank_table(pairs, quality, _fallbacks(pairs, smoothed), phrases)


def _posteriors(pcfg: Pcfg, batch: Weighted) -> tuple[Expectations, Flags]:
    """Return the span posteriors, and which sentences needed the initial grammar because EM dropped their rules."""
    found = expectations(pcfg, batch, of_spans=True)
    if (failed := np.isinf(found.log_weights)).any():
        again = expectations(xbar_grammar(pcfg.tags), weighted_of(examples_table(batch).filter(failed)), of_spans=True)
        spans = np.repeat(failed, np.diff(batch.span_offsets))
        found.posteriors[spans] = again.posteriors
        found.symbols[spans] = again.symbols
    return found, failed


def _stranding_factors(spans: Spans, words: DirectedWords) -> Doubles:
    """Return a factor for each span: 1, or less if the head direction of an adjacent word points into the span."""
    touching = np.diff(words.places) == 1
    touching[words.offsets[1:-1] - 1] = False
    from_left = np.append(0, np.maximum(words.directions[:-1], 0) * touching)
    from_right = np.append(np.maximum(-words.directions[1:], 0) * touching, 0)
    first = words.offsets[arrays.owners(spans.offsets)]
    return np.asarray(np.exp(-_STRANDING_COST * (from_left[first + spans.starts] + from_right[first + spans.ends - 1])))


def _phrases(spans: Spans, symbols: Ints, target: Target, confidences: pa.Array) -> Phrases:
    labels = pa.array(phrase_names(target.tags)).take(symbols)
    return Phrases(spans, labels, pa.nulls(len(symbols), pa.string()), confidences)


def _fallbacks(pairs: pa.Table, smoothed: Flags) -> pa.Array:
    one_word = arrays.lengths(pairs["tokens"]) == 1
    no_links = without_links(each_source(pairs))
    return case_column({Fallback.ONE_WORD: one_word, Fallback.NO_LINKS: no_links, Fallback.SMOOTHED: smoothed})


def learn_xbar_grammar(pairs: Passes, settings: EmSettings) -> tuple[Result, Result]:
    """Train the grammar by EM on pairs that have tags or word classes. Return Results of the Target and Training."""
    target = target_statistics(pairs, settings.em_sample)
    examples = pairs.rewrite(
        Titled("examples", "weigh the spans"), weighted_examples, target=target, as_published=settings.as_published
    )
    uniform = examples.summarise(stage_name(0), _count_examples, uniform_grammar, target=target)
    return target, train_by_em(examples, uniform, settings.em_iterations)


def decode_induced_trees(pairs: Passes, target: Result, training: Result, settings: EmSettings) -> Passes:
    """Add the pass that parses each target sentence with the trained grammar, and return its TREEBANK rows."""
    parse = parse_as_published if settings.as_published else parse_by_posteriors
    return pairs.project(Titled("parse", "build the trees"), parse, target=target, training=training)


def weighted_examples(pairs: pa.Table, target: Target, as_published: bool) -> pa.Table:
    chosen = target.sample(pairs)
    return examples_table(weighted_tokens(chosen, target) if as_published else weighted_words(chosen, target)[0])


def _count_examples(examples: pa.Table, target: Target) -> int:
    return len(examples)


def uniform_grammar(sentences: int, target: Target) -> Training:
    return Training(xbar_grammar(len(target.tags) + 1), [], sentences)
