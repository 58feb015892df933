"""Complete trees for a batch of pairs."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Ints
from treecast.kernels.dependency.features import WordAtoms
from treecast.schemas.settings.soft import SoftSettings
from treecast.schemas.tables.treebank import TREEBANK, Fallback
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import at_heads
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.treebank import fallback_column, treebank_table
from treecast.transforms.parsers.dependency.arc_model import arc_marginals, encode_words, mbr_heads, viterbi_heads
from treecast.transforms.parsers.dependency.constraints import LENIENT
from treecast.transforms.parsers.dependency.labelling import Labeller, label_arcs
from treecast.transforms.parsers.tagger.model import Tagger, tag_sentences
from treecast.transforms.prepare.heads import HeadRules
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.relations import label_tree, with_punctuation_labels
from treecast.transforms.projection.attachment.sources import linked_views
from treecast.transforms.projection.shared.sources import SourceViews, source_views
from treecast.transforms.projection.soft.forests import projected_forests
from treecast.transforms.projection.soft.guides import guide_scores


class ForestParser(NamedTuple):
    """Either the attachment model or the first parser is there, as the forests are weighted or as published."""

    model: AttachmentModel | None
    first: Floats | None
    weights: Floats  # Already scaled for decoding.
    guidance: float  # What the attachment model counts for.


class SoftModel(NamedTuple):
    tagger: Tagger | None  # For a target without tags, if there is a treebank to learn them from.
    parser: ForestParser
    labeller: Labeller | None  # Without one, the attachment model chooses the relations.
    labels_punctuation: bool  # Whether the labeller learned from a treebank, and so has labels for punctuation.


def views_of(pairs: pa.Table, rules: HeadRules, tagger: Tagger | None) -> SourceViews:
    if tagger is not None:
        pairs = with_column(pairs, "tags", tag_sentences(pairs["tokens"], tagger))
    return source_views(pairs, rules)


def forest_heads(
    views: SourceViews, words: WordAtoms, parser: ForestParser, settings: SoftSettings
) -> tuple[Ints, Floats]:
    """Heads and their confidences."""
    if parser.model is not None:
        guides = guide_scores(views, parser.model, parser.guidance)
        return mbr_heads(words.offsets, arc_marginals(words, parser.weights, guides))
    assert parser.first is not None
    forests = projected_forests(views.pairs, arc_marginals(words, parser.first), settings)
    heads = viterbi_heads(words, parser.weights, forests)
    return heads, np.minimum(at_heads(words.offsets, arc_marginals(words, parser.weights), heads), 1)


def decode_softly(pairs: pa.Table, model: SoftModel, rules: HeadRules, settings: SoftSettings) -> pa.Table:
    if not len(pairs):
        return TREEBANK.empty_table()
    views = views_of(pairs, rules, model.tagger)
    return pa.concat_tables(_project_piece(piece, model, settings) for piece in views.pieces())


def _project_piece(views: SourceViews, model: SoftModel, settings: SoftSettings) -> pa.Table:
    pairs = views.pairs
    words = encode_words(pairs["tokens"], pairs["tags"])
    heads, confidences = forest_heads(views, words, model.parser, settings)
    labels = _relations(views, words, heads, model, settings)
    lengths = np.diff(words.offsets)
    columns = {"heads": heads, "deprels": labels, "head_confidences": confidences}
    return treebank_table(
        pairs,
        arrays.sums_by_row(confidences, words.offsets) / lengths,
        fallback_column({Fallback.ONE_WORD: lengths == 1, Fallback.NO_LINKS: views.without_links()}),
        None,
        **{name: arrays.lists(words.offsets, column) for name, column in columns.items()},
    )


def _relations(views: SourceViews, words: WordAtoms, heads: Ints, model: SoftModel, settings: SoftSettings) -> pa.Array:
    if model.labeller is None:
        attachment = model.parser.model
        assert attachment is not None
        return label_tree(linked_views(views, attachment.correspondence), heads, attachment)
    labels = label_arcs(words, heads, model.labeller, 0.0 if settings.as_published else LENIENT)
    return labels if model.labels_punctuation else with_punctuation_labels(labels, words, heads)
