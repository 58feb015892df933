"""From PAIRS and a trained X-bar grammar to the TREEBANK."""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Flags, Ints
from treecast.kernels.base.spans import span_offsets, word_spans
from treecast.kernels.blocks.edges import DirectedWords
from treecast.kernels.charts.inside_outside import Expectations, Weighted
from treecast.kernels.charts.pcfg_layout import Pcfg
from treecast.schemas.tables.treebank import Fallback
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import each_source, without_links
from treecast.transforms.batches.treebank import Phrases, fallback_column, treebank_table
from treecast.transforms.batches.trees import Spans
from treecast.transforms.projection.blocks.weights import weighted_words
from treecast.transforms.projection.blocks.xbar import phrase_names, xbar_grammar
from treecast.transforms.projection.em.decoding import best_bracketing, viterbi_trees
from treecast.transforms.projection.em.target import Target
from treecast.transforms.projection.em.training import Training, examples_table, expectations, weighted_of

LEAST_CONFIDENCE = 0.6  # Spans with less are dissolved, which makes the tree n-ary.
_STRANDING_COST = 2.0  # For each unit of head direction of a neighbour that belongs with the span, as an article does.


def parse_as_published(pairs: pa.Table, target: Target, training: Training) -> pa.Table:
    """The likeliest binary tree under the grammar alone: the links have served in training."""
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
    """The confident spans of the binary tree that has the most correct ones, as grammar and weights expect."""
    batch, words = weighted_words(pairs, target)
    found, smoothed = _posteriors(training.pcfg, batch)
    found.symbols[word_spans(batch.word_offsets, batch.span_offsets)] = batch.tags
    binary = best_bracketing(batch.word_offsets, found.posteriors)
    quality = arrays.sums_by_row(found.posteriors[binary.numbers], binary.spans.offsets) / np.diff(batch.word_offsets)
    trees = binary.only(found.posteriors[binary.numbers] * _wholeness(binary.spans, words) >= LEAST_CONFIDENCE)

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
    """Where EM has dropped a rule that a sentence needs, the grammar that it started from steps in."""
    found = expectations(pcfg, batch, of_spans=True)
    if (failed := np.isinf(found.log_weights)).any():
        again = expectations(xbar_grammar(pcfg.tags), weighted_of(examples_table(batch).filter(failed)), of_spans=True)
        spans = np.repeat(failed, np.diff(batch.span_offsets))
        found.posteriors[spans] = again.posteriors
        found.symbols[spans] = again.symbols
    return found, failed


def _wholeness(spans: Spans, words: DirectedWords) -> Doubles:
    """1 for a span, unless the head direction of a word right beside it points into it."""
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
    return fallback_column({Fallback.ONE_WORD: one_word, Fallback.NO_LINKS: no_links, Fallback.SMOOTHED: smoothed})
