"""The attachment model's parameters, their file, and the marginal probabilities of arcs and phrases under them.

The model scores a projective tree, without punctuation, as the sum of these parts:

- The source-path score depends on whether the head's counterpart is the parent, child, grandparent, sibling or
  descendant of the dependent's counterpart, or the same word. Each word's three strongest links count, by their
  weights.
- The cohesion penalty applies to words in a phrase whose counterparts are not dominated by the head's counterpart (Fox
  2002).
- The unaligned-word score draws an unlinked word to a head whose counterpart has an unlinked dependent with a
  corresponding tag.
- The side prior makes an unlinked function word prefer a head on the side that the word order predicts.
- The arc scores of the encoder's parser are added if it is in use. That parser treats every adposition as an English
  preposition, so a frequent adposition then also prefers the side that its position beside punctuation suggests.
- The head model is a CRF with hashed features of each arc and of both edges of each phrase: tags, frequent words,
  suffixes, neighbours, distance and punctuation.

The first three parts count four times as much if the links match all tokens of the pair one to one. All weights are
round numbers.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import feature_scores
from treecast.kernels.attachment.projection_scores import ProjectionWeights
from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.charts.arcs_and_edges import ARCS, tree_marginals
from treecast.kernels.dependency.features import MARGIN
from treecast.transforms.batches.arcs import arc_offsets, row_offsets
from treecast.transforms.batches.words import Words, without_punctuation
from treecast.transforms.evidence import Evidence, Opinion
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.parsers.dependency.arc_model import encode_words
from treecast.transforms.parsers.dependency.labelling import Labeller, label_scores
from treecast.transforms.projection.attachment.head_model import TARGET, target_features
from treecast.transforms.projection.attachment.links import LinkedView, TagCorrespondence
from treecast.transforms.projection.attachment.opinions import LinkOpinion, WordOrderOpinion
from treecast.transforms.projection.attachment.word_order import WordOrder

_CERTAIN = 20  # The log score of a gold arc.
# The head model was trained on the links, so adding their scores counts them twice. Confidences divide that out.
PROJECTION_TEMPERATURE = np.float32(2)
FORMAT = StoredFormat("attachment model", 3)


class Hyperparameters(NamedTuple):
    """The attachment model's settings, which are round numbers for all languages. Only the ablations change them."""

    projection_weights: ProjectionWeights = ProjectionWeights(
        same=4.5,
        parent=2.5,
        grandparent=0.5,
        child=2.0,
        descendant=0.5,
        sibling=1.0,
        root=1.0,
        both_linked=-1.5,
        unaligned=1.5,
        cohesion=-0.4,
    )
    side_prior: float = 1.5  # The bonus for an unlinked function word's head on the side that the word order predicts.
    source_trust: float = 0.9  # The weight of the model of reordered source trees, in the first round.
    rounds: int = 2  # The number of self-training rounds.


class AttachmentModel(NamedTuple):
    """Everything that is learned about the target's dependencies, chiefly the head model and the relation labeller."""

    correspondence: TagCorrespondence
    direction_counts: pa.Table
    weights: Floats
    labeller: Labeller
    order: WordOrder
    knows_treebank: bool = False  # Whether it was trained on gold trees, whose conventions then outrank the source's.
    relation_prior: Floats | None = None


class Marginals(NamedTuple):
    """The marginal probabilities of a batch's arcs [cells] and phrases [spans], without punctuation."""

    words: Words
    arcs: Floats
    phrases: Floats
    scores: Floats  # [2, cells]: the log scores of the head model plus those of the opinions.
    model_scores: Floats  # The same, for the head model alone.


def all_opinions(
    sources: list[LinkedView],
    model: AttachmentModel,
    hyperparameters: Hyperparameters,
    evidence: Sequence[Evidence] = (),
) -> list[Opinion]:
    """Return the list that the decoder consults on a batch: the links, the other evidence, and the word order."""
    others = [kind.on(sources[0].pairs) for kind in evidence]
    links = LinkOpinion(sources, model.correspondence, hyperparameters.projection_weights)
    order = WordOrderOpinion(sources, model.correspondence, model.order, hyperparameters.side_prior, others)
    return [links, *others, order]


def infer_marginals(pairs: pa.Table, model: AttachmentModel, opinions: list[Opinion]) -> Marginals:
    """Return the marginals of the arcs and phrases of some tagged pairs, under the head model and the opinions."""
    words = without_punctuation(pairs["tokens"])
    features = target_features(pairs, words, model.correspondence.frequent_forms, TARGET, len(model.weights))
    model_scores = feature_scores(features, model.weights)
    scores = model_scores.copy()
    add_arc_opinions(opinions, words, scores)
    return marginals_under(words, scores, model_scores)


