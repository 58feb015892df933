"""The candidate spans of the target, and the candidate constituents of the source (Jiang et al. 2010, 2.2.1).

Both consist of a head and the whole subtrees of some of its nearest dependents.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Ints, Longs, helper, inner, kernel
from treecast.kernels.base.spans import span_index
from treecast.kernels.trees.nodes import Trees, Yields

# Kinds of span: none; a head without some of its dependents; a head with all of them.
NO_CANDIDATE, PARTIAL, COMPLETE = range(3)
# Kinds of constituent: part of a phrase; a phrase that heads its parent; any other phrase; a word that heads none.
STARRED, INNER, MAXIMAL, BARE_WORD = range(4)


class SourceConstituents(NamedTuple):
    """The candidate constituents of a batch of source trees. Those of tree t are offsets[t]:offsets[t + 1]."""

    offsets: Longs
    starts: Ints
    ends: Ints
    nodes: Ints  # The phrase or the word, counted over the batch.
    kinds: Ints


@kernel
def candidate_spans(word_offsets: Longs, span_offsets: Longs, heads: Ints) -> Bytes:
    """Return each span's kind [spans]. Candidates are the projective trees' regular segments of two words or more."""
    kinds = np.zeros(span_offsets[-1], np.uint8)
    starts = np.empty(len(heads), np.int64)
    ends = np.empty(len(heads), np.int64)
    for sentence in range(len(word_offsets) - 1):
        own = heads[word_offsets[sentence] : word_offsets[sentence + 1]]
        for word in range(len(own)):
            starts[word] = word
            ends[word] = word + 1
        for word in range(len(own)):
            head = own[word] - 1
            while head >= 0:
                starts[head] = min(starts[head], word)
                ends[head] = max(ends[head], word + 1)
                head = own[head] - 1
        for head in range(len(own)):
            for left in range(starts[head], head + 1):
                for right in range(head, ends[head] if left == head or own[left] == head + 1 else 0):
                    start = head if left == head else starts[left]
                    end = head + 1 if right == head else ends[right]
                    if (right == head or own[right] == head + 1) and end - start > 1:
                        kind = COMPLETE if start == starts[head] and end == ends[head] else PARTIAL
                        kinds[span_offsets[sentence] + span_index(start, end)] = kind
    return kinds


@kernel
def candidate_constituents(trees: Trees, nodes: Yields, source_offsets: Longs, heads: Ints) -> SourceConstituents:
    """Return each phrase, each part of one that includes its head child, and each word that heads no phrase."""
    head_children, room = _head_children(trees, nodes, source_offsets, heads)
    columns = np.empty((4, room), np.int32)
    offsets = np.zeros(len(trees.offsets), np.int64)
    size = 0
    for tree in range(len(trees.offsets) - 1):
        base = trees.offsets[tree]
        stop = trees.offsets[tree + 1]
        for node in range(base, stop):
            is_head = node > base and head_children[base + trees.parents[node]] == node
            if not (nodes.is_word[node] and is_head):
                kind = BARE_WORD if nodes.is_word[node] else INNER if is_head else MAXIMAL
                size = _append(columns, size, nodes.starts[node], nodes.ends[node], node, kind)
            head = head_children[node]
            for left in range(node + 1, head + 1):
                for right in range(head, stop if base + trees.parents[left] == node else 0):
                    start = nodes.starts[left]
                    end = nodes.ends[right]
                    is_part = start > nodes.starts[node] or end < nodes.ends[node]
                    if base + trees.parents[right] == node and left < right and is_part:
                        size = _append(columns, size, start, end, node, STARRED)
        offsets[tree + 1] = size
    return SourceConstituents(offsets, columns[0, :size], columns[1, :size], columns[2, :size], columns[3, :size])


@inner
def _append(columns: Ints, size: int, start: int, end: int, node: int, kind: int) -> int:
    columns[0, size] = start
    columns[1, size] = end
    columns[2, size] = node
    columns[3, size] = kind
    return size + 1


@helper
def _head_children(trees: Trees, nodes: Yields, source_offsets: Longs, heads: Ints) -> tuple[Longs, int]:
    """Return each phrase's head child, which holds its highest word, and an upper bound on the number of candidates."""
    size = len(trees.parents)
    head_children = np.full(size, -1, np.int64)
    depths = np.zeros(size, np.int64)
    children = np.zeros(size, np.int64)
    room = 0
    for tree in range(len(trees.offsets) - 1):
        base = trees.offsets[tree]
        for node in range(trees.offsets[tree + 1] - 1, base - 1, -1):
            word = nodes.starts[node] + 1 if nodes.is_word[node] else 0
            while word:
                word = heads[source_offsets[tree] + word - 1]
                depths[node] = depths[node] + 1
            room += 1 + (children[node] + 1) ** 2 // 4
            if node > base:
                parent = base + trees.parents[node]
                if children[parent] == 0 or depths[node] <= depths[parent]:
                    head_children[parent] = node
                    depths[parent] = depths[node]
                children[parent] += 1
    return head_children, room
