"""Weigh the trees of each pair by its links and by the head model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import feature_scores
from treecast.kernels.attachment.projection_scores import (
    ProjectionWeights,
)
from treecast.kernels.base.jit import Doubles, Floats, Ints
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.charts.arcs_and_edges import ARCS, tree_marginals
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, row_offsets
from treecast.transforms.batches.words import Words, without_punctuation
from treecast.transforms.evidence import Evidence, Opinion
from treecast.transforms.parsers.dependency.labelling import Labeller
from treecast.transforms.projection.attachment.features import TARGET
from treecast.transforms.projection.attachment.head_model import target_features
from treecast.transforms.projection.attachment.opinions import LinkOpinion, WordOrderOpinion
from treecast.transforms.projection.attachment.tag_correspondence import LinkedView, TagCorrespondence
from treecast.transforms.projection.attachment.word_order import WordOrder

_CERTAIN = 20


class Hyperparameters(NamedTuple):
    """Round numbers, and one setting for all languages. Only the ablations change them."""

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
    side_prior: float = 1.5  # For an unlinked function word's head on the side where the word order puts it.
    source_trust: float = 0.9  # At first, the reordered source trees stand in for the model.
    rounds: int = 4
    loose_power: float = 2.0  # How much less a pair teaches that has fewer links than is usual.


class AttachmentModel(NamedTuple):
    """All that is learned about the target's dependencies: the head model's weights, and the labeller of relations."""

    correspondence: TagCorrespondence
    direction_counts: pa.Table
    weights: Floats
    labeller: Labeller
    order: WordOrder
    usual_linking: float = 1.0  # The median share of a pair's words that are linked.
    knows_treebank: bool = False  # Whether gold trees taught it, whose conventions then outrank the source's.
    relation_prior: Floats | None = None


class Marginals(NamedTuple):
    """Marginal probabilities, over the words alone."""

    words: Words
    arcs: Floats
    phrases: Floats
    scores: Floats  # Of the head model and the links together.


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
    scores = feature_scores(features, model.weights)
    add_arc_opinions(opinions, words, scores)
    phrases = np.zeros(span_offsets(words.offsets)[-1], np.float32)
    return Marginals(words, tree_marginals(words.offsets, scores, phrases)[ARCS], phrases, scores)


def add_arc_opinions(opinions: list[Opinion], words: Words, scores: Floats) -> None:
    """Add the log scores of every opinion to `scores` [2, cells], in place."""
    for opinion in opinions:
        opinion.arcs(words, scores)


def linked_shares(sources: list[LinkedView]) -> Doubles:
    """For each pair, how much of its two sides is linked, with the source that does best."""

    def share(source: LinkedView) -> Doubles:
        sides = (source.side, source.target)
        linked = sum(arrays.sums_by_row(side.linked, side.offsets) for side in sides)
        return np.asarray(linked / sum(np.diff(side.offsets) for side in sides))

    return np.asarray(np.max(list(map(share, sources)), axis=0))


def pair_worth(sources: list[LinkedView], model: AttachmentModel, hyperparameters: Hyperparameters) -> Floats:
    """A loose translation has fewer links than is usual in its corpus, and teaches less."""
    closeness = np.minimum((linked_shares(sources) + 0.01) / (model.usual_linking + 0.01), 1)
    return np.asarray(closeness**hyperparameters.loose_power, np.float32)


def no_scores(words: Words) -> Floats:
    """[arcs | edges, cells]"""
    return np.zeros((2, arc_offsets(words.offsets)[-1]), np.float32)


def marginals_of(words: Words, scores: Floats) -> Floats:
    return tree_marginals(words.offsets, scores, np.zeros(0, np.float32))


def gold_marginals(words: Words, heads: Ints) -> Floats:
    """Of the projective trees that share the most arcs with these heads, of which some may be -1."""
    scores = no_scores(words)
    scores[ARCS, (row_offsets(words.offsets)[:-1] + heads)[heads >= 0]] = _CERTAIN
    return marginals_of(words, scores)