def marginals_under(words: Words, scores: Floats, model_scores: Floats) -> Marginals:
    phrases = np.zeros(span_offsets(words.offsets)[-1], np.float32)
    return Marginals(words, tree_marginals(words.offsets, scores, phrases)[ARCS], phrases, scores, model_scores)


def arc_marginals(offsets: Longs, of_arcs: Floats, of_edges: Floats | None = None) -> Floats:
    """Return the marginals [cells] of the arcs alone, given the log scores of arcs and, if they have any, of edges."""
    scores = np.stack([of_arcs, np.zeros_like(of_arcs) if of_edges is None else of_edges])
    return np.asarray(tree_marginals(offsets, scores, np.zeros(0, np.float32))[ARCS])


def add_arc_opinions(opinions: list[Opinion], words: Words, scores: Floats) -> None:
    """Add the log scores of every opinion to `scores` [2, cells], in place."""
    for opinion in opinions:
        opinion.arcs(words, scores)


def no_scores(words: Words) -> Floats:
    """Return zero scores [2, cells], for the arcs and for the phrase edges."""
    return np.zeros((2, arc_offsets(words.offsets)[-1]), np.float32)


def marginals_of(words: Words, scores: Floats) -> Floats:
    """Return the marginals [2, cells] of arcs and phrase edges over projective trees, given their log scores."""
    return tree_marginals(words.offsets, scores, np.zeros(0, np.float32))


def favouring(offsets: Longs, of_arcs: Floats, heads: Ints) -> Floats:
    """Return the log scores [cells] with each of `heads` [words] far above its rivals. -1 favours none."""
    rows = row_offsets(offsets)
    favoured = np.where(np.repeat(heads >= 0, np.diff(rows)), np.float32(0), of_arcs)
    favoured[(rows[:-1] + heads)[heads >= 0]] = _CERTAIN
    return favoured


def with_favoured_heads(marginals: Marginals, heads: Ints) -> Marginals:
    """Return the marginals over the trees that have as many of `heads` [words] as they can."""
    scores = marginals.scores.copy()
    scores[ARCS] = favouring(marginals.words.offsets, scores[ARCS], heads)
    return marginals_under(marginals.words, scores, marginals.model_scores)


def gold_marginals(words: Words, heads: Ints) -> Floats:
    """Return marginals [2, cells] of the projective trees that share most arcs with `heads`, where -1 is unknown."""
    scores = no_scores(words)
    scores[ARCS] = favouring(words.offsets, scores[ARCS], heads)
    return marginals_of(words, scores)


class _Stored(NamedTuple):
    """The model's fields under their names on disk. Version 1 has only the fields without a default.

    Version 2 also has `usual_linking`, which only training read.
    """

    habits: TagCorrespondence  # Its `likeness` is flattened.
    weights: Floats
    labeller: Labeller
    order: WordOrder | None = None
    knows_treebank: bool = False
    relation_prior: Floats | None = None


def save_attachment_model(model: AttachmentModel, path: str) -> None:
    """Write the model to `path`, except for its direction counts, which are stored with the grammar."""
    correspondence, _, *others = model
    flattened = correspondence._replace(likeness=correspondence.likeness.ravel())
    save_fields(path, FORMAT, _Stored._make([flattened, *others]))


def load_attachment_model(path: str, direction_counts: pa.Table) -> AttachmentModel:
    """Return the model stored at `path`, completed with the grammar's direction counts."""
    return load_fields(path, FORMAT, _Stored, partial(_checked, direction_counts))


def _checked(direction_counts: pa.Table, stored: _Stored) -> AttachmentModel:
    order = stored.order or WordOrder.unknown()  # Version 1 has none, and so gets no prior from the word order.
    correspondence = stored.habits
    likeness = correspondence.likeness.reshape(len(correspondence.target_tags) + 1, len(correspondence.source_tags) + 1)
    slots = len(stored.weights) - MARGIN
    sizes_fit = (
        len(correspondence.leafiness) == len(likeness)
        and slots > 0
        and slots.bit_count() == 1
        and order.is_sound()
        and (stored.relation_prior is None or len(stored.relation_prior) == len(likeness) * len(stored.labeller.labels))
    )
    if not sizes_fit:
        raise ValueError("the sizes do not fit together")
    tokens = pa.array([["a", "b"]])
    label_scores(encode_words(tokens, tokens), np.array([0, 1], np.int32), stored.labeller)
    correspondence = correspondence._replace(likeness=likeness)
    return AttachmentModel(correspondence, direction_counts, stored.weights, stored.labeller, order, *stored[4:])
