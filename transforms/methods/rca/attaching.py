"""Decode the default method's dependencies, and give each arc, span and tree its confidence.

The results are added to the pairs as the ATTACHED columns, from which the phrases are later learned and decoded.

Each span's confidence is its marginal. Without the corrector, one fifth comes instead from how well it matches a
projected span, which counts double if the source is bracketed and the span agrees with the likeliest heads. Minimum
Bayes risk decoding chooses a projective dependency tree in which each span with a confidence above 0.5, or 0.35 without
the corrector, has one head.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.phrases import agree_with_heads
from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.base.spans import span_numbers, span_offsets, span_places
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.charts.arcs_and_edges import ARCS
from treecast.kernels.phrases import span_soundness
from treecast.kernels.trees.nodes import node_yields
from treecast.kernels.trees.projected_spans import phrase_support
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import at_heads, best_heads, head_places
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.batches.pairs import with_column, with_new_columns
from treecast.transforms.batches.treebank import fallbacks
from treecast.transforms.batches.trees import to_trees
from treecast.transforms.batches.words import Words, without_punctuation
from treecast.transforms.correcting.correction import Correction
from treecast.transforms.correcting.corrector import Corrector
from treecast.transforms.correcting.features import Projection
from treecast.transforms.correcting.word_features import PIECE
from treecast.transforms.evidence import Evidence, Opinion
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.projection.attachment.links import LinkedView, linked_views
from treecast.transforms.projection.attachment.marginals import (
    PROJECTION_TEMPERATURE,
    AttachmentModel,
    Marginals,
    all_opinions,
    infer_marginals,
    marginals_of,
    with_favoured_heads,
)
from treecast.transforms.projection.attachment.phrase_labels import (
    SUBJECTS,
    knows_source_tags,
    span_labels,
    with_adpositions,
    word_categories,
)
from treecast.transforms.projection.attachment.relations import label_tree, relation_scores
from treecast.transforms.projection.attachment.trees import Attached, decode_heads
from treecast.transforms.projection.common.head_direction import head_directions
from treecast.transforms.projection.common.kept_trees import GivenTrees
from treecast.transforms.projection.common.sources import SourceViews, source_views
from treecast.transforms.projection.em.parsing import Binary, best_bracketing

_FAINT = 0.01
_ENOUGH_LINKED = 0.25  # With a smaller share of linked words, a tree is only the model's guess, however confident.
# A short sentence is easy to get right and teaches little, so each counts as if it had so many more doubtful words.
_DOUBTFUL_WORDS = 3
_DOUBTFUL = 0.45
# The last four columns have an item for each span of the lattice.
ATTACHED = pa.schema(
    [
        ("new_heads", pa.list_(pa.int32())),
        ("new_deprels", pa.list_(pa.string())),
        ("head_confidences", pa.list_(pa.float32())),
        ("quality", pa.float64()),
        ("fallback", pa.string()),
        ("copies_labels", pa.bool_()),  # Whether labels are copied from a source with an unknown tag set.
        ("span_labels", pa.list_(pa.int8())),
        ("span_votes", pa.list_(pa.float32())),
        ("span_soundness", pa.list_(pa.float32())),
        ("flat_confidences", pa.list_(pa.float32())),  # This is 0 for a span that cannot be a flat phrase.
    ]
)


def span_confidences(
    sources: list[LinkedView], marginals: Marginals, directions: Floats, projected_span_share: float
) -> Floats:
    """Return [spans of tokens]: each span's marginal, mixed with how well it matches a projected source phrase.

    Only spans that start and end with a word have a marginal. The span of all the words gets 0.
    """
    words = marginals.words
    likely = np.flatnonzero(marginals.phrases > _FAINT)
    first_spans = span_offsets(words.token_offsets)
    rows, starts, ends = span_places(span_offsets(words.offsets), likely)
    confidences = np.zeros(first_spans[-1], np.float32)
    likelihoods = marginals.phrases[likely] * (ends - starts > 1)
    confidences[_token_spans(words, first_spans, rows, starts, ends)] = (1 - projected_span_share) * likelihoods
    for source in sources if projected_span_share else ():
        support = projected_span_support(source.pairs, source.has_phrases, directions)
        spans = np.flatnonzero(support)
        shares = source.shares[np.searchsorted(first_spans, spans, side="right") - 1]
        # A bracketed source also has inner phrases, to which the attachment model gives no marginal.
        weights = 1 + _fit_best_tree(marginals, first_spans, spans) if source.has_phrases else 1
        confidences[spans] += projected_span_share * weights * shares * support[spans]
    rows = np.arange(len(first_spans) - 1)
    confidences[_token_spans(words, first_spans, rows, 0 * rows, np.diff(words.offsets))] = 0
    return confidences


def _fit_best_tree(marginals: Marginals, first_spans: Longs, spans: Longs) -> Flags:
    words = marginals.words
    rows, *boundaries = span_places(first_spans, spans)
    starts, ends = (words.boundaries(rows, at) for at in boundaries)
    return agree_with_heads(words.offsets, best_heads(words.offsets, marginals.arcs).heads, rows, starts, ends)


def _token_spans(words: Words, first_spans: Longs, rows: Longs, starts: Longs, ends: Longs) -> Longs:
    first = words.offsets[rows]
    positions = words.positions()
    return span_numbers(first_spans[rows], positions[first + starts], positions[first + ends - 1] + 1)


def projected_span_support(pairs: pa.Table, bracketed: bool, directions: Floats) -> Floats:
    """Return [spans of tokens], from 0 to 1: how cleanly some source phrase projects to each span."""
    trees = to_trees(pairs["source_parents"])
    nodes = node_yields(trees)
    units = ~nodes.is_word
    if not bracketed:
        units[nodes.is_word] = _is_bare_dependent(pairs)
    units[trees.offsets[:-1]] = False  # The whole sentence is a phrase anyway.
    links = arrays.to_links(pairs["links"])
    bounds = arrays.offsets(pairs["tokens"])
    return phrase_support(trees.offsets, nodes, units, links, bounds, directions)


def _is_bare_dependent(pairs: pa.Table) -> Flags:
    """Return which source words have no dependents. Each forms no phrase, though its translation may need one."""
    bounds = arrays.offsets(pairs["source_tokens"])
    heads = arrays.numbers(arrays.items(pairs["source_heads"]))
    bare = np.ones(len(heads), np.bool_)
    bare[(bounds[arrays.owners(bounds)] + heads - 1)[heads > 0]] = False
    return bare


def tempered_arcs(marginals: Marginals, temperatures: Floats | np.float32) -> Floats:
    """Return the arc marginals [cells] when each cell's scores are divided by its temperature."""
    return np.asarray(marginals_of(marginals.words, marginals.scores / temperatures)[ARCS])


