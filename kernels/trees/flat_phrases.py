"""Turn dependency trees into flat phrases: one for each head that has dependents."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Flags, Ints, Longs, inner, kernel
from treecast.kernels.trees.nodes import Trees

SOUND, HEAD_OUT_OF_RANGE, CYCLE = range(3)


class FlatPhrases(NamedTuple):
    """The phrase trees of a batch of dependency trees. A sentence whose status is not SOUND has no nodes."""

    status: Ints
    heads: Ints  # [words], with further roots joined under the first.
    trees: Trees
    head_words: Longs  # [nodes]: the word itself or the head of the phrase, counted over the batch.
    is_word: Flags  # [nodes]


class _Order(NamedTuple):
    """A depth-first order of the words, in which w's subtree has the ranks rank[w] : rank[w] + size[w]."""

    rank: Ints
    size: Ints
    queue: Ints
    first_child: Ints
    next_sibling: Ints


@kernel
def flat_phrases(offsets: Longs, given_heads: Ints) -> FlatPhrases:
    """Return the phrase trees for `given_heads` [words], from 1. Crossing arcs are lifted, the shortest first."""
    count = len(offsets) - 1
    room = 2 * len(given_heads)
    longest = 1
    for sentence in range(count):
        longest = max(longest, offsets[sentence + 1] - offsets[sentence] + 1)
    scratch = np.empty((7, longest), np.int32)
    order = _Order(scratch[0], scratch[1], scratch[2], scratch[3], scratch[4])
    heads = scratch[5]
    out = FlatPhrases(
        np.zeros(count, np.int32),
        np.zeros(len(given_heads), np.int32),
        Trees(np.zeros(count + 1, np.int64), np.empty(room, np.int32)),
        np.empty(room, np.int64),
        np.empty(room, np.bool_),
    )
    for sentence in range(count):
        first = offsets[sentence]
        length = offsets[sentence + 1] - offsets[sentence]
        out.trees.offsets[sentence + 1] = base = out.trees.offsets[sentence]
        out.status[sentence] = _load_heads(given_heads[first : first + length], heads, order)
        if out.status[sentence] == SOUND and length:
            for word in range(length):
                out.heads[first + word] = heads[word + 1]
            while _lift_shortest_crossing_arc(heads, length, order):
                _walk(heads, length, order)
            out.trees.offsets[sentence + 1] += _write_nodes(heads, length, order, scratch[6], out, base, first)
    total = out.trees.offsets[count]
    trees = Trees(out.trees.offsets, out.trees.parents[:total])
    return FlatPhrases(out.status, out.heads, trees, out.head_words[:total], out.is_word[:total])


@inner
def _load_heads(given: Ints, heads: Ints, order: _Order) -> int:
    root = 0
    for word in range(1, len(given) + 1):
        head = given[word - 1]
        if not 0 <= head <= len(given):
            return HEAD_OUT_OF_RANGE
        heads[word] = head if head else root
        if head == 0 and root == 0:
            root = word
    return SOUND if _walk(heads, len(given), order) else CYCLE


@inner
def _walk(heads: Ints, length: int, order: _Order) -> bool:
    """Fill `order`, and return whether every word can be reached from the root."""
    rank, size, queue, first_child, next_sibling = order
    for word in range(length + 1):
        first_child[word] = 0
        size[word] = 1
    for word in range(length, 0, -1):
        next_sibling[word] = first_child[heads[word]]
        first_child[heads[word]] = word
    queue[0] = 0
    reached = 1
    done = 0
    while done < reached:
        child = first_child[queue[done]]
        done += 1
        while child:
            queue[reached] = child
            reached += 1
            child = next_sibling[child]
    for step in range(reached - 1, 0, -1):
        size[heads[queue[step]]] += size[queue[step]]
    rank[0] = 0
    for step in range(reached):
        child = first_child[queue[step]]
        free = rank[queue[step]] + 1
        while child:
            rank[child] = free
            free += size[child]
            child = next_sibling[child]
    return reached == length + 1


@inner
def _lift_shortest_crossing_arc(heads: Ints, length: int, order: _Order) -> bool:
    chosen = 0
    shortest = length + 1
    for word in range(1, length + 1):
        head = heads[word]
        if head and abs(head - word) < shortest:
            for between in range(min(head, word) + 1, max(head, word)):
                if not 0 <= order.rank[between] - order.rank[head] < order.size[head]:
                    chosen = word
                    shortest = abs(head - word)
                    break
    if chosen:
        heads[chosen] = heads[heads[chosen]]
    return chosen > 0


@inner
def _write_nodes(
    heads: Ints, length: int, order: _Order, node_of: Ints, out: FlatPhrases, base: int, first: int
) -> int:
    """Write a sentence's nodes in preorder, and return their number. A phrase opens just before its first word."""
    for word in range(length + 1):
        node_of[word] = -1
    size = 0
    chain = order.queue
    for word in range(1, length + 1):
        lowest = word if order.size[word] > 1 or length == 1 else heads[word]
        pending = 0
        head = lowest
        while head and node_of[head] < 0:
            chain[pending] = head
            pending += 1
            head = heads[head]
        for step in range(pending - 1, -2, -1):
            head = chain[step] if step >= 0 else word
            out.trees.parents[base + size] = node_of[heads[head] if step >= 0 else lowest]
            out.head_words[base + size] = first + head - 1
            out.is_word[base + size] = step < 0
            if step >= 0:
                node_of[head] = size
            size += 1
    return size
