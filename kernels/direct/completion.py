"""Complete a draft of projected arcs into a tree, with the help of a model that scores each word's heads."""

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, inner, kernel
from treecast.kernels.direct.cases import FIRM, NONE, ROOT, Draft, SourceArcs, dominates

# The relation in the source tree of a candidate head's counterpart to the word's counterpart.
UNRELATED, SAME, PARENT, CHILD, SIBLING, GRANDPARENT = range(6)


@inner
def _source_path(source_heads: Ints, own: int, other: int) -> int:
    if own == NONE or other == NONE:
        return UNRELATED
    parent = source_heads[own] - 1
    if other == own:
        return SAME
    if other == parent:
        return PARENT
    if source_heads[other] - 1 == own:
        return CHILD
    if source_heads[other] - 1 == parent:
        return SIBLING
    return GRANDPARENT if parent >= 0 and source_heads[parent] - 1 == other else UNRELATED


@kernel
def arc_evidence(
    sources: SourceArcs, offsets: Longs, draft: Draft, by_kind: Floats, by_path: Floats, arcs: int
) -> Floats:
    """Return a bonus [arcs] for each possible arc: `by_path` for its source path, plus `by_kind` if it is drafted."""
    evidence = np.zeros(arcs, np.float32)
    filled = 0
    for pair in range(len(offsets) - 1):
        start = offsets[pair]
        end = offsets[pair + 1]
        source_heads = sources.heads[sources.offsets[pair] : sources.offsets[pair + 1]]
        for word in range(start, end):
            row = evidence[filled : filled + end - start + 1]
            filled += len(row)
            for head in range(start, end):
                row[head - start + 1] += by_path[_source_path(source_heads, draft.owners[word], draft.owners[head])]
            if draft.owners[word] != NONE and source_heads[draft.owners[word]] == 0:
                row[0] += by_path[PARENT]
            if draft.heads[word] != NONE:
                row[0 if draft.heads[word] == ROOT else draft.heads[word] + 1] += by_kind[draft.kinds[word]]
    return evidence


@kernel
def add_and_normalise(offsets: Longs, evidence: Floats, scores: Floats) -> None:
    """Add `evidence` to `scores` [cells] in place, and normalise each word's row to log probabilities of its heads."""
    filled = 0
    for pair in range(len(offsets) - 1):
        words = offsets[pair + 1] - offsets[pair]
        for word in range(words):
            row = scores[filled : filled + words + 1]
            for head in range(len(row)):
                row[head] += evidence[filled + head]
            row[word + 1] = -np.inf
            filled += len(row)
            _normalise(row)


@inner
def _normalise(row: Floats) -> None:
    top = np.float32(-np.inf)
    total = np.float32(0)
    for score in row:
        top = max(top, score)
    for score in row:
        total += np.exp(score - top)
    top += np.log(total)
    for head in range(len(row)):
        row[head] -= top


@kernel
def keep_firm_arcs(offsets: Longs, draft: Draft, proposed: Ints) -> Ints:
    """Return the heads [words] of trees with every firm arc, even a crossing one, and each proposed arc that fits.

    The proposed heads and the result count from 1, with 0 for the root.
    """
    out = np.empty(len(proposed), np.int32)
    for sentence in range(len(offsets) - 1):
        start = offsets[sentence]
        end = offsets[sentence + 1]
        heads = out[start:end]
        root = NONE
        for word in range(len(heads)):
            heads[word] = draft.heads[start + word] if draft.kinds[start + word] == FIRM else NONE
            if heads[word] == ROOT or (root == NONE and proposed[start + word] == 0):
                root = word
        while root >= 0 and heads[root] >= 0:
            root = heads[root]
        for word in range(len(heads)):
            if heads[word] == NONE and word != root:
                head = proposed[start + word] - 1
                while head >= 0 and dominates(heads, word, head):
                    head = proposed[start + head] - 1
                heads[word] = head if head >= 0 else root
        for word in range(len(heads)):
            heads[word] = max(heads[word] + 1, 0)
    return out
