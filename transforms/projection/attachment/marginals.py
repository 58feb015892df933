"""Weigh the trees of each pair by its links and by the head model."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import feature_scores
from treecast.kernels.attachment.projection_scores import (
    LinkedSource,
    LinkedWords,
    ProjectionWeights,
    add_direction_prior,
    add_projection_scores,
)
from treecast.kernels.base.jit import Flags, Floats
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.charts.arcs_and_edges import ARCS, tree_marginals
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets
from treecast.transforms.parsers.dependency.labelling import Labeller
from treecast.transforms.projection.attachment.features import TARGET
from treecast.transforms.projection.attachment.head_model import target_features
from treecast.transforms.projection.attachment.sources import LinkedView
from treecast.transforms.projection.attachment.tag_correspondence import TagCorrespondence
from treecast.transforms.projection.attachment.words import Words, without_punctuation
from treecast.transforms.projection.shared.head_direction import head_directions

_VOTE_POWER = np.float32(0.25)  # Sources err in different places, so together they are far surer than one.
_LITERAL_TRUST = np.float32(4)  # Where the target copies the source word for word, the head model adds nothing.


class Hyperparameters(NamedTuple):
    """Round numbers, and one setting for all languages. Only the ablations change them."""

    projection_weights: ProjectionWeights = ProjectionWeights(
        same=3.5,
        parent=2.5,
        grandparent=0.5,
        child=2.0,
        descendant=0.5,
        sibling=1.0,
        root=1.0,
        both_linked=-1.0,
        unaligned=1.0,
        cohesion=-0.5,
    )
    direction_prior: float = 0.5  # A word without links attaches in its head direction,
    leaf_direction_prior: float = 3.0  # and a function word all the more.
    source_trust: float = 0.7  # At first, what the source's trees say about tags stands in for the model.
    side_rounds: int = 4
    rounds: int = 4


class AttachmentModel(NamedTuple):
    correspondence: TagCorrespondence
    direction_counts: pa.Table
    weights: Floats
    labeller: Labeller


class Marginals(NamedTuple):
    """Marginal probabilities, over the words alone."""

    words: Words
    arcs: Floats
    phrases: Floats


def infer_marginals(sources: list[LinkedView], model: AttachmentModel, hyperparameters: Hyperparameters) -> Marginals:
    pairs = sources[0].pairs
    words = without_punctuation(pairs["tokens"])
    features = target_features(pairs, words, model.correspondence.frequent_forms, TARGET, len(model.weights))
    scores = feature_scores(features, model.weights)
    add_evidence(sources, words, model.correspondence, model.direction_counts, hyperparameters, scores)
    phrases = np.zeros(span_offsets(words.offsets)[-1], np.float32)
    return Marginals(words, tree_marginals(words.offsets, scores, phrases)[ARCS], phrases)


def add_evidence(
    sources: list[LinkedView],
    words: Words,
    correspondence: TagCorrespondence,
    direction_counts: pa.Table,
    hyperparameters: Hyperparameters,
    scores: Floats,
) -> None:
    for source in sources:
        links, _, targets = source.linking
        links = links._replace(targets=words.numbers()[targets].astype(np.int32))
        links = arrays.choose_links(links, np.flatnonzero(words.is_word[targets]))
        target = LinkedWords(words.offsets, source.target.tags[words.places], source.target.linked[words.places])
        trust = source.shares**_VOTE_POWER * np.where(_is_literal(source), _LITERAL_TRUST, np.float32(1))
        add_projection_scores(
            LinkedSource(source.side, source.heads, target, links, correspondence.likeness, trust),
            hyperparameters.projection_weights,
            scores,
        )
    unlinked = 1 - np.max([source.target.linked for source in sources], axis=0)
    strengths = unlinked * (
        hyperparameters.direction_prior
        + hyperparameters.leaf_direction_prior * correspondence.leafiness[sources[0].target.tags]
    )
    priors = np.nan_to_num(head_directions(sources[0].pairs, direction_counts)) * strengths
    add_direction_prior(words.offsets, priors[words.places].astype(np.float32), scores[ARCS])


def _is_literal(source: LinkedView) -> Flags:
    """Which pairs have links that pair off all the words of both sides."""
    sizes = [np.diff(side.offsets) for side in (source.side, source.target)]
    linked = [arrays.sums_by_row(side.linked > HARD_WEIGHT, side.offsets) for side in (source.side, source.target)]
    return np.asarray(np.all(np.equal([*sizes, *linked], np.diff(source.linking.links.offsets)), axis=0))


def no_scores(words: Words) -> Floats:
    """[arcs | edges, cells]"""
    return np.zeros((2, arc_offsets(words.offsets)[-1]), np.float32)
