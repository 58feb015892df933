"""The best tree under the second-order scores of `charts.siblings`, by the same recursion with maxima for sums."""

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Ints, helper, inner, kernel
from treecast.kernels.charts.eisner import floored
from treecast.kernels.charts.siblings import ARC, FACING, FIRST, HALF, LAST, NEXT, OPEN, SiblingParts


@kernel
def best_sibling_tree(scores: SiblingParts, guide: Floats) -> tuple[float, Ints]:
    """Return the best tree's score and heads [words]. If `guide` allows no tree, it has the fewest forbidden arcs."""
    length = len(scores.classes)
    chart = np.zeros((3, length, length), np.float64)
    choices = np.zeros((3, length, length), np.int32)
    for width in range(1, length):
        for left in range(length - width):
            right = left + width
            chart[FACING, left, right] = -np.inf
            for split in range(left, right):
                score = chart[HALF, left, split] + chart[HALF, right, split + 1]
                _offer(chart, choices, (FACING, left, right), score, split)
            chart[FACING, right, left] = chart[FACING, left, right]
            for side in range(2):
                head, word = (left, right) if side else (right, left)
                _fill_item(scores, guide, chart, choices, head, word)
    best = -np.inf
    root = 0
    for word in range(length):
        score = _arc_score(scores, guide, word, 0) + chart[HALF, word, 0] + chart[HALF, word, length - 1]
        if score > best:
            best = score
            root = word
    return best, _trace(choices, root)


@inner
def _arc_score(scores: SiblingParts, guide: Floats, word: int, head: int) -> float:
    further = guide[word * (len(scores.classes) + 1) + head] if len(guide) else 0.0
    return floored(scores.pairs[ARC, word, head] + further)


@inner
def _offer(chart: Doubles, choices: Ints, item: tuple[int, int, int], score: float, choice: int) -> None:
    if score > chart[item]:
        chart[item] = score
        choices[item] = choice


@inner
def _fill_item(scores: SiblingParts, guide: Floats, chart: Doubles, choices: Ints, head: int, word: int) -> None:
    pairs = scores.pairs
    classes = scores.classes
    step = 1 if head < word else -1
    triples = scores.triples[(step + 1) // 2, classes[head], classes[word]]
    chart[OPEN, head, word] = pairs[FIRST, word, head + 1] + chart[HALF, word, head + step]
    chart[HALF, head, word] = -np.inf
    choices[OPEN, head, word] = head
    choices[HALF, head, word] = word
    for sibling in range(head + step, word, step):
        score = chart[OPEN, head, sibling] + chart[FACING, word, sibling] + pairs[NEXT, word, sibling + 1]
        _offer(chart, choices, (OPEN, head, word), score + triples[classes[sibling]], sibling)
    chart[OPEN, head, word] += _arc_score(scores, guide, word, head + 1)
    for child in range(head + step, word + step, step):
        score = chart[OPEN, head, child] + pairs[LAST, child, head + 1] + chart[HALF, child, word]
        _offer(chart, choices, (HALF, head, word), score, child)


@helper
def _trace(choices: Ints, root: int) -> Ints:
    length = choices.shape[1]
    heads = np.zeros(length, np.int32)
    halves = [(root, 0), (root, length - 1)]
    while length and len(halves):
        head, edge = halves.pop()
        child = np.int64(choices[HALF, head, edge]) if head != edge else head
        if child != head:
            halves.append((child, edge))  # type: ignore[arg-type]
        while child != head:
            heads[child] = head + 1
            sibling = np.int64(choices[OPEN, head, child])
            if sibling == head:
                halves.append((child, head + (1 if head < child else -1)))  # type: ignore[arg-type]
            else:
                left, right = (sibling, child) if sibling < child else (child, sibling)
                split = np.int64(choices[FACING, left, right])
                halves.append((left, split))  # type: ignore[arg-type]
                halves.append((right, split + 1))  # type: ignore[arg-type]
            child = sibling
    return heads