def head_confidences(words: Words, arcs: Floats, heads: Ints) -> Floats:
    """Return the marginal of each token's chosen arc, [tokens]. Punctuation takes the confidence of its head."""
    confidences = np.zeros(len(heads), np.float32)
    confidences[words.places] = np.minimum(at_heads(words.offsets, arcs, words.heads_among(heads)), 1)
    return np.where(words.is_word, confidences, confidences[head_places(words.token_offsets, heads)])


def tree_quality(
    sources: list[LinkedView], words: Words, tree: Attached, of_heads: Floats, offered: Floats, chosen: Floats
) -> Doubles:
    """Return [pairs]: the expected UAS, reduced for short or poorly linked sentences.

    From a source of bracketed trees alone, the phrases matter most, and the expected F1 has three quarters of the say.

    The confidences are `of_heads` for the arcs, `offered` for all spans, and `chosen` for the spans of the tree.
    """
    spans = np.flatnonzero(offered)
    lengths = np.diff(words.offsets)
    bounds = np.searchsorted(spans, span_offsets(words.token_offsets))
    expected = arrays.sums_by_row(np.minimum(offered[spans], 1), bounds) + 1
    f1 = 2 * arrays.sums_by_row(chosen, tree.spans.offsets) / (np.diff(tree.spans.offsets) + expected)
    uas = arrays.sums_by_row(of_heads[words.places], words.offsets) / lengths
    linked = np.max([source.target.linked[words.places] for source in sources], axis=0)
    linked_share = arrays.sums_by_row(linked, words.offsets) / lengths
    accuracy = (3 * f1 + uas) / 4 if sources[0].has_phrases else uas
    choices = lengths - 1  # The last head is forced by the others.
    cautious = np.minimum(accuracy, (choices * accuracy + _DOUBTFUL_WORDS * _DOUBTFUL) / (choices + _DOUBTFUL_WORDS))
    return np.asarray(cautious * np.minimum(linked_share / _ENOUGH_LINKED, 1) * (choices > 0))


def attach_words(
    pairs: pa.Table,
    model: AttachmentModel,
    evidence: Sequence[Evidence],
    settings: DefaultSettings,
    corrector: Corrector | None = None,
) -> pa.Table:
    """Return tagged, linked pairs with the ATTACHED columns added, and with the tags that a corrector gives them."""
    if not len(pairs):
        return with_new_columns(pairs, ATTACHED.empty_table())
    correct = corrector and partial(Correction, corrector, corrector.unpacked())
    settings = settings.under_the_corrector() if corrector else settings
    if corrector and corrector.tuning and corrector.tuning.breaks_rules:
        model = model._replace(knows_treebank=True)
    pieces = source_views(pairs, settings.head_rules).pieces(**PIECE if corrector else {})
    found = pa.concat_tables(_attach_piece(piece, model, evidence, settings, correct) for piece in pieces)
    return with_new_columns(with_column(pairs, "tags", found["tags"]), found.select(ATTACHED.names))


