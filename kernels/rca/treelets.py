"""The source treelet that each target span projects to (Jiang, Liu and Lü 2011, Algorithm 1).

A treelet depends only on the set of source words that the span links to. So the span grows one word at a
time, and each new source word updates just the nodes between it and the treelet's root. A treelet is
known by a key that is computed from its bracketed form; the text is made only where someone reads it.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Ints, Longs, helper, inner, kernel
from treecast.kernels.base.spans import span_index
from treecast.kernels.base.strings import NO_KEY, Strings, append_string, mix, with_room
from treecast.kernels.scanners.links import Links
from treecast.kernels.trees.nodes import Trees, is_word

_OPEN, _CLOSE, _SPACE, _STAR = b"() *"
NO_NODE = -1


class LinkedTrees(NamedTuple):
    """A batch of source trees, each linked to a target sentence."""

    trees: Trees
    label_keys: Longs  # [nodes]
    links: Links  # Hard links, sorted by target within each pair.
    word_offsets: Longs  # [pairs + 1], of the target.
    span_offsets: Longs  # [pairs + 1]


class _Tree(NamedTuple):
    """One source tree, and the state of the treelet that grows in it. All are [nodes]."""

    after: Longs  # The first node beyond this one's subtree.
    word_node: Longs
    linked: Longs  # Words below the node that have a link.
    inside: Longs  # Words below the node that link into the span.
    keys: Longs


@helper
def _scratch(batch: LinkedTrees) -> _Tree:
    largest = 0
    for pair in range(len(batch.word_offsets) - 1):
        largest = max(largest, batch.trees.offsets[pair + 1] - batch.trees.offsets[pair])
    rows = np.empty((5, largest), np.int64)
    return _Tree(rows[0], rows[1], rows[2], rows[3], rows[4])


@inner
def _load(batch: LinkedTrees, pair: int, parents: Ints, tree: _Tree) -> None:
    words = 0
    for node in range(len(parents)):
        tree.after[node] = node + 1
        tree.linked[node] = 0
        tree.word_node[words] = node
        words += is_word(parents, node)
    for link in range(batch.links.offsets[pair], batch.links.offsets[pair + 1]):
        tree.linked[tree.word_node[batch.links.sources[link]]] = 1
    for node in range(len(parents) - 1, 0, -1):
        tree.linked[parents[node]] += tree.linked[node]
        tree.after[parents[node]] = max(tree.after[parents[node]], tree.after[node])


@inner
def _rekey(tree: _Tree, node: int, label_key: int) -> None:
    key = label_key
    if tree.inside[node] < tree.linked[node]:
        child = node + 1
        previous = -1
        while child < tree.after[node]:
            part = tree.keys[child] if tree.inside[child] else NO_KEY
            if part != NO_KEY or previous != NO_KEY:  # Successive empty children merge into one.
                key = mix(key, part)
            child = tree.after[child]
            previous = part
    tree.keys[node] = key


@inner
def _take_word(tree: _Tree, parents: Ints, label_keys: Longs, word_node: int, lowest: int) -> int:
    """Add a source word to the treelet, and return the lowest node that now covers all the treelet's words."""
    if lowest == NO_NODE:
        lowest = word_node
    while not lowest <= word_node < tree.after[lowest]:
        tree.inside[parents[lowest]] = tree.inside[lowest]
        lowest = parents[lowest]
        _rekey(tree, lowest, label_keys[lowest])
    node = word_node
    while node >= lowest:
        tree.inside[node] += 1
        _rekey(tree, node, label_keys[node])
        node = parents[node]
    return lowest


@inner
def _root(tree: _Tree, parents: Ints, lowest: int) -> int:
    """Return the treelet's root: the highest node whose linked words are all inside, or else `lowest` itself."""
    node = lowest
    while node > 0 and tree.linked[parents[node]] == tree.inside[lowest]:
        node = parents[node]
    return node


