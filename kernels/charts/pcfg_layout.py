"""A PCFG over tags, and its layout for inside-outside."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs
from treecast.kernels.base.lanes import BLOCK

NO_SYMBOL = -1


class Pcfg(NamedTuple):
    """Nonterminals are numbered from 0, and the tags follow them. No rule is listed twice.

    A rule has two children; or a tag as its left child, and NO_SYMBOL as its right. A rule whose parent is
    NO_SYMBOL puts its left child, a nonterminal, at the root.
    """

    nonterminals: int
    tags: int
    parents: Ints
    lefts: Ints
    rights: Ints
    probabilities: Doubles


class RuleLayout(NamedTuple):
    """Both kinds of symbol are padded to whole blocks. Each rule has a slot."""

    nonterminals: int
    tags: int
    blocks: Longs  # [blocks, 2]: the first left and right child of BLOCK by BLOCK pairs of children.
    offsets: Longs  # [nonterminals + 1]: the slots of each parent's binary rules, padded to a multiple of four.
    pairs: Ints  # For each of those slots, its place in the blocks.
    probabilities: Floats  # By slot: binary rules; unary ones as [tags, nonterminals]; the root's as [nonterminals].


def lay_out(pcfg: Pcfg) -> tuple[RuleLayout, Longs]:
    """The layout, and the slot of each rule."""
    nonterminals = _padded(pcfg.nonterminals, BLOCK)
    tags = _padded(pcfg.tags, BLOCK)
    lefts, rights = (
        np.where(children < pcfg.nonterminals, children, children + nonterminals - pcfg.nonterminals).astype(np.int64)
        for children in (pcfg.lefts, pcfg.rights)
    )
    binary = np.flatnonzero(rights != NO_SYMBOL)
    symbols = nonterminals + tags
    blocks, block_of = np.unique(lefts[binary] // BLOCK * symbols + rights[binary] // BLOCK, return_inverse=True)
    pairs = (block_of * BLOCK + lefts[binary] % BLOCK) * BLOCK + rights[binary] % BLOCK
    order = np.lexsort((pairs, pcfg.parents[binary]))
    parents = pcfg.parents[binary[order]]
    tight = np.searchsorted(parents, np.arange(nonterminals + 1))
    offsets = np.concatenate([[0], np.cumsum(-(-np.diff(tight) // 4) * 4)]).astype(np.int64)

    unary_slots = (lefts - nonterminals) * nonterminals + pcfg.parents
    slots = offsets[-1] + np.where(pcfg.parents == NO_SYMBOL, tags * nonterminals + lefts, unary_slots)
    slots[binary[order]] = np.arange(len(order)) - tight[parents] + offsets[parents]
    slot_pairs = np.zeros(offsets[-1], np.int32)
    probabilities = np.zeros(offsets[-1] + (tags + 1) * nonterminals, np.float32)
    slot_pairs[slots[binary]] = pairs
    probabilities[slots] = pcfg.probabilities
    corners = np.stack(np.divmod(blocks, symbols), axis=1) * BLOCK
    return RuleLayout(nonterminals, tags, corners, offsets, slot_pairs, probabilities), slots


def _padded(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple
