"""Inside-outside over the ways to nest a head's dependents.

A derivation is a path through the head's grid of spans, which takes one more dependent at each step. Each span on
the path is a phrase, or a part of the next phrase above it. The last is a phrase, and the bare head is none.
"""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, inner, kernel
from treecast.kernels.trees.head_spans import HeadSpans

PART, PHRASE = range(2)
LEFT, RIGHT = range(2)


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
