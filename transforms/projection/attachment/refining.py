"""Go on training the head model over a whole corpus: sums from each batch, and one step from their total."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.attachment.features import SUM_UNIT, add_feature_sums, feature_scores
from treecast.kernels.base.jit import Doubles, Floats, Longs
from treecast.transforms.projection.attachment.features import TARGET
from treecast.transforms.projection.attachment.head_model import target_features
from treecast.transforms.projection.attachment.marginals import (
    AttachmentModel,
    Hyperparameters,
    add_evidence,
    marginals_of,
    pair_worth,
)
from treecast.transforms.projection.attachment.sources import linked_views
from treecast.transforms.projection.attachment.words import without_punctuation
from treecast.transforms.projection.shared.sources import SourceViews

_STEP = 0.12  # Of Newton's for each weight alone. Several features fire on each arc, and all move at once.
_DAMPING = 1.0


class FeatureSums(NamedTuple):
    """For each weight, in units."""

    gradient: Longs
    curvature: Longs


def sum_features(
    views: SourceViews, rarities: Doubles, model: AttachmentModel, hyperparameters: Hyperparameters
) -> FeatureSums:
    """Towards the marginals that the links and the model give together."""
    sources = linked_views(views, model.correspondence)
    words = without_punctuation(views.pairs["tokens"])
    features = target_features(views.pairs, words, model.correspondence.frequent_forms, TARGET, len(model.weights))
    scores = feature_scores(features, model.weights)
    own = marginals_of(words, scores)
    add_evidence(sources, words, model, hyperparameters, scores)
    worth = (rarities * pair_worth(sources, model, hyperparameters)).astype(np.float32)
    sums = np.zeros((len(model.weights), 2), np.int64)
    add_feature_sums(features, marginals_of(words, scores), own, worth, sums)
    return FeatureSums(sums[:, 0], sums[:, 1])


def stepped(weights: Floats, sums: FeatureSums) -> Floats:
    return np.asarray(weights + _STEP * sums.gradient / (sums.curvature + _DAMPING * SUM_UNIT), np.float32)
