"""Minimal and composed tree-to-string rules (Galley et al. 2004 and 2006).

A node is on the frontier if it has links, and no other word links into the stretch of the string that they
cover. A minimal rule reaches from one frontier node down to the next ones, which are its variables.
A composed rule opens some of those. A link's source is a word of the tree, and its target one of the string.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Ints, Longs, inner, kernel
from treecast.kernels.scanners.links import Links
from treecast.kernels.trees.nodes import Trees, is_word

OPEN, WORD, VARIABLE, CLOSE = range(4)  # The pieces of a fragment.
NONE = -1


class Fragments(NamedTuple):
    """Extracted rules. Rule r has the pieces ends[r, 0]:ends[r + 1, 0] and the symbols ends[r, 1]:ends[r + 1, 1]."""

    ends: Longs  # [rules + 1, 2]
    sizes: Ints  # [rules]: how many minimal rules make it up.
    pieces: Ints  # [pieces, 2]: the kind, and the node, counted over the batch.
    symbols: Ints  # [symbols, 3]: a word of the string and NONE twice; or a variable's node, number and leaf.


class _Nodes(NamedTuple):
    """The work arrays [nodes] for the tree whose rules are being extracted."""

    parents: Ints
    after: Ints  # The first node past the subtree.
    depths: Ints
    starts: Ints  # With `stops`, the span of the string that the node's links cover.
    stops: Ints
    above: Ints  # For a frontier node but the root, the next one up; otherwise NONE.
    opened: Ints
    variables: Ints  # [string words, 3]: the symbol of the variable that starts here.


@kernel
def extract_rules(trees: Trees, links: Links, string_offsets: Longs, limits: Ints, out: Fragments) -> int:
    """Write the rules within `limits` (size, height, leaves) to `out`. Return how many, or NONE if `out` is full."""
    scratch = np.zeros((8, len(trees.parents) + 1), np.int32)
    variables = np.empty((string_offsets[-1], 3), np.int32)
    before = np.empty(string_offsets[-1] + 1, np.int32)
    chosen = np.empty(limits[0] + 1, np.int64)
    rules = 0
    for pair in range(len(string_offsets) - 1):
        base = trees.offsets[pair]
        length = string_offsets[pair + 1] - string_offsets[pair]
        parents = trees.parents[base : trees.offsets[pair + 1]]
        nodes = _Nodes(parents, scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5], variables)
        _find_frontier(nodes, links, pair, before[: length + 1], scratch[6], scratch[7])
        for root in range(len(parents) if before[length] else 0):
            size = int(root == 0 or nodes.above[root] != NONE)
            chosen[0] = root
            while size:
                if not _has_room(out, rules, limits):
                    return NONE
                nodes.opened[chosen[size - 1]] = 1
                fits = _write_rule(nodes, root, base, string_offsets[pair], limits, out, rules)
                out.sizes[rules] = size
                rules += fits
                size = _next_choice(nodes, chosen, size, fits and size < limits[0])
    return rules


@inner
def _has_room(out: Fragments, rules: int, limits: Ints) -> bool:
    pieces = out.ends[rules, 0] + 2 * (limits[2] + 1) * limits[1]
    return bool(
        rules < len(out.sizes) and pieces <= len(out.pieces) and out.ends[rules, 1] + limits[2] <= len(out.symbols)
    )


@inner
def _find_frontier(nodes: _Nodes, links: Links, pair: int, before: Ints, word_nodes: Ints, counts: Ints) -> None:
    """Find each node's string span and the frontier nodes. before[w] becomes the number of links to words before w."""
    parents = nodes.parents
    words = 0
    length = len(before) - 1
    for node in range(len(parents)):
        nodes.starts[node] = length
        nodes.stops[node] = 0
        nodes.after[node] = node + 1
        counts[node] = 0
        nodes.depths[node] = nodes.depths[parents[node]] + 1 if node else 0
        word_nodes[words] = node
        words += is_word(parents, node)
    for word in range(length + 1):
        before[word] = 0
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        node = word_nodes[links.sources[link]]
        word = links.targets[link]
        nodes.starts[node] = min(nodes.starts[node], word)
        nodes.stops[node] = max(nodes.stops[node], word + 1)
        counts[node] += 1
        before[word + 1] += 1
    for word in range(length):
        before[word + 1] += before[word]
    for node in range(len(parents) - 1, 0, -1):
        parent = parents[node]
        nodes.starts[parent] = min(nodes.starts[parent], nodes.starts[node])
        nodes.stops[parent] = max(nodes.stops[parent], nodes.stops[node])
        nodes.after[parent] = max(nodes.after[parent], nodes.after[node])
        counts[parent] += counts[node]
    nodes.starts[0] = 0
    nodes.stops[0] = length
    nodes.above[0] = NONE
    for node in range(1, len(parents)):
        above = NONE
        if counts[node] and counts[node] == before[nodes.stops[node]] - before[nodes.starts[node]]:
            above = parents[node]
            while above and nodes.above[above] == NONE:
                above = parents[above]
        nodes.above[node] = above


@inner
def _next_choice(nodes: _Nodes, chosen: Longs, size: int, may_grow: bool) -> int:
    """Advance `chosen` to the next ascending set of opened nodes, and return its size. Opening never shrinks a rule."""
    while size:
        last = chosen[size - 1]
        if not may_grow:
            nodes.opened[last] = 0
            size -= 1
        node = last + 1 if may_grow else nodes.after[last]
        while size and node < nodes.after[chosen[0]]:
            if nodes.above[node] != NONE:
                chosen[size] = node
                return size + 1
            node += 1
        may_grow = False
    return 0


@inner
def _write_rule(nodes: _Nodes, root: int, base: int, first_word: int, limits: Ints, out: Fragments, rule: int) -> bool:
    """Write the rule that the opened nodes form to `out`, and return whether it is within the limits."""
    piece = out.ends[rule, 0]
    symbol = out.ends[rule, 1]
    node = root
    leaves = 0
    variables = 0
    for word in range(nodes.starts[root], nodes.stops[root]):
        nodes.variables[word, 0] = NONE
    while node < nodes.after[root]:
        if nodes.depths[node] - nodes.depths[root] >= limits[1] or leaves == limits[2]:
            return False
        kind = WORD if nodes.after[node] == node + 1 else OPEN
        if nodes.above[node] != NONE and not nodes.opened[node]:
            kind = VARIABLE
            start = nodes.starts[node]
            nodes.variables[start, 0] = node
            nodes.variables[start, 1] = variables
            nodes.variables[start, 2] = leaves
            variables += 1
        out.pieces[piece, 0] = kind
        out.pieces[piece, 1] = base + node
        piece += 1
        if kind == OPEN:
            node += 1
            continue
        leaves = leaves + 1
        closed = node
        node = nodes.after[node]
        while closed != root and nodes.after[nodes.parents[closed]] == node:
            closed = nodes.parents[closed]
            out.pieces[piece, 0] = CLOSE
            out.pieces[piece, 1] = base + closed
            piece += 1
    word = nodes.starts[root]
    while word < nodes.stops[root]:
        if symbol - out.ends[rule, 1] == limits[2]:
            return False
        node = nodes.variables[word, 0]
        out.symbols[symbol, 0] = first_word + word if node == NONE else base + node
        for column in range(1, 3):
            out.symbols[symbol, column] = NONE if node == NONE else nodes.variables[word, column]
        symbol = symbol + 1
        word = word + 1 if node == NONE else nodes.stops[node]
    out.ends[rule + 1, 0] = piece
    out.ends[rule + 1, 1] = symbol
    return True
