"""Decode the default method's dependencies, and score each span that agrees with them.

The results are added to the pairs as the ATTACHED columns, from which the phrases are later learned and decoded.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Floats
from treecast.kernels.base.spans import span_numbers, span_offsets
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.phrases.dependents import span_soundness
from treecast.transforms.batches import arrays
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.batches.pairs import with_new_columns
from treecast.transforms.batches.words import without_punctuation
from treecast.transforms.evidence import Evidence
from treecast.transforms.methods.rca.confidence import head_confidences, span_confidences, tempered_arcs, tree_quality
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.projection.attachment.marginals import AttachmentModel, all_opinions, infer_marginals
from treecast.transforms.projection.attachment.phrase_labels import (
    SUBJECTS,
    knows_source_tags,
    span_labels,
    with_adpositions,
    word_categories,
)
from treecast.transforms.projection.attachment.relations import label_tree
from treecast.transforms.projection.attachment.tag_correspondence import linked_views
from treecast.transforms.projection.attachment.trees import decode_heads
from treecast.transforms.projection.common.head_direction import head_directions
from treecast.transforms.projection.common.sources import SourceViews, source_views
from treecast.transforms.projection.em.parsing import Binary, best_bracketing
from treecast.transforms.projection.pcfg.parsing import fallbacks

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


def attach_words(
    pairs: pa.Table, model: AttachmentModel, evidence: Sequence[Evidence], settings: DefaultSettings
) -> pa.Table:
    """Return tagged, linked pairs with the ATTACHED columns added."""
    found = ATTACHED.empty_table()
    if len(pairs):
        pieces = source_views(pairs, settings.head_rules).pieces()
        found = pa.concat_tables(_attach_piece(piece, model, evidence, settings) for piece in pieces)
    return with_new_columns(pairs, found)


def lattice_of(attached: pa.Table) -> Lattice:
    heads = arrays.numbers(arrays.items(attached["new_heads"]), np.int32)
    return Lattice(without_punctuation(attached["tokens"]), heads, arrays.items(attached["new_deprels"]))


def _attach_piece(
    views: SourceViews, model: AttachmentModel, evidence: Sequence[Evidence], settings: DefaultSettings
) -> pa.Table:
    pairs = views.pairs
    bounds = views.word_offsets()
    sources = linked_views(views, model.correspondence)
    opinions = all_opinions(sources, model, settings.hyperparameters, evidence)
    marginals = infer_marginals(pairs, model, opinions)
    words = marginals.words
    directions = head_directions(pairs, model.direction_counts)
    offered = span_confidences(sources, marginals, directions, settings.projected_span_share)
    binding = _likely_spans(pairs, offered, settings)
    chosen = np.minimum(offered[binding.numbers], 1)
    chosen[binding.spans.offsets[:-1]] = 1
    tree = decode_heads(pairs["tokens"], words, marginals.arcs, binding.spans)
    relations = label_tree(sources, tree.heads, model, opinions)
    arcs = tempered_arcs(marginals)
    confidences = head_confidences(words, arcs, tree.heads)

    categories = word_categories(sources[0], model.correspondence)[words.places]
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
    return pa.table(columns, ATTACHED.names).cast(ATTACHED)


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
