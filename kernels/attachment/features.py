"""Hashed features of the cells of both grids of `chart`. Stored grammars depend on every detail here."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.attachment.chart import ARCS, EDGES, empty_chart, weigh_trees
from treecast.kernels.jit import Floats, Ints, Longs, inner, kernel
from treecast.kernels.learning.adagrad import Gradient, with_room

SIDE, DISTANCE, BETWEEN = range(3)  # What a template knows of the way from the word to the column.
MARGIN = 32  # A way is added to a slot, so that the weights for all the ways lie side by side.
_DISTANCES = np.array([0, 1, 2, 3, 4, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 7, 7, 8], np.int32)
_NEGLIGIBLE = 0.004


class Grid(NamedTuple):
    """Keys are less than the number of slots. A sentence has one more column than it has words."""

    of_words: Ints  # [words, templates]
    of_columns: Ints  # [2, columns, templates]: as seen from the right, and from the left.
    ways: Ints  # [templates]


class Features(NamedTuple):
    offsets: Longs
    cells: Longs  # Where each sentence's cells start.
    grids: tuple[Grid, Grid]
    tags: Ints  # [words]
    pauses: Ints  # [words]: how many runs of punctuation come before it.
    sided: bool  # Whether left differs from right.


@inner
def _fill_ways(features: Features, kind: int, start: int, length: int, word: int, ways: Ints) -> None:
    """ways[column, what a template knows]. The root's are 0."""
    ways[0, SIDE] = ways[0, DISTANCE] = ways[0, BETWEEN] = 0
    for step in range(-1, 2, 2):
        right = np.int32(features.sided and step > 0)
        for other in range(word, length if step > 0 else -1, step):
            column, rivals = other + (kind == ARCS or step > 0), 0
            for between in range(word + step, other if kind == ARCS else word, step):
                rivals += features.tags[np.uint64(start + between)] == features.tags[np.uint64(start + other)]
            pauses = abs(features.pauses[start + other] - features.pauses[start + word])
            ways[column, SIDE] = 1 + right + 2 * (other == word)
            ways[column, DISTANCE] = 1 + right + 2 * _DISTANCES[min(abs(other - word), len(_DISTANCES) - 1)]
            ways[column, BETWEEN] = 1 + right + 2 * (min(pauses, 2) + 3 * min(rivals, 2))


@inner
def _slot(grid: Grid, word: int, columns: Ints, ways: Ints, template: int) -> np.uint32:
    at = np.uint64(template)
    return np.uint32((grid.of_words[np.uint64(word), at] ^ columns[at]) + ways[np.uint64(grid.ways[at])])


@inner
def _score(features: Features, kind: int, sentence: int, weights: Floats, ways: Ints, scores: Floats) -> None:
    start, length = features.offsets[sentence], features.offsets[sentence + 1] - features.offsets[sentence]
    grid = features.grids[kind]
    for word in range(length):
        _fill_ways(features, kind, start, length, word, ways)
        for column in range(length + 1):
            columns, score = grid.of_columns[np.int64(column > word), start + sentence + column], np.float32(0)
            for template in range(len(grid.ways)):
                score += weights[_slot(grid, start + word, columns, ways[column], template)]
            scores[word * (length + 1) + column] = score


@kernel
def feature_scores(features: Features, weights: Floats) -> Floats:
    """[2, cells]"""
    scores = np.empty((2, features.cells[-1]), np.float32)
    ways = np.empty((len(features.tags) + 1, 3), np.int32)
    for sentence in range(len(features.offsets) - 1):
        for kind in range(2):
            _score(features, kind, sentence, weights, ways, scores[kind, features.cells[sentence] :])
    return scores


@kernel
def gradient_towards(features: Features, wanted: Floats, weights: Floats, sentences: Longs) -> Gradient:
    """Of the log likelihood that is expected of trees with the wanted marginals."""
    longest, filled = 0, 0
    for sentence in sentences:
        longest = max(longest, features.offsets[sentence + 1] - features.offsets[sentence])
    chart, ways = empty_chart(np.array([0, longest])), np.empty((longest + 1, 3), np.int32)
    scores, own = np.empty((2, longest * (longest + 1)), np.float32), np.empty((2, longest * (longest + 1)), np.float32)
    gradient = Gradient(np.empty(1 << 15, np.int32), np.empty(1 << 15, np.float32))
    for sentence in sentences:
        start, length = features.offsets[sentence], features.offsets[sentence + 1] - features.offsets[sentence]
        for kind in range(2):
            _score(features, kind, sentence, weights, ways, scores[kind])
        weigh_trees(chart, length, scores[ARCS], scores[EDGES], own[ARCS], own[EDGES])
        for kind in range(2):
            grid = features.grids[kind]
            gradient = with_room(gradient, filled, length * (length + 1) * len(grid.ways))
            for word in range(length):
                _fill_ways(features, kind, start, length, word, ways)
                for column in range(length + 1):
                    cell = word * (length + 1) + column
                    slope = wanted[kind, features.cells[sentence] + cell] - own[kind, cell]
                    columns = grid.of_columns[np.int64(column > word), start + sentence + column]
                    for template in range(len(grid.ways) if abs(slope) > _NEGLIGIBLE else 0):
                        gradient.slots[filled] = _slot(grid, start + word, columns, ways[column], template)
                        gradient.values[filled] = slope
                        filled += 1
    return Gradient(gradient.slots[:filled], gradient.values[:filled])
