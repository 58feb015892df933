"""Evidence for each span in a head's grid (see `trees.head_spans`) from its dependents and the arcs' marginals."""

import numpy as np

from treecast.kernels.base.jit import Floats, Longs, kernel
from treecast.kernels.trees.head_spans import END, HEAD, LAST_LEFT, LAST_RIGHT, NEXT_LEFT, NEXT_RIGHT, START, HeadSpans

TAKEN, LEFT_OUT = range(2)
NONE = -(1 << 62)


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
