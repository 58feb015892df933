"""Score the spans of a head's grid (see `trees.head_spans`), and run inside-outside over the ways to nest them.

A derivation is a path through the head's grid of spans, which takes one more dependent at each step. Each span on
the path is a phrase, or a part of the next phrase above it. The last is a phrase, and the bare head is none.
"""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Longs, inner, kernel
from treecast.kernels.trees.head_spans import END, HEAD, LAST_LEFT, LAST_RIGHT, NEXT_LEFT, NEXT_RIGHT, START, HeadSpans

TAKEN, LEFT_OUT = range(2)
NONE = -(1 << 62)
PART, PHRASE = range(2)
LEFT, RIGHT = range(2)


@kernel
def largest_of_dependents(spans: HeadSpans, values: Longs) -> Longs:
    """Return the largest of `values` [words] among the head's dependents in and outside each span, as [2, spans].

    The rows are TAKEN and LEFT_OUT. Where there is no such dependent, the value is NONE.
    """
    columns = spans.columns
    found = np.full((2, columns.shape[1]), NONE)
    for span in range(columns.shape[1]):
        width = spans.widths[columns[HEAD, span]]
        if columns[LAST_RIGHT, span] >= 0:
            found[TAKEN, span] = max(found[TAKEN, span - 1], values[columns[LAST_RIGHT, span]])
        elif columns[LAST_LEFT, span] >= 0:
            found[TAKEN, span] = max(found[TAKEN, span - width], values[columns[LAST_LEFT, span]])
    for span in range(columns.shape[1] - 1, -1, -1):
        width = spans.widths[columns[HEAD, span]]
        if columns[NEXT_RIGHT, span] >= 0:
            found[LEFT_OUT, span] = max(found[LEFT_OUT, span + 1], values[columns[NEXT_RIGHT, span]])
        elif columns[NEXT_LEFT, span] >= 0:
            found[LEFT_OUT, span] = max(found[LEFT_OUT, span + width], values[columns[NEXT_LEFT, span]])
    return found


@kernel
def span_soundness(spans: HeadSpans, offsets: Longs, arcs: Floats) -> Floats:
    """Return for each span [spans] the lowest probability, over all words, that the word's arc respects the span.

    `arcs` [cells] holds the marginals. A word inside must have its head inside. A word outside may depend on the span's
    head, but on no other word of it.
    """
    columns = spans.columns
    found = np.ones(columns.shape[1], np.float32)
    cell = 0
    for sentence in range(len(offsets) - 1):
        first = offsets[sentence]
        length = offsets[sentence + 1] - first
        before = np.zeros(length + 1)
        for word in range(length):
            for head in range(length):
                before[head + 1] = before[head] + arcs[cell + head + 1]
            for span in range(spans.offsets[first], spans.offsets[first + length]):
                top = columns[HEAD, span] - first
                start = columns[START, span] - first
                end = columns[END, span] - first
                within = before[end] - before[start]
                if word != top:
                    respect = within if start <= word < end else 1 - within + arcs[cell + top + 1]
                    found[span] = min(found[span], max(respect, 0))
            cell += length + 1
    return found


@kernel
def common_ancestors(above: Longs, firsts: Longs, seconds: Longs) -> Longs:
    """Return the lowest common ancestor of each pair of nodes. `above` holds the parents of nodes in preorder."""
    found = np.empty(len(firsts), np.int64)
    for number in range(len(firsts)):
        first = firsts[number]
        second = seconds[number]
        while first != second:
            if first > second:
                first = above[first]
            else:
                second = above[second]
        found[number] = first
    return found


class Nestings(NamedTuple):
    """The marginals of the phrases and of the steps that build them."""

    phrases: Floats  # [spans]: the marginal of each as a phrase.
    steps: Floats  # [spans, 2, 2, 2]: the marginal of each step, laid out like the steps' scores.


@kernel
def nesting_marginals(spans: HeadSpans, phrase_scores: Floats, step_scores: Floats) -> Nestings:
    """Return the marginals for `phrase_scores` [spans] and `step_scores` [spans, side added, state, state below]."""
    found = Nestings(np.zeros(len(phrase_scores), np.float32), np.zeros(step_scores.shape, np.float32))
    inside = np.full((len(phrase_scores), 2), -np.inf)
    for head in range(len(spans.widths)):
        first = spans.offsets[head]
        last = spans.offsets[head + 1] - 1
        if last > first:
            _inside(first, last, spans.widths[head], phrase_scores, step_scores, inside)
    marginals = np.zeros(inside.shape)
    for head in range(len(spans.widths)):
        first = spans.offsets[head]
        last = spans.offsets[head + 1] - 1
        marginals[last, PHRASE] = last > first
        for span in range(last, first, -1):
            found.phrases[span] = marginals[span, PHRASE]
            for state in range(2):
                total = inside[span, state] - state * phrase_scores[span]
                for side in range(2):
                    below = _below(first, span, spans.widths[head], side)
                    if below < 0:
                        continue
                    for lower in range(2):
                        share = np.exp(inside[below, lower] + step_scores[span, side, state, lower] - total)
                        found.steps[span, side, state, lower] = share * marginals[span, state]
                        marginals[below, lower] += share * marginals[span, state]
    return found


@inner
def _below(first: int, span: int, width: int, side: int) -> int:
    """Return the span without its outermost dependent on that side, or -1 if it has none there."""
    if side == LEFT:
        return span - width if span - width >= first else -1
    return span - 1 if (span - first) % width else -1


@inner
def _inside(first: int, last: int, width: int, phrase_scores: Floats, step_scores: Floats, inside: Doubles) -> None:
    inside[first, PART] = 0
    for span in range(first + 1, last + 1):
        for state in range(2):
            total = -np.inf
            for side in range(2):
                below = _below(first, span, width, side)
                if below >= 0:
                    scores = step_scores[span, side, state]
                    step = _log_sum(inside[below, PART] + scores[PART], inside[below, PHRASE] + scores[PHRASE])
                    total = _log_sum(total, step)
            inside[span, state] = total + state * phrase_scores[span]


@inner
def _log_sum(first: float, second: float) -> float:
    larger = max(first, second)
    return larger + math.log1p(math.exp(-abs(first - second))) if larger > -math.inf else larger
