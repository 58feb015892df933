"""Scan a batch of well-formed bracketed trees."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Ints, Longs, inner, kernel
from treecast.kernels.base.strings import Strings, is_space, skip_spaces
from treecast.kernels.trees.nodes import Trees

READ, IRREGULAR, TOO_DEEP, NO_WORDS = range(4)

_OPEN, _CLOSE = b"()"
_TRACE, _ROOT, _TOP, _VROOT, _S1 = (
    int.from_bytes(label, "big") for label in (b"-NONE-", b"ROOT", b"TOP", b"VROOT", b"S1")
)
_LABEL_START, _LABEL_END, _NODE, _CONTENT = range(4)  # Columns of the stack of open brackets.
_NOTHING, _WORDS, _BRACKETS = range(3)
_UNWRITTEN = -1


class BracketScan(NamedTuple):
    """Scanned trees, with labels and words as byte ranges of the text. A tree whose status is not READ has no nodes."""

    status: Ints
    trees: Trees
    labels: Longs  # [2, nodes]; empty for a root that the scanner had to add.
    words: Longs  # [2, nodes]; empty for a phrase.


@kernel
def scan_brackets(texts: Strings, max_depth: int) -> BracketScan:
    """Parse one bracketed tree from each text. Drop traces, phrases with only traces, and wrappers such as ROOT."""
    data, bounds = texts
    count = len(bounds) - 1
    room = 1 + 2 * count
    for position in range(len(data)):
        room += (data[position] == _OPEN) + is_space(data[position])
    status = np.zeros(count, np.int32)
    offsets = np.zeros(count + 1, np.int64)
    scan = BracketScan(
        status, Trees(offsets, np.empty(room, np.int32)), np.empty((2, room), np.int64), np.empty((2, room), np.int64)
    )
    stack = np.empty((max_depth + 1, 4), np.int64)
    for tree in range(count):
        status[tree], size = _scan_tree(data, bounds[tree], bounds[tree + 1], stack, scan, offsets[tree])
        offsets[tree + 1] = offsets[tree] + (_drop_spare_root(scan, offsets[tree], size) if size else 0)
    total = offsets[count]
    return BracketScan(status, Trees(offsets, scan.trees.parents[:total]), scan.labels, scan.words)


@inner
def _scan_tree(data: Bytes, position: int, end: int, stack: Longs, scan: BracketScan, base: int) -> tuple[int, int]:
    _put(scan, base, -1, 0, 0, 0, 0)
    stack[0, _NODE] = 0
    stack[0, _CONTENT] = _BRACKETS
    size = 1
    depth = 0
    while position < end:
        if is_space(data[position]):
            position += 1
        elif data[position] == _CLOSE:
            if depth == 0 or stack[depth, _CONTENT] == _NOTHING:
                return IRREGULAR, 0
            depth -= 1
            position += 1
        elif data[position] == _OPEN:
            if stack[depth, _CONTENT] == _WORDS:
                return IRREGULAR, 0
            if depth + 1 == len(stack):
                return TOO_DEEP, 0
            stack[depth, _CONTENT] = _BRACKETS
            depth += 1
            stack[depth, _LABEL_START] = position = skip_spaces(data, position + 1, end)
            stack[depth, _LABEL_END] = position = _token_end(data, position, end)
            stack[depth, _NODE] = _UNWRITTEN
            stack[depth, _CONTENT] = _NOTHING
        else:
            if stack[depth, _CONTENT] == _BRACKETS:
                return IRREGULAR, 0
            stack[depth, _CONTENT] = _WORDS
            start = position
            position = _token_end(data, position, end)
            if _packed_label(data, stack, depth) != _TRACE:
                size = _put_ancestors(data, stack, depth, scan, base, size)
                tag_start = stack[depth, _LABEL_START]
                tag_end = stack[depth, _LABEL_END]
                _put(scan, base + size, stack[depth - 1, _NODE], tag_start, tag_end, start, position)
                size += 1
    if depth:
        return IRREGULAR, 0
    return (READ, size) if size > 1 else (NO_WORDS, 0)


@inner
def _token_end(data: Bytes, position: int, end: int) -> int:
    while position < end and data[position] != _OPEN and data[position] != _CLOSE:
        if is_space(data[position]):
            break
        position += 1
    return position


@inner
def _packed_label(data: Bytes, stack: Longs, depth: int) -> int:
    if stack[depth, _LABEL_END] - stack[depth, _LABEL_START] > 7:
        return -1
    packed = 0
    for position in range(stack[depth, _LABEL_START], stack[depth, _LABEL_END]):
        packed = packed * 256 + data[position]
    return packed


@inner
def _put_ancestors(data: Bytes, stack: Longs, depth: int, scan: BracketScan, base: int, size: int) -> int:
    """Write the open phrases above a word, and return the new size. A phrase with only traces is never written."""
    first = depth
    while stack[first - 1, _NODE] == _UNWRITTEN:
        first -= 1
    for level in range(first, depth):
        label = _packed_label(data, stack, level)
        parent = stack[level - 1, _NODE]
        wrapper = label in (_ROOT, _TOP, _VROOT, _S1)
        if label == 0 or (wrapper and parent == 0):
            stack[level, _NODE] = parent
        else:
            _put(scan, base + size, parent, stack[level, _LABEL_START], stack[level, _LABEL_END], 0, 0)
            stack[level, _NODE] = size
            size += 1
    return size


@inner
def _put(scan: BracketScan, node: int, parent: int, label: int, label_end: int, word: int, word_end: int) -> None:
    scan.trees.parents[node] = parent
    scan.labels[0, node] = label
    scan.labels[1, node] = label_end
    scan.words[0, node] = word
    scan.words[1, node] = word_end


@inner
def _drop_spare_root(scan: BracketScan, base: int, size: int) -> int:
    """Remove the added root unless it is above a lone word or several children, and return the tree's new size."""
    parents = scan.trees.parents
    labels = scan.labels
    words = scan.words
    if size == 2:
        return size
    for node in range(base + 2, base + size):
        if parents[node] == 0:
            return size
    for node in range(base + 1, base + size):
        _put(scan, node - 1, parents[node] - 1, labels[0, node], labels[1, node], words[0, node], words[1, node])
    return size - 1
