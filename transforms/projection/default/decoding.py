"""The default's trees: guided parsing with a bonus for each span that is likely a phrase, then heads that agree."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Floats, Longs
from treecast.kernels.base.spans import span_numbers
from treecast.schemas.tables.treebank import TREEBANK
from treecast.transforms.batches import arrays
from treecast.transforms.batches.treebank import Phrases, treebank_table
from treecast.transforms.batches.trees import Spans
from treecast.transforms.projection.attachment.marginals import AttachmentModel, infer_marginals
from treecast.transforms.projection.attachment.relations import label_tree
from treecast.transforms.projection.attachment.sources import LinkedView, linked_views
from treecast.transforms.projection.attachment.trees import decode_heads
from treecast.transforms.projection.default.confidence import head_confidences, span_confidences, tree_quality
from treecast.transforms.projection.default.naming import name_phrases
from treecast.transforms.projection.default.settings import DefaultSettings
from treecast.transforms.projection.rca.grammar import Grammar
from treecast.transforms.projection.rca.parsing import best_parses, fallbacks, filled_places, guide_for, kept_spans
from treecast.transforms.projection.rca.treelets import Treelets
from treecast.transforms.projection.shared.head_direction import head_directions
from treecast.transforms.projection.shared.sources import SourceViews, source_views


class _Bracketing(NamedTuple):
    spans: Spans
    numbers: Longs  # Of those spans, among all the spans of the batch.
    confidences: Floats
    smoothed: Flags  # [pairs]


def decode_pairs(pairs: pa.Table, grammar: Grammar, attachment: AttachmentModel, settings: DefaultSettings) -> pa.Table:
    if not len(pairs):
        return TREEBANK.empty_table()
    pieces = source_views(pairs, settings.head_rules).pieces()
    return pa.concat_tables(_decode_piece(piece, grammar, attachment, settings) for piece in pieces)


def _decode_piece(
    views: SourceViews, grammar: Grammar, attachment: AttachmentModel, settings: DefaultSettings
) -> pa.Table:
    pairs = views.pairs
    bounds = views.word_offsets()
    treelets = Treelets(pairs)
    sources = linked_views(views, attachment.correspondence)

    marginals = infer_marginals(sources, attachment, settings.hyperparameters)
    directions = head_directions(pairs, grammar.direction_counts)
    offered = span_confidences(sources, marginals, directions, settings.projected_span_share)
    bracketing = _best_bracketing(treelets, offered, grammar, settings)
    tree = decode_heads(pairs["tokens"], marginals.words, marginals.arcs, bracketing.spans)
    confidences = head_confidences(marginals, tree.heads)

    relations = label_tree(sources, tree.heads, attachment)
    labelled_by_head = _labelled_by_head(sources[0], attachment)
    labels, treelet_names = name_phrases(treelets, bracketing.numbers, tree, relations, labelled_by_head)
    return treebank_table(
        pairs,
        tree_quality(sources, marginals.words, tree, confidences, offered, bracketing.confidences),
        fallbacks(bounds, views.without_links(), bracketing.smoothed),
        Phrases(tree.spans, labels, treelet_names, pa.array(bracketing.confidences)),
        heads=arrays.lists(bounds, tree.heads),
        deprels=arrays.lists(bounds, relations),
        head_confidences=arrays.lists(bounds, confidences),
    )


def _best_bracketing(treelets: Treelets, offered: Floats, grammar: Grammar, settings: DefaultSettings) -> _Bracketing:
    """Parse with a bonus for each span's confidence, and dissolve the spans that have too little."""
    bounds = treelets.batch.word_offsets
    margins = np.maximum(offered - np.float32(settings.least_confidence), 0)
    guide = guide_for(treelets, grammar, settings.grammar)._replace(span_bonuses=margins * np.float32(settings.bonus))
    parses, smoothed = best_parses(grammar, guide, smoothed=True)

    first_spans = treelets.batch.span_offsets[arrays.owners(bounds)]
    numbers = span_numbers(first_spans, parses.starts, parses.ends)
    confidences = np.minimum(offered[numbers], 1)
    confidences[bounds[:-1]] = 1  # The roots.
    kept = filled_places(parses, guide) & (confidences > settings.least_confidence)
    return _Bracketing(kept_spans(parses, guide, kept), numbers[kept], confidences[kept], smoothed)


def _labelled_by_head(source: LinkedView, attachment: AttachmentModel) -> Flags:
    """[tokens]: whether the source labels its own phrases by their heads, and has this word's tag."""
    correspondence = attachment.correspondence
    is_shared_tag = np.append(np.isin(correspondence.target_tags, correspondence.source_tags), False)
    return np.asarray(is_shared_tag[source.target.tags] & (not source.has_phrases))
