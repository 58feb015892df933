"""The attachment model for one sentence: by enumeration, by products of matrices, and cell by cell."""

import numpy as np

from plain.dependency_trees import all_trees
from treecast.kernels.charts.arcs_and_edges import ARCS, EDGES


def yields(heads):
    """The (start, end) of each word's phrase."""

    def is_below(word, top):
        return word == top or (word >= 0 and is_below(heads[word] - 1, top))

    below = [[word for word in range(len(heads)) if is_below(word, top)] for top in range(len(heads))]
    return [(min(words), max(words) + 1) for words in below]


def cells_of(heads):
    cells = np.zeros((2, len(heads), len(heads) + 1))
    for word, (head, boundaries) in enumerate(zip(heads, yields(heads), strict=True)):
        cells[ARCS, word, head] = cells[EDGES, word, boundaries] = 1
    return cells.reshape(2, -1)


def plain_marginals(length, scores):
    """The logarithm of the total, the marginals of the cells, and those of the phrases by (start, end)."""
    trees = all_trees(length)
    cells = np.array([cells_of(heads) for heads in trees])
    totals = (cells * scores).sum(axis=(1, 2))
    shares, phrases = np.exp(totals - np.logaddexp.reduce(totals)), np.zeros((length + 1, length + 1))
    for heads, share in zip(trees, shares, strict=True):
        phrases[tuple(zip(*yields(heads), strict=True))] += share
    return np.logaddexp.reduce(totals), np.tensordot(shares, cells, 1), phrases


def plain_cues(heads, links, likeness, source_linked, linked, projection_weights):
    """Links and likeness are [target word, source word]."""
    parent, same = np.eye(len(heads) + 1)[heads][:, 1:], np.eye(len(heads))
    above = sum(np.linalg.matrix_power(parent, steps) for steps in range(len(heads)))
    path_scores = (
        projection_weights.same * same
        + projection_weights.parent * parent
        + projection_weights.grandparent * parent @ parent
        + projection_weights.child * parent.T
    )
    path_scores += projection_weights.descendant * (above - same - parent).T + projection_weights.sibling * (
        (heads[:, None] == heads) - same
    )
    unaligned_scores = (1 - linked)[:, None] * likeness * (1 - source_linked) @ parent @ links.T
    scores = np.zeros((2, len(links), len(links) + 1))
    scores[ARCS, :, 0] = projection_weights.root * links @ (heads == 0)
    scores[ARCS, :, 1:] = links @ path_scores @ links.T + projection_weights.both_linked * np.outer(linked, linked)
    scores[ARCS, :, 1:] += projection_weights.unaligned * np.minimum(unaligned_scores, 1)
    cohesion = np.outer(linked, linked) - links @ above @ links.T
    for head, boundary in np.ndindex(scores.shape[1:]):
        half = slice(boundary, head) if boundary <= head else slice(head + 1, boundary)
        scores[EDGES, head, boundary] = projection_weights.cohesion * np.log1p(cohesion[half, head].sum())
    return scores.reshape(2, -1)


def plain_scores(features, sentence, weights):
    start, end = features.offsets[sentence : sentence + 2]
    tags, pauses, scores = (
        features.tags[start:end],
        features.pauses[start:end],
        np.zeros((2, end - start, end - start + 1)),
    )
    for kind, word, column in np.ndindex(scores.shape):
        grid, other = features.grids[kind], column - (kind == ARCS or column > word)
        right, between = column > word, tags[min(word, other) + 1 : max(word, other)]
        distance = np.searchsorted([1, 2, 3, 4, 5, 7, 11, 17], abs(other - word), side="right")
        rivals = min((between == tags[other]).sum(), 2) if kind == ARCS else 0
        known = [other == word, distance, min(abs(pauses[other] - pauses[word]), 2) + 3 * rivals]
        ways = (1 + right + 2 * np.array(known)) * (other >= 0)
        keys = grid.of_words[start + word] ^ grid.of_columns[int(column > word), start + sentence + column]
        scores[kind, word, column] = weights[keys + ways[grid.ways]].sum()
    return scores.reshape(2, -1)


def entries(heads, start, end):
    """The words of a span whose heads are outside it."""
    return [word for word in range(start, end) if not start < heads[word] <= end]


def agrees(heads, spans):
    """Each span has one head, on which alone the words outside depend."""
    for start, end in spans:
        reached = {head - 1 for word, head in enumerate(heads) if not start <= word < end and start < head <= end}
        if len(tops := entries(heads, start, end)) != 1 or not reached <= set(tops):
            return False
    return True
