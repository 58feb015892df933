"""A batch of trees as flat arrays, and its bracketed text."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Flags, Ints, Longs, inner, kernel
from treecast.kernels.base.strings import Strings, append_string

_OPEN, _CLOSE, _SPACE, _BACKSLASH = b"() \\"


class Trees(NamedTuple):
    """A batch of trees. Tree t is the nodes offsets[t]:offsets[t + 1] in preorder, and a childless node is a word."""

    offsets: Longs
    parents: Ints  # Counted within the tree; -1 for its root.


class Yields(NamedTuple):
    """The span of words below each node, and whether the node is itself a word. All arrays are [nodes]."""

    starts: Ints
    ends: Ints
    is_word: Flags


@inner
def is_word(parents: Ints, node: int) -> bool:
    return node + 1 == len(parents) or parents[node + 1] != node


@kernel
def node_yields(trees: Trees) -> Yields:
    """Return the span of words below each node, counted within its tree."""
    size = len(trees.parents)
    starts = np.zeros(size, np.int32)
    ends = np.zeros(size, np.int32)
    words = np.zeros(size, np.bool_)
    for tree in range(len(trees.offsets) - 1):
        base = trees.offsets[tree]
        parents = trees.parents[base : trees.offsets[tree + 1]]
        seen = 0
        for node in range(len(parents)):
            starts[base + node] = seen
            words[base + node] = is_word(parents, node)
            seen += words[base + node]
            ends[base + node] = seen
        for node in range(len(parents) - 1, 0, -1):
            ends[base + parents[node]] = max(ends[base + parents[node]], ends[base + node])
    return Yields(starts, ends, words)


@kernel
def write_brackets(trees: Trees, labels: Strings, words: Strings, root: Bytes) -> Strings:
    """Return each tree as `(ROOT (LABEL (TAG word) ...))`. The labels and words must already be escaped."""
    count = len(trees.offsets) - 1
    room = len(labels.data) + len(words.data) + 5 * len(trees.parents) + (len(root) + 2) * count
    out = np.empty(room, np.uint8)
    offsets = np.zeros(count + 1, np.int64)
    size = word = 0
    for tree in range(count):
        base = trees.offsets[tree]
        parents = trees.parents[base : trees.offsets[tree + 1]]
        out[size] = _OPEN
        for step in range(len(root)):
            out[size + 1 + step] = root[step]
        size += 1 + len(root)
        for node in range(len(parents)):
            out[size] = _SPACE
            out[size + 1] = _OPEN
            size = append_string(out, size + 2, labels, base + node)
            if not is_word(parents, node):
                continue
            out[size] = _SPACE
            size = append_string(out, size + 1, words, word)
            word += 1
            if out[size - 1] == _BACKSLASH:  # NLTK would read `\)` as an escaped bracket.
                out[size] = _SPACE
                size += 1
            closed = node
            next_parent = parents[node + 1] if node + 1 < len(parents) else -1
            while closed != next_parent:
                out[size] = _CLOSE
                size += 1
                closed = parents[closed]
        out[size] = _CLOSE
        size += 1
        offsets[tree + 1] = size
    return Strings(out[:size], offsets)


@kernel
def trees_from_spans(word_offsets: Longs, span_offsets: Longs, starts: Ints, ends: Ints) -> tuple[Trees, Longs]:
    """Return the trees of nested spans in preorder, and each node's origin: its span, or len(starts) plus its word."""
    offsets = word_offsets + span_offsets
    parents = np.empty(offsets[-1], np.int32)
    origins = np.empty(offsets[-1], np.int64)
    for sentence in range(len(offsets) - 1):
        base = offsets[sentence]
        size = 0
        above = -1
        span = span_offsets[sentence]
        for word in range(word_offsets[sentence + 1] - word_offsets[sentence]):
            while above >= 0 and ends[origins[base + above]] <= word:
                above = parents[base + above]
            while span < span_offsets[sentence + 1] and starts[span] == word:
                parents[base + size] = above
                origins[base + size] = span
                above = size
                size = size + 1
                span = span + 1
            parents[base + size] = above
            origins[base + size] = len(starts) + word_offsets[sentence] + word
            size += 1
    return Trees(offsets, parents), origins
