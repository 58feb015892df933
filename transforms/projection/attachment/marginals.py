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
from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.charts.arcs_and_edges import ARCS, tree_marginals
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, row_offsets
from treecast.transforms.batches.words import Words, form_keys, without_punctuation
from treecast.transforms.encoder.evidence import add_arc_opinions, is_encoded
from treecast.transforms.parsers.dependency.labelling import Labeller
from treecast.transforms.parsers.learning.atoms import tag_keys
from treecast.transforms.projection.attachment.features import TARGET
from treecast.transforms.projection.attachment.head_model import target_features
from treecast.transforms.projection.attachment.tag_correspondence import LinkedView, TagCorrespondence
from treecast.transforms.projection.attachment.word_order import WordOrder
from treecast.transforms.projection.common.head_direction import head_directions

_CERTAIN = 20
_VOTE_POWER = np.float32(0.25)  # Sources err in different places, so together they are far surer than one.
_LITERAL_TRUST = np.float32(4)  # Where the target copies the source word for word, the head model adds nothing.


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
    encoder_weight: float = 0.5  # Of the log probabilities that the encoder's head gives to the arcs.
    adposition_prior: float = 2.5  # Like the side prior, and against the encoder's opinion.
    rounds: int = 4
    loose_power: float = 2.0  # How much less a pair teaches that has fewer links than is usual.


class AttachmentModel(NamedTuple):
    """Version 1 of its file has only the fields without a default."""

    correspondence: TagCorrespondence
    direction_counts: pa.Table
    weights: Floats
    labeller: Labeller
    order: WordOrder | None = None
    usual_linking: float = 1.0  # The median share of a pair's words that are linked.
    knows_treebank: bool = False  # Whether gold trees taught it, whose conventions then outrank the source's.
    relation_prior: Floats | None = None


class Marginals(NamedTuple):
    """Marginal probabilities, over the words alone."""

    words: Words
    arcs: Floats
    phrases: Floats
    scores: Floats  # Of the head model and the links together.


def infer_marginals(sources: list[LinkedView], model: AttachmentModel, hyperparameters: Hyperparameters) -> Marginals:
    pairs = sources[0].pairs
    words = without_punctuation(pairs["tokens"])
    features = target_features(pairs, words, model.correspondence.frequent_forms, TARGET, len(model.weights))
    scores = feature_scores(features, model.weights)
    add_evidence(sources, words, model, hyperparameters, scores)
    phrases = np.zeros(span_offsets(words.offsets)[-1], np.float32)
    return Marginals(words, tree_marginals(words.offsets, scores, phrases)[ARCS], phrases, scores)


def add_evidence(
    sources: list[LinkedView],
    words: Words,
    model: AttachmentModel,
    hyperparameters: Hyperparameters,
    scores: Floats,
) -> None:
    for source in sources:
        links, _, targets = source.linking
        links = links._replace(targets=words.numbers()[targets].astype(np.int32))
        links = arrays.choose_links(links, np.flatnonzero(words.is_word[targets]))
        target = LinkedWords(words.offsets, source.target.tags[words.places], source.target.linked[words.places])
        trust = source.shares**_VOTE_POWER * np.where(is_literal(source), _LITERAL_TRUST, np.float32(1))
        add_projection_scores(
            LinkedSource(
                source.side,
                source.heads,
                target,
                links,
                model.correspondence.likeness,
                trust,
            ),
            hyperparameters.projection_weights,
            scores,
        )
    add_arc_opinions(sources[0].pairs, words.offsets, hyperparameters.encoder_weight, scores[ARCS])
    if model.order is None:
        priors = _priors_from_pauses(sources, model)
    else:
        priors = hyperparameters.side_prior * _sides(sources, model.correspondence, model.order)
        if is_encoded(sources[0].pairs).any():
            priors += hyperparameters.adposition_prior * _adposition_sides(sources[0].pairs, model.order)
    add_direction_prior(words.offsets, priors[words.places].astype(np.float32), scores[ARCS])


def _sides(sources: list[LinkedView], correspondence: TagCorrespondence, order: WordOrder) -> Doubles:
    """[tokens]: up to 1 for an unlinked function word whose head comes after it, and down to -1."""
    pairs = sources[0].pairs
    numbers = sources[0].target.tags
    forms = form_keys(pairs["tokens"])
    tags = tag_keys(pairs["tokens"], pairs["tags"])
    odds = order.word_odds(forms, tags, np.append(correspondence.source_tags, 0)[correspondence.like_source(numbers)])
    is_function = correspondence.function_shares()[numbers]
    others = order.odds_without_counterpart(forms, tags)
    return np.asarray((is_function * np.tanh(odds / 2) + (1 - is_function) * np.tanh(others / 2)) * _unlinked(sources))


def _adposition_sides(pairs: pa.Table, order: WordOrder) -> Doubles:
    """[tokens], in the pairs that the encoder read. Its head takes every adposition for an English one."""
    odds = order.odds_of_adposition(form_keys(pairs["tokens"]), tag_keys(pairs["tokens"], pairs["tags"]))
    return np.asarray(np.repeat(is_encoded(pairs), arrays.lengths(pairs["tokens"])) * np.tanh(odds / 2))


def _unlinked(sources: list[LinkedView]) -> Floats:
    return np.asarray(1 - np.max([source.target.linked for source in sources], axis=0))


def _priors_from_pauses(sources: list[LinkedView], model: AttachmentModel) -> Doubles:
    """What a stored model without a word order was trained with."""
    strengths = _unlinked(sources) * (0.5 + 3 * model.correspondence.leafiness[sources[0].target.tags])
    return np.asarray(np.nan_to_num(head_directions(sources[0].pairs, model.direction_counts)) * strengths)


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


def is_literal(source: LinkedView) -> Flags:
    """Which pairs have links that pair off all the words of both sides."""
    sizes = [np.diff(side.offsets) for side in (source.side, source.target)]
    linked = [arrays.sums_by_row(side.linked > HARD_WEIGHT, side.offsets) for side in (source.side, source.target)]
    return np.asarray(np.all(np.equal([*sizes, *linked], np.diff(source.linking.links.offsets)), axis=0))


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
