"""Find where the tree sides of rules fit a batch of trees.

A fragment is a sequence of pieces: `(NP`, `(NN cat)`, the variable `(NP)`, and `)`. The keys of all the beginnings of
the fragments form a trie, which a search follows down from each node.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Ints, Longs, helper, inner, kernel
from treecast.kernels.base.strings import NO_KEY, Strings, mix
from treecast.kernels.base.tally import add_to, slot_of, table_with_room

_OPEN, _CLOSE, _SPACE = b"() "
_CLOSING = 2  # The key of `)`.
OPENED, VARIABLE = range(2)


class Forest(NamedTuple):
    """The nodes of all the trees, in preorder and counted over the batch."""

    parents: Ints  # -1 for a root.
    after: Ints  # The first node past the subtree.
    pieces: Longs  # [nodes, OPENED | VARIABLE]: the keys of each node's pieces. An opened word is `(NN cat)`.


class Matches(NamedTuple):
    """The places where fragments fit: the root node of each match, and the nodes under its variables."""

    nodes: Longs
    fragments: Longs  # Their keys.
    offsets: Longs
    variables: Longs  # The nodes that they stand for, from the left.


@inner
def _next_piece(texts: Strings, position: int, end: int) -> tuple[int, int]:
    """Return the hash key of the piece at `position`, and where the next piece starts."""
    if texts.data[position] == _CLOSE:
        return _CLOSING, position + 1
    position += texts.data[position] == _SPACE
    key = 1
    while position < end:
        byte = texts.data[position]
        if byte == _SPACE and position + 1 < end and texts.data[position + 1] == _OPEN:
            break
        key = mix(key, byte)
        position += 1
        if byte == _CLOSE:
            break
    return key, position


@kernel
def piece_set(forest: Forest) -> Longs:
    """Return a hash table of the keys of all the pieces that occur in the forest."""
    known = table_with_room(np.zeros((0, 2), np.int64), forest.pieces.size + 1)
    add_to(known, _CLOSING, 0)
    for node in range(len(forest.pieces)):
        add_to(known, forest.pieces[node, OPENED], 0)
        add_to(known, forest.pieces[node, VARIABLE], 0)
    return known


@kernel
def fragment_trie(texts: Strings, known: Longs) -> tuple[Longs, Longs]:
    """Return each fragment's key, and the trie of them all. One with an unknown piece gets NO_KEY, and is left out."""
    keys = np.zeros(len(texts.offsets) - 1, np.int64)
    trie = table_with_room(np.zeros((0, 2), np.int64), 1)
    size = 0
    for fragment in range(len(keys)):
        position = texts.offsets[fragment]
        end = texts.offsets[fragment + 1]
        is_known = True
        while is_known and position < end:
            piece, position = _next_piece(texts, position, end)
            is_known = known[slot_of(known, piece), 0] != NO_KEY
        position = texts.offsets[fragment]
        trie = table_with_room(trie, size + end - position)
        while is_known and position < end:
            piece, position = _next_piece(texts, position, end)
            keys[fragment] = mix(keys[fragment], piece)
            size += add_to(trie, keys[fragment], 0)
    return keys, trie


@helper
def _appended(values: Longs, size: int, value: int) -> Longs:
    if size == len(values):
        values = np.concatenate((values, values))
    values[size] = value
    return values


@kernel
def match_fragments(forest: Forest, trie: Longs) -> Matches:
    """Return every place in the forest where a fragment of the trie fits, with the nodes under its variables."""
    nodes = np.empty(64, np.int64)
    fragments = np.empty(64, np.int64)
    offsets = np.zeros(64, np.int64)
    variables = np.empty(64, np.int64)
    count = 0
    path = np.empty((len(forest.parents) + 1, 3), np.int64)  # A node, the key before it, and how it is taken.
    for root in range(len(forest.parents)):
        depth = 0
        path[0, 0], path[0, 1], path[0, 2] = root, NO_KEY, -1
        while depth >= 0:
            path[depth, 2] += 1
            if path[depth, 2] > (VARIABLE if depth else OPENED):
                depth -= 1
                continue
            key, following = _step(forest, root, path[depth, 0], path[depth, 1], path[depth, 2])
            if trie[slot_of(trie, key), 0] == NO_KEY:
                continue
            if following < forest.after[root]:
                depth += 1
                path[depth, 0], path[depth, 1], path[depth, 2] = following, key, -1
                continue
            size = offsets[count]
            for step in range(depth + 1):
                if path[step, 2] == VARIABLE:
                    variables = _appended(variables, size, path[step, 0])
                    size += 1
            nodes = _appended(nodes, count, root)
            fragments = _appended(fragments, count, key)
            count += 1
            offsets = _appended(offsets, count, size)
    return Matches(nodes[:count], fragments[:count], offsets[: count + 1], variables[: offsets[count]])


@inner
def _step(forest: Forest, root: int, node: int, key: int, taken: int) -> tuple[int, int]:
    """Return the key extended by the node's piece and by any brackets that then close, and the next node."""
    key = mix(key, forest.pieces[node, taken])
    following = np.int64(forest.after[node])
    if taken == OPENED and following > node + 1:
        return key, node + 1
    while node != root and forest.after[forest.parents[node]] == following:
        node = np.int64(forest.parents[node])  # type: ignore[assignment]
        key = mix(key, _CLOSING)
    return key, following  # type: ignore[return-value]


@kernel
def subtree_ends(parents: Ints) -> Ints:
    """Return the first node [nodes] past each node's subtree, given the parents of nodes in preorder."""
    after = np.empty(len(parents), np.int32)
    for node in range(len(parents)):
        after[node] = node + 1
    for node in range(len(parents) - 1, -1, -1):
        if parents[node] >= 0:
            after[parents[node]] = max(after[parents[node]], after[node])
    return after
