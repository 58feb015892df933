"""Train the attachment model: self-training on a sample, and then Newton steps from sums over the whole corpus."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import SUM_UNIT, add_feature_sums, feature_scores
from treecast.kernels.base.jit import Doubles, Floats, Longs
from treecast.kernels.charts.arcs_and_edges import ARCS
from treecast.transforms.batches.words import without_punctuation
from treecast.transforms.evidence import Evidence
from treecast.transforms.parsers.dependency.training import known_heads
from treecast.transforms.projection.attachment.features import TARGET
from treecast.transforms.projection.attachment.head_model import fit_marginals, target_features, weight_count
from treecast.transforms.projection.attachment.labeller_training import UNTRAINED, learn_relations
from treecast.transforms.projection.attachment.marginals import (
    AttachmentModel,
    Hyperparameters,
    add_arc_opinions,
    all_opinions,
    gold_marginals,
    linked_shares,
    marginals_of,
    no_scores,
    pair_worth,
)
from treecast.transforms.projection.attachment.reordered_source import reordered_source_scores
from treecast.transforms.projection.attachment.tag_correspondence import (
    TagCorrespondence,
    learn_tag_correspondence,
    linked_views,
)
from treecast.transforms.projection.attachment.trees import decode_heads
from treecast.transforms.projection.attachment.word_order import WordOrder
from treecast.transforms.projection.common.sources import SourceViews

_GOLD_RATE = 0.05
_GOLD_EPOCHS = 5
_STEP = 0.12  # The share of a diagonal Newton step. It is small because an arc's features all move at once.
_DAMPING = 1.0


class TargetKnowledge(NamedTuple):
    """What is known of the target before the model is trained."""

    direction_counts: pa.Table
    order: WordOrder  # The counts are summed over the sources.
    treebank: pa.Table | None = None  # SENTENCES with tags and heads.
    evidence: Sequence[Evidence] = ()  # Any evidence besides the links and the word order.


def train_attachment_model(
    views: SourceViews, knowledge: TargetKnowledge, hyperparameters: Hyperparameters, workers: int = 1
) -> AttachmentModel:
    """Return a model trained on tagged pairs in memory: the head model by self-training, and then the labeller."""
    pairs = views.pairs
    words = without_punctuation(pairs["tokens"])
    correspondence = learn_tag_correspondence(views.each)
    sources = linked_views(views, correspondence)
    order = knowledge.order.for_one_of(len(sources))
    weights = np.zeros(weight_count(words), np.float32)
    usual_linking = float(np.median(linked_shares(sources)))
    knows_treebank = knowledge.treebank is not None
    model = AttachmentModel(
        correspondence, knowledge.direction_counts, weights, UNTRAINED, order, usual_linking, knows_treebank
    )
    evidence = no_scores(words)
    add_arc_opinions(all_opinions(sources, model, hyperparameters, knowledge.evidence), words, evidence)

    tags = sources[0].target.tags[words.places]
    scores = reordered_source_scores(views.each, words, tags, correspondence, order)
    scores *= np.float32(hyperparameters.source_trust)
    features = target_features(pairs, words, correspondence.frequent_forms, TARGET, len(weights))
    worth = pair_worth(sources, model, hyperparameters)
    for _ in range(hyperparameters.rounds):
        # Each round trains from zero weights, towards the marginals of the previous round.
        weights = fit_marginals(
            features, marginals_of(words, scores + evidence), np.zeros_like(weights), workers, worth=worth
        )
        if knowledge.treebank is not None:
            weights = tuned_on_treebank(weights, knowledge.treebank, correspondence)
        scores = feature_scores(features, weights)

    heads = decode_heads(pairs["tokens"], words, marginals_of(words, scores + evidence)[ARCS]).heads
    labeller, relation_prior = learn_relations(sources, heads, correspondence, knowledge.treebank, workers)
    return model._replace(weights=weights, labeller=labeller, relation_prior=relation_prior)


def tuned_on_treebank(weights: Floats, treebank: pa.Table, correspondence: TagCorrespondence) -> Floats:
    """Return the head model's weights after further training on gold trees."""
    words = without_punctuation(treebank["tokens"])
    features = target_features(treebank, words, correspondence.frequent_forms, TARGET, len(weights))
    wanted = gold_marginals(words, words.heads_among(known_heads(treebank)))
    return fit_marginals(features, wanted, weights, epochs=_GOLD_EPOCHS, rate=_GOLD_RATE)


class FeatureSums(NamedTuple):
    """The gradient and the diagonal curvature [weights] of the head model, in units of 1 / SUM_UNIT."""

    gradient: Longs
    curvature: Longs


def sum_features(
    views: SourceViews,
    rarities: Doubles,
    model: AttachmentModel,
    hyperparameters: Hyperparameters,
    evidence: Sequence[Evidence],
) -> FeatureSums:
    """Return a batch's sums towards the marginals of model and evidence together, weighted by `rarities` [pairs]."""
    sources = linked_views(views, model.correspondence)
    words = without_punctuation(views.pairs["tokens"])
    features = target_features(views.pairs, words, model.correspondence.frequent_forms, TARGET, len(model.weights))
    scores = feature_scores(features, model.weights)
    own = marginals_of(words, scores)
    add_arc_opinions(all_opinions(sources, model, hyperparameters, evidence), words, scores)
    worth = (rarities * pair_worth(sources, model, hyperparameters)).astype(np.float32)
    sums = np.zeros((len(model.weights), 2), np.int64)
    add_feature_sums(features, marginals_of(words, scores), own, worth, sums)
    return FeatureSums(sums[:, 0], sums[:, 1])


def stepped(weights: Floats, sums: FeatureSums) -> Floats:
    """Return the weights after one damped diagonal Newton step."""
    return np.asarray(weights + _STEP * sums.gradient / (sums.curvature + _DAMPING * SUM_UNIT), np.float32)
