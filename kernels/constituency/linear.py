"""From features to the scores of parts, and from the parts' gradient back to the weights."""

import numpy as np

from treecast.kernels.base.jit import Floats, kernel
from treecast.kernels.constituency.features import PartFeatures
from treecast.kernels.learning.adagrad import Gradient, gradient_with_room

_NEGLIGIBLE = 1e-2  # Most spans are all but ruled out. Skipping them keeps the gradient sparse.


@kernel
def part_scores(features: PartFeatures, weights: Floats, labels: int) -> Floats:
    """[parts, labels]"""
    scores = np.zeros((len(features.sizes), labels), np.float32)
    for part in range(len(scores)):
        row = scores[part]
        shared = np.float32(0)
        for feature in range(features.sizes[part]):
            shared += weights[np.uint64(features.slots[part, feature])]
        for feature in range(features.labelled[part]):
            slot = features.slots[part, feature] + 1
            for label in range(labels):
                row[label] += weights[np.uint64(slot + label)]
        for label in range(labels):
            row[label] += shared
    return scores


@kernel
def weight_gradient(features: PartFeatures, excess: Floats) -> Gradient:
    """Of the log likelihood, from each part's expected count less its count in the gold tree: [parts, labels]."""
    gradient = Gradient(np.empty(0, np.int32), np.empty(0, np.float32))
    size = np.int64(0)
    labels = excess.shape[1]
    for part in range(len(excess)):
        shared = np.float32(0)
        for column in range(labels + 1):
            derivative = -excess[part, column] if column < labels else shared
            shared += derivative
            if abs(derivative) > _NEGLIGIBLE:
                count, shift = (features.labelled[part], column + 1) if column < labels else (features.sizes[part], 0)
                if size + count > len(gradient.slots):
                    gradient = gradient_with_room(gradient, size, np.int64(count))  # type: ignore[arg-type]
                for feature in range(count):
                    gradient.slots[size + feature] = features.slots[part, feature] + shift
                    gradient.values[size + feature] = derivative
                size += count
    return Gradient(gradient.slots[:size], gradient.values[:size])
