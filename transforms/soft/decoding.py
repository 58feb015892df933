"""Complete trees for a batch of pairs."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.dependency.features import Words
from treecast.kernels.jit import Floats, Ints
from treecast.schemas.soft import SoftSettings
from treecast.schemas.treebank import TREEBANK, Fallback
from treecast.transforms import arrays
from treecast.transforms.attachment.beliefs import Model
from treecast.transforms.attachment.relations import with_mark_labels
from treecast.transforms.attachment.sources import with_heads
from treecast.transforms.dependency.arcs import at_heads, pieces
from treecast.transforms.dependency.attaching import arc_marginals, encode_words, safest_heads, viterbi_heads
from treecast.transforms.dependency.labelling import Labeller, label_arcs
from treecast.transforms.heads import HeadRules
from treecast.transforms.pairs import with_column, without_links
from treecast.transforms.soft.forests import projected_forests
from treecast.transforms.soft.guides import guide_scores
from treecast.transforms.tagger.model import Tagger, tag_sentences
from treecast.transforms.treebank import fallback_column, treebank_table


class Attacher(NamedTuple):
    """Either the attachment model or the first parser is there, as the forests are weighted or as published."""

    model: Model | None
    first: Floats | None
    weights: Floats  # Already scaled for decoding.
    guidance: float  # What the attachment model counts for.


class SoftModel(NamedTuple):
    tagger: Tagger | None  # For a target without tags, if there is a treebank to learn them from.
    attacher: Attacher
    labeller: Labeller
    knows_marks: bool  # Whether the labeller learned from a treebank, and so has labels for punctuation.


Views = list[pa.Table]  # The same pairs, once for each source language.


def views_of(pairs: pa.Table, rules: HeadRules, tagger: Tagger | None) -> Views:
    if tagger is not None:
        pairs = with_column(pairs, "tags", tag_sentences(pairs["tokens"], tagger)).replace_schema_metadata()
    return with_heads(pairs, rules)


def in_pieces(views: Views) -> list[Views]:
    return [[view[piece] for view in views] for piece in pieces(arrays.offsets(views[0]["tokens"]))]


def attach(views: Views, words: Words, attacher: Attacher, settings: SoftSettings) -> tuple[Ints, Floats]:
    """Heads and their confidences."""
    if attacher.model is not None:
        guides = guide_scores(views, attacher.model, attacher.guidance)
        return safest_heads(words.offsets, arc_marginals(words, attacher.weights, guides))
    assert attacher.first is not None
    forests = projected_forests(views[0], arc_marginals(words, attacher.first), settings)
    heads = viterbi_heads(words, attacher.weights, forests)
    return heads, np.minimum(at_heads(words.offsets, arc_marginals(words, attacher.weights), heads), 1)


def project_pairs(pairs: pa.Table, model: SoftModel, rules: HeadRules, settings: SoftSettings) -> pa.Table:
    if not len(pairs):
        return TREEBANK.empty_table()
    views = views_of(pairs, rules, model.tagger)
    return pa.concat_tables(_project_piece(piece, model, settings) for piece in in_pieces(views))


def _project_piece(views: Views, model: SoftModel, settings: SoftSettings) -> pa.Table:
    pairs = views[0]
    words = encode_words(pairs["tokens"], pairs["tags"])
    heads, confidences = attach(views, words, model.attacher, settings)
    labels, lengths = label_arcs(words, heads, model.labeller), np.diff(words.offsets)
    labels = labels if model.knows_marks else with_mark_labels(labels, words, heads)
    columns = {"heads": heads, "deprels": labels, "head_confidences": confidences}
    return treebank_table(
        pairs,
        arrays.sums_by_row(confidences, words.offsets) / lengths,
        fallback_column({Fallback.ONE_WORD: lengths == 1, Fallback.NO_LINKS: without_links(views)}),
        None,
        **{name: arrays.lists(words.offsets, column) for name, column in columns.items()},
    )
