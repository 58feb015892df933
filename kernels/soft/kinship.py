"""For each arc of the target, how the counterparts of its two words are related in the source tree."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.jit import Floats, Ints, Longs, inner, kernel
from treecast.kernels.links import Links

# What the head's counterpart is to the word's. LOST_WORD and LOST_HEAD are parents too, where one end of the source
# arc has no link, and an unlinked target word with a like tag stands in for it.
PARENT, GRANDPARENT, SAME, CHILD, DESCENDANT, SIBLING, LOST_WORD, LOST_HEAD = range(8)
KINDS = 8


class Side(NamedTuple):
    offsets: Longs
    tags: Ints
    unlinked: Floats  # 1 less the weight of the word's links.


@kernel
def kinship(source: Side, heads: Ints, target: Side, links: Links, likeness: Floats) -> Floats:
    """[KINDS, arcs]: sums of the products of link weights. Likeness is [target tag, source tag], from 0 to 1."""
    total = 0
    for pair in range(len(target.offsets) - 1):
        length = target.offsets[pair + 1] - target.offsets[pair]
        total += length * (length + 1)
    found, first = np.zeros((KINDS, total), np.float32), 0
    for pair in range(len(target.offsets) - 1):
        length = target.offsets[pair + 1] - target.offsets[pair]
        _add_linked(found, first, length, heads[source.offsets[pair] :], links, pair)
        _add_lost(found, first, source, heads, target, links, likeness, pair)
        first += length * (length + 1)
    return found


@inner
def _add_linked(found: Floats, first: int, length: int, heads: Ints, links: Links, pair: int) -> None:
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        ours, row = links.sources[link], first + links.targets[link] * (length + 1)
        if heads[ours] == 0:
            found[PARENT, row] += links.weights[link]
        for other in range(links.offsets[pair], links.offsets[pair + 1]):
            kind = _relation(heads, ours, links.sources[other])
            if kind >= 0 and links.targets[other] != links.targets[link]:
                found[kind, row + links.targets[other] + 1] += links.weights[link] * links.weights[other]


@inner
def _relation(heads: Ints, ours: int, theirs: int) -> int:
    parent = heads[ours] - 1
    if theirs == ours:
        return SAME
    if theirs == parent:
        return PARENT
    if heads[theirs] == heads[ours]:
        return SIBLING
    if parent >= 0 and heads[parent] - 1 == theirs:
        return GRANDPARENT
    above = heads[theirs] - 1
    if above == ours:
        return CHILD
    for _ in range(6):
        above = heads[above] - 1 if above >= 0 else -1
        if above == ours:
            return DESCENDANT
    return -1


@inner
def _add_lost(
    found: Floats, first: int, source: Side, heads: Ints, target: Side, links: Links, likeness: Floats, pair: int
) -> None:
    start, target_start = source.offsets[pair], target.offsets[pair]
    length = target.offsets[pair + 1] - target_start
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        linked, word = links.sources[link], links.targets[link]
        for lost in range(source.offsets[pair + 1] - start):
            is_child, weight = heads[start + lost] == linked + 1, links.weights[link] * source.unlinked[start + lost]
            if weight == 0 or not (is_child or heads[start + linked] == lost + 1):
                continue
            for other in range(length):
                like = likeness[target.tags[target_start + other], source.tags[start + lost]]
                arc = other * (length + 1) + word + 1 if is_child else word * (length + 1) + other + 1
                found[LOST_WORD if is_child else LOST_HEAD, first + arc] += (
                    weight * like * target.unlinked[target_start + other]
                )
