"""The chain CRF by enumeration, and AdaGrad with dense arrays."""

from itertools import pairwise, product

import numpy as np


def sequence_probabilities(slots, classes, linked, weights):
    weights = weights.astype(float)
    moves = weights[-classes * classes :].reshape(classes, classes) * linked
    scores = {
        path: sum(weights[row + kind].sum() for row, kind in zip(slots, path, strict=True))
        + sum(moves[step] for step in pairwise(path))
        for path in product(range(classes), repeat=len(slots))
    }
    total = np.logaddexp.reduce(list(scores.values()))
    return {path: np.exp(score - total) for path, score in scores.items()}


def averaged_adagrad(gradients, rate, damping):
    squares = np.cumsum(np.square(gradients), axis=0)
    return np.cumsum(rate * gradients / np.sqrt(squares + damping), axis=0).mean(axis=0)