@kernel
def span_treelets(batch: LinkedTrees) -> Longs:
    """Return the key [spans] of each span's treelet, or NO_KEY for a span of one word or without links."""
    keys = np.zeros(batch.span_offsets[-1], np.int64)
    tree = _scratch(batch)
    links = batch.links
    for pair in range(len(batch.word_offsets) - 1):
        parents = batch.trees.parents[batch.trees.offsets[pair] : batch.trees.offsets[pair + 1]]
        _load(batch, pair, parents, tree)
        label_keys = batch.label_keys[batch.trees.offsets[pair] :]
        length = batch.word_offsets[pair + 1] - batch.word_offsets[pair]
        first_link = links.offsets[pair]
        last_link = links.offsets[pair + 1]
        for start in range(length - 1):
            for node in range(len(parents)):
                tree.inside[node] = 0
            while first_link < last_link and links.targets[first_link] < start:
                first_link += 1
            link = first_link
            lowest = NO_NODE
            key = NO_KEY
            for end in range(start + 2, length + 1):
                while link < last_link and links.targets[link] < end:
                    word_node = tree.word_node[links.sources[link]]
                    link += 1
                    if not tree.inside[word_node]:
                        lowest = _take_word(tree, parents, label_keys, word_node, lowest)
                        root = _root(tree, parents, lowest)
                        key = tree.keys[lowest] if root == lowest else label_keys[root]
                keys[batch.span_offsets[pair] + span_index(start, end)] = key
    return keys


@kernel
def name_treelets(batch: LinkedTrees, labels: Strings, spans: Longs) -> tuple[Strings, Longs]:
    """Return the text and the root node of the treelet of each of `spans` [pair | start | end, chosen].

    A span without links gets an empty text and NO_NODE. Roots are counted over the batch.
    """
    count = spans.shape[1]
    out = np.empty(0, np.uint8)
    offsets = np.zeros(count + 1, np.int64)
    roots = np.full(count, NO_NODE)
    tree = _scratch(batch)
    links = batch.links
    loaded = -1
    for index in range(count):
        pair = spans[0, index]
        size = offsets[index]
        base = batch.trees.offsets[pair]
        parents = batch.trees.parents[base : batch.trees.offsets[pair + 1]]
        if pair != loaded:
            _load(batch, pair, parents, tree)
            loaded = pair
        for node in range(len(parents)):
            tree.inside[node] = 0
        for link in range(links.offsets[pair], links.offsets[pair + 1]):
            if spans[1, index] <= links.targets[link] < spans[2, index]:
                tree.inside[tree.word_node[links.sources[link]]] = 1
        for node in range(len(parents) - 1, 0, -1):
            tree.inside[parents[node]] += tree.inside[node]
        if tree.inside[0]:
            lowest = len(parents) - 1
            while tree.inside[lowest] != tree.inside[0]:
                lowest -= 1
            root = _root(tree, parents, lowest)
            label_bytes = labels.offsets[base + len(parents)] - labels.offsets[base]
            out = with_room(out, size + label_bytes + 4 * len(parents))
            size = _write_treelet(tree, parents, root, labels, base, out, size)
            roots[index] = base + root
        offsets[index + 1] = size
    return Strings(out[: offsets[count]], offsets), roots


@inner
def _write_treelet(tree: _Tree, parents: Ints, root: int, labels: Strings, base: int, out: Bytes, size: int) -> int:
    node = root
    after_star = False
    while node < tree.after[root]:
        empty = tree.inside[node] == 0
        if node != root and not (empty and after_star):
            out[size] = _SPACE
            size += 1
        if empty and not after_star:
            out[size] = _STAR
            size += 1
        after_star = empty
        if 0 < tree.inside[node] < tree.linked[node]:
            out[size] = _OPEN
            size = append_string(out, size + 1, labels, base + node)
            node += 1
            continue
        if not empty:
            size = append_string(out, size, labels, base + node)
        above = parents[node]
        node = tree.after[node]
        while above >= root and tree.after[above] == node:
            out[size] = _CLOSE
            size += 1
            above = parents[above]
            after_star = False
    return size
