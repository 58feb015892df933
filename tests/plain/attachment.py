"""The attachment model for one sentence: by enumeration, by products of matrices, and cell by cell."""

import numpy as np

from plain.dependency_trees import all_trees
from treecast.kernels.attachment.chart import ARCS, EDGES


def yields(heads):
    """The (start, end) of each word's phrase."""

    def is_below(word, top):
        return word == top or (word >= 0 and is_below(heads[word] - 1, top))

    below = [[word for word in range(len(heads)) if is_below(word, top)] for top in range(len(heads))]
    return [(min(words), max(words) + 1) for words in below]


def cells_of(heads):
    cells = np.zeros((2, len(heads), len(heads) + 1))
    for word, (head, fences) in enumerate(zip(heads, yields(heads), strict=True)):
        cells[ARCS, word, head] = cells[EDGES, word, fences] = 1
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


def plain_cues(heads, links, likeness, source_linked, linked, cues):
    """Links and likeness are [target word, source word]."""
    parent, same = np.eye(len(heads) + 1)[heads][:, 1:], np.eye(len(heads))
    above = sum(np.linalg.matrix_power(parent, steps) for steps in range(len(heads)))
    kinship = cues.same * same + cues.parent * parent + cues.grandparent * parent @ parent + cues.child * parent.T
    kinship += cues.descendant * (above - same - parent).T + cues.sibling * ((heads[:, None] == heads) - same)
    stand_ins = (1 - linked)[:, None] * likeness * (1 - source_linked) @ parent @ links.T
    scores = np.zeros((2, len(links), len(links) + 1))
    scores[ARCS, :, 0] = cues.root * links @ (heads == 0)
    scores[ARCS, :, 1:] = links @ kinship @ links.T + cues.both_linked * np.outer(linked, linked)
    scores[ARCS, :, 1:] += cues.stand_in * np.minimum(stand_ins, 1)
    strangers = np.outer(linked, linked) - links @ above @ links.T
    for head, fence in np.ndindex(scores.shape[1:]):
        half = slice(fence, head) if fence <= head else slice(head + 1, fence)
        scores[EDGES, head, fence] = cues.strangers * np.log1p(strangers[half, head].sum())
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
        right, between = features.sided and column > word, tags[min(word, other) + 1 : max(word, other)]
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
