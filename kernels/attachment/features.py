"""Hashed features for the arc and edge grids of `charts.arcs_and_edges`. Stored grammars depend on every detail."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, inner, kernel
from treecast.kernels.charts.arcs_and_edges import ARCS, EDGES, tree_marginals
from treecast.kernels.learning.adagrad import Gradient, gradient_with_room

SIDE, DISTANCE, BETWEEN = range(3)  # What a template sees of the way from the word to the column's word.
MARGIN = 32  # Spare weights after the last slot, since the code of the way is added to a template's slot.
_DISTANCES = np.array([0, 1, 2, 3, 4, 5, 5, 6, 6, 6, 6, 7, 7, 7, 7, 7, 7, 8], np.int32)
_NEGLIGIBLE = 0.004


class Grid(NamedTuple):
    """The template hashes of one grid, each below the number of slots. A sentence of n words has n + 1 columns."""

    of_words: Ints  # [words, templates]
    of_columns: Ints  # [2, columns, templates]: as seen from the right, and from the left.
    ways: Ints  # [templates]


class CellFeatures(NamedTuple):
    """Everything that the features of the arc and edge cells of a batch are computed from."""

    offsets: Longs
    cells: Longs  # Where each sentence's cells start.
    grids: tuple[Grid, Grid]
    tags: Ints  # [words], from 0.
    same_tags: Ints  # [before | after, words, 2]: as `words_of_the_same_tag` gives them.
    pauses: Ints  # [words]: how many runs of punctuation come before it.


@kernel
def words_of_the_same_tag(tags: Ints) -> Ints:
    """Return the two nearest words with each word's tag, as [before | after, words, 2]; -1 or len(tags) if none."""
    found = np.empty((2, len(tags), 2), np.int32)
    for side in range(2):
        seen = np.full((tags.max() + 1 if len(tags) else 0, 2), len(tags) if side else -1, np.int32)
        for step in range(len(tags)):
            word = len(tags) - 1 - step if side else step
            found[side, word, 0] = seen[tags[word], 0]
            found[side, word, 1] = seen[tags[word], 1]
            seen[tags[word], 1] = seen[tags[word], 0]
            seen[tags[word], 0] = word
    return found


@inner
def _fill_ways(features: CellFeatures, kind: int, start: int, length: int, word: int, ways: Ints) -> None:
    """Fill `ways` [column, SIDE | DISTANCE | BETWEEN] with the codes of the way from `word`. The root's are 0."""
    ways[0, SIDE] = ways[0, DISTANCE] = ways[0, BETWEEN] = 0
    for step in range(-1, 2, 2):
        right = np.int32(step > 0)
        for other in range(word, length if step > 0 else -1, step):
            column = other + (kind == ARCS or step > 0)
            rivals = 0
            if kind == ARCS and other != word:
                nearer = features.same_tags[np.int64(step < 0), np.uint64(start + other)]
                rivals = ((start + word - nearer[0]) * step < 0) + ((start + word - nearer[1]) * step < 0)
            pauses = abs(features.pauses[start + other] - features.pauses[start + word])
            ways[column, SIDE] = 1 + right + 2 * (other == word)
            ways[column, DISTANCE] = 1 + right + 2 * _DISTANCES[min(abs(other - word), len(_DISTANCES) - 1)]
            ways[column, BETWEEN] = 1 + right + 2 * (min(pauses, 2) + 3 * rivals)


@inner
def _slot(grid: Grid, word: int, columns: Ints, ways: Ints, template: int) -> np.uint32:
    at = np.uint64(template)
    return np.uint32((grid.of_words[np.uint64(word), at] ^ columns[at]) + ways[np.uint64(grid.ways[at])])


@inner
def _score(features: CellFeatures, kind: int, sentence: int, weights: Floats, ways: Ints, scores: Floats) -> None:
    start = features.offsets[sentence]
    length = features.offsets[sentence + 1] - features.offsets[sentence]
    grid = features.grids[kind]
    for word in range(length):
        _fill_ways(features, kind, start, length, word, ways)
        for column in range(length + 1):
            columns = grid.of_columns[np.int64(column > word), start + sentence + column]
            score = np.float32(0)
            for template in range(len(grid.ways)):
                score += weights[_slot(grid, start + word, columns, ways[column], template)]
            scores[word * (length + 1) + column] = score


