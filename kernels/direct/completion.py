"""From a draft and the target's habits to a complete tree."""

import numpy as np

from treecast.kernels.direct.cases import FIRM, NONE, ROOT, Draft, Sources, dominates
from treecast.kernels.direct.habits import normalise
from treecast.kernels.jit import Floats, Ints, Longs, inner, kernel

# What a candidate head's source word is to the word's own.
STRANGER, SAME, PARENT, CHILD, SIBLING, GRANDPARENT = range(6)


@inner
def _kinship(source_heads: Ints, own: int, other: int) -> int:
    if own == NONE or other == NONE:
        return STRANGER
    parent = source_heads[own] - 1
    if other == own:
        return SAME
    if other == parent:
        return PARENT
    if source_heads[other] - 1 == own:
        return CHILD
    if source_heads[other] - 1 == parent:
        return SIBLING
    return GRANDPARENT if parent >= 0 and source_heads[parent] - 1 == other else STRANGER


@kernel
def arc_evidence(sources: Sources, offsets: Longs, draft: Draft, by_kind: Floats, by_kin: Floats, arcs: int) -> Floats:
    """For each possible arc, a bonus for being the draft's and one for kinship in the source."""
    evidence = np.zeros(arcs, np.float32)
    filled = 0
    for pair in range(len(offsets) - 1):
        start, end = offsets[pair], offsets[pair + 1]
        source_heads = sources.heads[sources.offsets[pair] : sources.offsets[pair + 1]]
        for word in range(start, end):
            row = evidence[filled : filled + end - start + 1]
            filled += len(row)
            for head in range(start, end):
                row[head - start + 1] += by_kin[_kinship(source_heads, draft.owners[word], draft.owners[head])]
            if draft.heads[word] != NONE:
                row[0 if draft.heads[word] == ROOT else draft.heads[word] + 1] += by_kind[draft.kinds[word]]
    return evidence


@kernel
def add_evidence(offsets: Longs, evidence: Floats, scores: Floats) -> None:
    """Add it to the log probabilities, and make each word's row sum to one again."""
    filled = 0
    for pair in range(len(offsets) - 1):
        words = offsets[pair + 1] - offsets[pair]
        for _ in range(words):
            row = scores[filled : filled + words + 1]
            for head in range(len(row)):
                row[head] += evidence[filled + head]
            filled += len(row)
            normalise(row)


@kernel
def keep_firm_arcs(offsets: Longs, draft: Draft, proposed: Ints) -> Ints:
    """One tree with every firm arc, even a crossing one, and with each proposed arc that still fits.

    The proposed heads and the result count from 1, with 0 for the root.
    """
    out = np.empty(len(proposed), np.int32)
    for sentence in range(len(offsets) - 1):
        start, end = offsets[sentence], offsets[sentence + 1]
        heads, root = out[start:end], NONE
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
