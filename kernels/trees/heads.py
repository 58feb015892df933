"""Dependencies from bracketed trees, by a table of head rules (Magerman 1994)."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Flags, Ints, inner, kernel
from treecast.kernels.trees.nodes import Trees, is_word

PLAIN, PUNCTUATION, SEPARATOR, COORDINATOR = range(4)  # The roles of labels.
BEFORE, AFTER, CONJUNCT, ROOT = range(4)  # How a word hangs from its head.
_NONE = -1


class HeadTable(NamedTuple):
    """Head rules, as a ranking of the child labels under each phrase label."""

    ranks: Ints  # [phrase label, child label]: the child of lowest rank is the head.
    last: Flags  # [phrase label, child label]: whether the last of equal children wins.
    roles: Ints  # [label]


class Arcs(NamedTuple):
    """Each word's head, the labels of the phrase and the child that its arc comes from, and the kind of arc."""

    heads: Ints  # From 1, with 0 for the root.
    phrases: Ints
    children: Ints
    kinds: Ints


@kernel
def find_heads(trees: Trees, labels: Ints, table: HeadTable, words: int) -> Arcs:
    """Return the arcs of all `words` words, given the `labels` [nodes]. Each conjunct gets a head of its own."""
    out = np.zeros((4, words), np.int32)
    arcs = Arcs(out[0], out[1], out[2], out[3])
    scratch = np.empty((5, len(labels)), np.int32)
    first_word = 0
    head_word = scratch[0]
    first_child = scratch[1]
    next_sibling = scratch[2]
    children = scratch[3]
    parts = scratch[4]
    for tree in range(len(trees.offsets) - 1):
        parents = trees.parents[trees.offsets[tree] : trees.offsets[tree + 1]]
        own = labels[trees.offsets[tree] : trees.offsets[tree + 1]]
        seen = 0
        for node in range(len(parents)):
            head_word[node] = seen
            first_child[node] = _NONE
            seen += is_word(parents, node)
        for node in range(len(parents) - 1, -1, -1):
            count = 0
            child = first_child[node]
            while child != _NONE:
                children[count] = child
                count = count + 1
                child = next_sibling[child]
            if count:
                _cut_conjuncts(children[:count], own, table, parts)
                _attach(node, children[:count], own, table, parts, head_word, arcs, first_word)
            if node:
                next_sibling[node] = first_child[parents[node]]
                first_child[parents[node]] = node
            else:
                arcs.kinds[first_word + head_word[0]] = ROOT
        first_word += seen
    return arcs


@inner
def _cut_conjuncts(children: Ints, labels: Ints, table: HeadTable, parts: Ints) -> None:
    """Number each child's conjunct in `parts`. A separator joins the next conjunct, and a final one joins none."""
    begun = joining = coordinated = False
    for child in children:
        role = table.roles[labels[child]]
        joining |= begun and role == COORDINATOR
        coordinated |= joining and role == PLAIN
        begun |= role == PLAIN
    part = 0
    filled = False
    last_plain = 0
    for place in range(len(children)):
        role = table.roles[labels[children[place]]]
        if coordinated and filled and role >= SEPARATOR:
            part = part + 1
            filled = False
        if role == PLAIN:
            filled = True
            last_plain = place
        parts[place] = part
    for place in range(last_plain + 1, len(children) if coordinated else 0):
        parts[place] = _NONE


@inner
def _best_child(phrase: int, children: Ints, labels: Ints, table: HeadTable, parts: Ints, start: int, end: int) -> int:
    best = start
    for place in range(start + 1, end):
        label = labels[children[place]]
        lead = table.ranks[phrase, labels[children[best]]] - table.ranks[phrase, label]
        if lead > 0 or (lead == 0 and table.last[phrase, label] and parts[place] == parts[best]):
            best = place
    return best


@inner
def _attach(
    node: int, children: Ints, labels: Ints, table: HeadTable, parts: Ints, head_word: Ints, arcs: Arcs, first: int
) -> None:
    phrase = labels[node]
    top = local = _best_child(phrase, children, labels, table, parts, 0, len(children))
    head_word[node] = head_word[children[top]]
    for place in range(len(children)):
        if place <= top or parts[place] == _NONE:
            local = top
        elif parts[place] != parts[place - 1]:
            end = place
            while end < len(children) and parts[end] == parts[place]:
                end += 1
            local = _best_child(phrase, children, labels, table, parts, place, end)
        if place != top:
            word = first + head_word[children[place]]
            arcs.heads[word] = 1 + head_word[children[top if place == local else local]]
            arcs.phrases[word] = phrase
            arcs.children[word] = labels[children[place]]
            arcs.kinds[word] = CONJUNCT if place == local else BEFORE if place < local else AFTER