@kernel
def feature_scores(features: CellFeatures, weights: Floats) -> Floats:
    """Return each cell's sum of feature weights, as [grids, cells]. An edge grid without templates is left out."""
    scores = np.empty((2 if len(features.grids[EDGES].ways) else 1, features.cells[-1]), np.float32)
    ways = np.empty((len(features.pauses) + 1, 3), np.int32)
    for sentence in range(len(features.offsets) - 1):
        for kind in range(len(scores)):
            _score(features, kind, sentence, weights, ways, scores[kind, features.cells[sentence] :])
    return scores


@inner
def _add_row(
    features: CellFeatures, kind: int, sentence: int, word: int, derivatives: Floats, ways: Ints, out: Gradient
) -> int:
    """Write the gradient of one word's cells to `out`, and return the number of entries written."""
    start = features.offsets[sentence]
    length = features.offsets[sentence + 1] - start
    grid = features.grids[kind]
    filled = 0
    _fill_ways(features, kind, start, length, word, ways)
    for column in range(length + 1):
        columns = grid.of_columns[np.int64(column > word), start + sentence + column]
        for template in range(len(grid.ways) if abs(derivatives[column]) > _NEGLIGIBLE else 0):
            out.slots[filled] = _slot(grid, start + word, columns, ways[column], template)
            out.values[filled] = derivatives[column]
            filled += 1
    return filled


@inner
def _softmax_rows(length: int, scores: Floats, wanted: Floats) -> None:
    """Replace each word's scores by their softmax over its heads, scaled to the sum of its row in `wanted`."""
    for word in range(length):
        row = word * (length + 1)
        scores[row + word + 1] = -np.inf
        top = np.float32(-np.inf)
        total = weight = np.float32(0)
        for cell in range(row, row + length + 1):
            top = max(top, scores[cell])
            weight += wanted[cell]
        for cell in range(row, row + length + 1):
            scores[cell] = np.exp(scores[cell] - top)
            total += scores[cell]
        for cell in range(row, row + length + 1):
            scores[cell] *= weight / total


@kernel
def gradient_towards(features: CellFeatures, wanted: Floats, weights: Floats, sentences: Longs) -> Gradient:
    """Return the gradient of the listed sentences' expected log likelihood under the marginals `wanted`.

    `wanted` is [grids, cells]. With both grids the model is normalised over trees. With the arc grid alone, it is
    normalised over each word's heads.
    """
    offsets = np.zeros(len(sentences) + 1, np.int64)
    cells = np.zeros(len(sentences) + 1, np.int64)
    for at, sentence in enumerate(sentences):
        offsets[at + 1] = offsets[at] + features.offsets[sentence + 1] - features.offsets[sentence]
        cells[at + 1] = cells[at] + features.cells[sentence + 1] - features.cells[sentence]
    ways = np.empty((offsets[-1] + 1, 3), np.int32)
    scores = np.empty((len(wanted), cells[-1]), np.float32)
    for at, sentence in enumerate(sentences):
        for kind in range(len(wanted)):
            _score(features, kind, sentence, weights, ways, scores[kind, cells[at] :])
    own = scores if len(wanted) == 1 else tree_marginals(offsets, scores, np.empty(0, np.float32))
    derivatives = np.empty(offsets[-1] + 1, np.float32)
    gradient = Gradient(np.empty(1 << 15, np.int32), np.empty(1 << 15, np.float32))
    filled = 0
    for at, sentence in enumerate(sentences):
        length = offsets[at + 1] - offsets[at]
        first_cell = features.cells[sentence]
        if len(wanted) == 1:
            _softmax_rows(length, own[ARCS, cells[at] :], wanted[ARCS, first_cell:])
        for kind in range(len(wanted)):
            gradient = gradient_with_room(gradient, filled, length * (length + 1) * len(features.grids[kind].ways))
            for word in range(length):
                ours = own[kind, cells[at] + word * (length + 1) :]
                theirs = wanted[kind, first_cell + word * (length + 1) :]
                for column in range(length + 1):
                    derivatives[column] = theirs[column] - ours[column]
                free = Gradient(gradient.slots[filled:], gradient.values[filled:])
                filled += _add_row(features, kind, sentence, word, derivatives, ways, free)
    return Gradient(gradient.slots[:filled], gradient.values[:filled])
