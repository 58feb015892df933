"""The k best labelled n-ary trees of a sentence, where a tree scores the sum of its spans' gains.

A tree is binarised to the right with nodes that have no label, and a left child of several words must have
one. So each tree has one derivation: a list of choices in preorder, a label and then a split for each node.
The next best tree repeats some earlier one up to a choice, takes another option there, and is best from
there on (Lawler's partition). The list is exact, and its trees are distinct.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Ints, Longs, inner, kernel
from treecast.kernels.base.spans import span_count, span_index

NO_LABEL = -1
START, END, LABEL, _SPLIT = range(4)


class _Chart(NamedTuple):
    gains: Doubles  # [spans, labels]
    best_labels: Ints
    best_splits: Ints
    below: Doubles  # The best score of the children of a span.


class _Agenda(NamedTuple):
    """The k best trees found so far, in order. Those that are not written out yet may still be displaced."""

    scores: Doubles  # [k]
    changes: Ints  # [k, 3]: the earlier tree, the number of the choice, and the option to take there.


class Ranked(NamedTuple):
    """The k-best lists of a batch. The trees of sentence s are offsets[s]:offsets[s + 1], the best first."""

    offsets: Longs
    scores: Doubles
    phrase_offsets: Longs  # By tree.
    phrases: Ints  # [phrases, START | END | LABEL], in preorder.


@kernel
def kbest_trees(gains: Doubles, word_offsets: Longs, span_offsets: Longs, count: int) -> Ranked:
    """Return up to `count` best trees for each sentence, given the `gains` [spans, labels] of the phrases."""
    sentences = len(word_offsets) - 1
    offsets = np.zeros(sentences + 1, np.int64)
    scores = np.empty(sentences * count)
    bounds = np.zeros(len(scores) + 1, np.int64)
    phrases = np.empty((2 * word_offsets[-1] * count, 3), np.int32)
    found = size = 0
    for sentence in range(sentences):
        length = word_offsets[sentence + 1] - word_offsets[sentence]
        spans = gains[span_offsets[sentence] :]
        cells = span_count(length)
        chart = _Chart(spans, np.zeros(cells, np.int32), np.zeros(cells, np.int32), np.zeros(cells))
        _fill(chart, length)
        agenda = _Agenda(np.full(count, -np.inf), np.full((count, 3), -1, np.int32))
        agenda.scores[0] = _best(chart, 0, length, True)
        trees = np.empty((count, 2 * length - 1, 4), np.int32)
        for number in range(count):
            if agenda.scores[number] == -np.inf:
                break
            _write_tree(chart, agenda, trees, number)
            if number + 1 < count:
                _offer_changes(chart, agenda, trees[number], number)
            size = _append_phrases(trees[number], phrases, size)
            scores[found] = agenda.scores[number]
            bounds[found + 1] = size
            found += 1
        offsets[sentence + 1] = found
    return Ranked(offsets, scores[:found], bounds[: found + 1], phrases[:size])


@inner
def _append_phrases(tree: Ints, phrases: Ints, size: int) -> int:
    for node in range(len(tree)):
        if tree[node, LABEL] != NO_LABEL:
            for column in range(3):
                phrases[size, column] = tree[node, column]
            size += 1
    return size


@inner
def _gain(chart: _Chart, span: int, label: int) -> float:
    return 0.0 if label == NO_LABEL else chart.gains[span, label]


@inner
def _best_label(chart: _Chart, span: int, is_phrase: bool) -> int:
    return chart.best_labels[span] if is_phrase or chart.gains[span, chart.best_labels[span]] > 0 else NO_LABEL


@inner
def _best(chart: _Chart, start: int, end: int, is_phrase: bool) -> float:
    span = span_index(start, end)
    return _gain(chart, span, _best_label(chart, span, is_phrase)) + chart.below[span]  # type: ignore[no-any-return]


@inner
def _split_score(chart: _Chart, start: int, split: int, end: int) -> float:
    return _best(chart, start, split, split - start > 1) + _best(chart, split, end, False)


@inner
def _fill(chart: _Chart, length: int) -> None:
    for end in range(1, length + 1):
        for start in range(end - 1, -1, -1):
            span = span_index(start, end)
            for label in range(chart.gains.shape[1]):
                if chart.gains[span, label] > chart.gains[span, chart.best_labels[span]]:
                    chart.best_labels[span] = label
            for split in range(start + 1, end):
                score = _split_score(chart, start, split, end)
                if split == start + 1 or score > chart.below[span]:
                    chart.below[span] = score
                    chart.best_splits[span] = split


@inner
def _must_be_phrase(tree: Ints, node: int) -> bool:
    """Return whether the node needs a label, as the root does, and any left child of several words."""
    return node == 0 or (tree[node - 1, START] == tree[node, START] and tree[node, END] - tree[node, START] > 1)


@inner
def _write_tree(chart: _Chart, agenda: _Agenda, trees: Ints, number: int) -> None:
    tree = trees[number]
    earlier = agenda.changes[number, 0]
    changed = agenda.changes[number, 1]
    option = agenda.changes[number, 2]
    tree[0, START], tree[0, END] = 0, (len(tree) + 1) // 2
    for node in range(len(tree)):
        start = tree[node, START]
        end = tree[node, END]
        tree[node, LABEL] = _best_label(chart, span_index(start, end), _must_be_phrase(tree, node))
        tree[node, _SPLIT] = chart.best_splits[span_index(start, end)]
        for step in range(2):
            if 2 * node + step <= changed:
                tree[node, LABEL + step] = option if 2 * node + step == changed else trees[earlier, node, LABEL + step]
        if end - start > 1:
            split = tree[node, _SPLIT]
            right = node + 2 * (split - start)
            tree[node + 1, START] = start
            tree[node + 1, END] = split
            tree[right, START] = split
            tree[right, END] = end


@inner
def _offer_changes(chart: _Chart, agenda: _Agenda, tree: Ints, number: int) -> None:
    for choice in range(agenda.changes[number, 1] + 1, 2 * len(tree)):
        node = choice >> 1
        of_split = choice & 1
        start = tree[node, START]
        end = tree[node, END]
        taken = tree[node, LABEL + of_split]
        span = span_index(start, end)
        first = start + 1 if of_split else 0 if _must_be_phrase(tree, node) else NO_LABEL
        for option in range(first, end if of_split else chart.gains.shape[1]):
            if of_split:
                loss = chart.below[span] - _split_score(chart, start, option, end)
            else:
                loss = _gain(chart, span, taken) - _gain(chart, span, option)
            if option != taken:
                _insert(agenda, agenda.scores[number] - loss, number, choice, option)


@inner
def _insert(agenda: _Agenda, score: float, earlier: int, choice: int, option: int) -> None:
    scores, changes = agenda
    place = len(scores) - 1
    if score <= scores[place]:
        return
    while place > earlier + 1 and scores[place - 1] < score:
        scores[place] = scores[place - 1]
        for column in range(3):
            changes[place, column] = changes[place - 1, column]
        place -= 1
    scores[place] = score
    changes[place, 0] = earlier
    changes[place, 1] = choice
    changes[place, 2] = option
