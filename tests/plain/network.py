"""The networks' layers and the corrector's arc features, one sentence and one number at a time."""

import numpy as np


def lstm(inputs, weights):
    """The states of one sentence, given what its words add to the gates."""
    state = cell = np.zeros(len(weights))
    states = []
    for row in inputs:
        admits, keeps, candidate, shows = np.split(row + state @ weights, 4)
        cell = np.tanh(candidate) / (1 + np.exp(-admits)) + cell / (1 + np.exp(-keeps))
        state = np.tanh(cell) / (1 + np.exp(-shows))
        states.append(state)
    return np.array(states)


def arc_score(hidden, dependent, head, weights):
    width = len(weights)
    return np.maximum(hidden + dependent[:width] + head[:width], 0) @ weights + dependent[width:] @ head[width:]


def adam(weights, gradients, rate, decay):
    mean = square = 0
    for step, gradient in enumerate(gradients, 1):
        mean = 0.9 * mean + 0.1 * gradient
        square = 0.98 * square + 0.02 * gradient**2
        weights = weights * (1 - rate * decay) - rate * mean / (1 - 0.9**step) / np.sqrt(square / (1 - 0.98**step))
    return weights


def source_path(heads, word, other):
    """The name of what `other` is to `word`. Both count from 1."""

    def ancestors(start):
        return [] if heads[start - 1] == 0 else [heads[start - 1], *ancestors(heads[start - 1])]

    above = ancestors(word)
    names = {
        "SAME": word == other,
        "PARENT": other in above[:1],
        "CHILD": word in ancestors(other)[:1],
        "GRANDPARENT": other in above[1:2],
        "GRANDCHILD": word in ancestors(other)[1:2],
        "SIBLING": heads[word - 1] == heads[other - 1],
        "ANCESTOR": other in above[2:5],
    }
    return next((name for name, holds in names.items() if holds), None)


def relatives(marginals):
    """[word, head, 4], from one sentence's marginals [word, head]."""
    counted = np.where(marginals > 0.02, marginals, 0)[:, 1:]
    among_words = marginals[:, 1:]
    reverse, same_head = (np.pad(part, ((0, 0), (1, 0))) for part in (among_words.T, counted @ among_words.T))
    return np.stack([marginals, reverse, counted @ marginals, same_head], axis=-1)


def places(word, head, tags, is_verb, after_pause, affixes):
    """The features of the arc between two different words."""
    low, high = sorted((word, head))
    pauses = after_pause[low + 1 : high + 1].sum()
    band = 5 * (head > word) + np.searchsorted([1, 2, 4, 8], high - low)
    between = [pauses > 0, pauses > 1, min(is_verb[low + 1 : high].sum(), 2) / 2, tags[head] in tags[low + 1 : high]]
    return [*np.eye(11)[band], *between, tags[head] == tags[word], *(affixes[:, head] == affixes[:, word])]