def lattice_of(attached: pa.Table) -> Lattice:
    heads = arrays.numbers(arrays.items(attached["new_heads"]), np.int32)
    return Lattice(without_punctuation(attached["tokens"]), heads, arrays.items(attached["new_deprels"]))


def _attach_piece(
    views: SourceViews,
    model: AttachmentModel,
    evidence: Sequence[Evidence],
    settings: DefaultSettings,
    correct: Callable[[Projection, list[Opinion]], Correction] | None,
) -> pa.Table:
    pairs = views.pairs
    bounds = views.word_offsets()
    sources = linked_views(views, model.correspondence)
    opinions = all_opinions(sources, model, settings.hyperparameters, evidence)
    marginals = infer_marginals(pairs, model, opinions)
    correction = correct and correct(Projection.of(sources, marginals), opinions)
    marginals = correction.marginals if correction else marginals
    words = marginals.words
    if given := GivenTrees.of(pairs):
        marginals = with_favoured_heads(marginals, words.heads_among(given.heads))
    directions = head_directions(pairs, model.direction_counts)
    offered = span_confidences(sources, marginals, directions, settings.projected_span_share)
    binding = _likely_spans(pairs, offered, settings)
    chosen = np.minimum(offered[binding.numbers], 1)
    chosen[binding.spans.offsets[:-1]] = 1
    tree = decode_heads(pairs["tokens"], words, marginals.arcs, binding.spans)
    scores = relation_scores(sources, tree.heads, model, opinions)
    if correction:
        tags, scores = correction.labels(tree.heads, scores)
        pairs = with_column(pairs, "tags", arrays.lists(bounds, tags))
    pairs = given.retagged(pairs) if given else pairs
    relations = label_tree(pairs, tree.heads, scores, model)
    relations = pc.coalesce(given.relations, relations) if given else relations
    arcs = tempered_arcs(marginals, correction.temperatures if correction else PROJECTION_TEMPERATURE)
    confidences = head_confidences(words, arcs, tree.heads)

    categories = word_categories(sources[0]._replace(pairs=pairs), model.correspondence)[words.places]
    lattice = Lattice(words, tree.heads, relations)
    lattice.relations = with_adpositions(lattice, categories)
    labels = span_labels(lattice, categories, arrays.items(pairs["tags"]).take(words.places), _is_sentence(pairs))
    rows, starts, ends = lattice.token_bounds(np.arange(len(labels)))
    numbers = span_numbers(span_offsets(bounds)[rows], starts, ends)
    # The likeliest heads may add a doubtful dependent to a likely phrase. A bracketed source offers inner ones too.
    may_be_flat = lattice.is_whole | (positions_in(binding.numbers, numbers) != ABSENT) & (not any(views.has_phrases))
    of_spans = (
        labels,
        np.asarray(sum(opinion.spans(lattice, labels) for opinion in opinions)),
        span_soundness(lattice.spans, words.offsets, arcs),
        np.minimum(offered[numbers], 1) * may_be_flat,
    )
    columns = [
        *(arrays.lists(bounds, values) for values in (tree.heads, relations, confidences)),
        tree_quality(sources, words, tree, confidences, offered, chosen),
        fallbacks(bounds, views.without_links(), np.zeros(len(pairs), np.bool_)),
        np.full(len(pairs), views.has_phrases[0] and not knows_source_tags(model.correspondence)),
        *(arrays.lists(lattice.offsets, values) for values in of_spans),
    ]
    return pa.table(columns, ATTACHED.names).cast(ATTACHED).append_column("tags", pairs["tags"])


def _likely_spans(pairs: pa.Table, confidences: Floats, settings: DefaultSettings) -> Binary:
    """Return the minimum Bayes risk bracketing, keeping only the spans above the binding confidence."""
    least = settings.binding_confidence
    margins = np.maximum(confidences - np.float32(least), 0)
    binary = best_bracketing(arrays.offsets(pairs["tokens"]), margins)
    return binary.only(confidences[binary.numbers] > least)


def _is_sentence(pairs: pa.Table) -> Flags:
    """Return [pairs]: whether the source has a subject or a verb, unlike a title or other fragment."""
    relations = arrays.items(pairs["source_deprels"])
    is_subject = arrays.flags(pc.match_substring_regex(relations, f"^(?i:{'|'.join(SUBJECTS)})"))
    is_verb = arrays.flags(pc.match_substring_regex(arrays.items(pairs["source_tags"]), "^(?:V|AUX|MD)"))
    return arrays.sums_by_row(is_subject | is_verb, arrays.offsets(pairs["source_tokens"])) > 0
