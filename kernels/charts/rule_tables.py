"""A binary PCFG, laid out for CKY."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.base.lanes import BLOCK


class Rules(NamedTuple):
    """The binary rules of a PCFG, as arrays [rules]. Nonterminals are numbered from 0, and the tags follow them."""

    parents: Ints
    lefts: Ints
    rights: Ints
    scores: Floats  # Log probabilities.


class PhraseRules(NamedTuple):
    """The rules with two nonterminal children. Pairs of children are numbered through the blocks, then the strays."""

    blocks: Longs  # [blocks, 2]: the first left and right child of BLOCK by BLOCK pairs, most of which occur.
    strays: Longs  # [strays, 2]: the other pairs that occur, padded to a multiple of four.
    offsets: Longs  # [nonterminals + 1], by parent; each parent's list is padded to a multiple of four.
    pairs: Ints
    scores: Floats


class TagRules(NamedTuple):
    """The rules with a tag as one child. A slot stands for a parent together with the other, nonterminal child."""

    slot_offsets: Longs  # [nonterminals + 1], by parent.
    slot_children: Ints
    tag_offsets: Longs  # [tags + 1]
    slots: Ints
    scores: Floats


class RuleTables(NamedTuple):
    """A grammar's rules, indexed in each of the ways that `guided_cky` reads them."""

    floors: Floats  # [nonterminals]: the score of an unseen rule, or -inf.
    phrase: PhraseRules
    tag_left: TagRules
    tag_right: TagRules
    children_rows: Ints  # [symbols, symbols]: a row of by_children. Row 0 has no rules.
    by_children: Floats  # [rows, nonterminals], floors included.
    ranked: Rules  # By parent, and then from the likeliest down.
    ranked_offsets: Longs


def rule_tables(rules: Rules, floors: Floats, tags: int) -> RuleTables:
    """Index the rules for CKY. `floors` [nonterminals] scores unseen rules, and `tags` is the number of tags."""
    nonterminals = len(floors)
    symbols = nonterminals + tags
    rules = _take(rules, np.lexsort((rules.rights, rules.lefts, -rules.scores, rules.parents)))
    left_is_tag = rules.lefts >= nonterminals
    right_is_tag = rules.rights >= nonterminals
    mirrored = Rules(rules.parents, rules.rights, rules.lefts, rules.scores)

    children, rows = np.unique(rules.lefts.astype(np.int64) * symbols + rules.rights, return_inverse=True)
    children_rows = np.zeros(symbols * symbols, np.int32)
    children_rows[children] = np.arange(1, len(children) + 1)
    by_children = np.tile(floors, (len(children) + 1, 1))
    by_children[rows + 1, rules.parents] = np.maximum(rules.scores, floors[rules.parents])
    return RuleTables(
        floors,
        _phrase_rules(_take(rules, np.flatnonzero(~left_is_tag & ~right_is_tag)), nonterminals),
        _tag_rules(_take(rules, np.flatnonzero(left_is_tag & ~right_is_tag)), nonterminals, tags),
        _tag_rules(_take(mirrored, np.flatnonzero(~left_is_tag & right_is_tag)), nonterminals, tags),
        children_rows.reshape(symbols, symbols),
        by_children,
        rules,
        _offsets(rules.parents, nonterminals),
    )


def _take(rules: Rules, chosen: Longs) -> Rules:
    return Rules(rules.parents[chosen], rules.lefts[chosen], rules.rights[chosen], rules.scores[chosen])


def _offsets(ascending: Ints | Longs, size: int) -> Longs:
    return np.searchsorted(ascending, np.arange(size + 1)).astype(np.int64)


def _number_pairs(rules: Rules, nonterminals: int) -> tuple[Longs, Longs, Longs]:
    """Return the dense blocks, the stray pairs, and each rule's pair number. A pair in a block takes half the time."""
    distinct, pair_of = np.unique(rules.lefts.astype(np.int64) * nonterminals + rules.rights, return_inverse=True)
    lefts, rights = np.divmod(distinct, nonterminals)
    corners = lefts // BLOCK * nonterminals + rights // BLOCK
    blocks = np.flatnonzero(np.bincount(corners) > BLOCK * BLOCK * 5 // 8)
    stray = ~np.isin(corners, blocks)
    numbers = (np.searchsorted(blocks, corners) * BLOCK + lefts % BLOCK) * BLOCK + rights % BLOCK
    numbers[stray] = len(blocks) * BLOCK * BLOCK + np.arange(stray.sum())
    strays = np.zeros((-(-stray.sum() // 4) * 4, 2), np.int64)
    strays[: stray.sum()] = np.stack([lefts[stray], rights[stray]], axis=1)
    return np.stack(np.divmod(blocks, nonterminals), axis=1) * BLOCK, strays, numbers[pair_of]


def _phrase_rules(rules: Rules, nonterminals: int) -> PhraseRules:
    blocks, strays, pairs = _number_pairs(rules, nonterminals)
    order = np.lexsort((pairs, rules.parents))
    parents = rules.parents[order]
    tight = _offsets(rules.parents, nonterminals)
    offsets = np.concatenate([[0], np.cumsum(-(-np.diff(tight) // 4) * 4)]).astype(np.int64)
    places = np.arange(len(parents)) - tight[parents] + offsets[parents]
    padded_pairs = np.zeros(offsets[-1], np.int32)
    padded_scores = np.full(offsets[-1], -np.inf, np.float32)
    padded_pairs[places] = pairs[order]
    padded_scores[places] = rules.scores[order]
    return PhraseRules(blocks, strays, offsets, padded_pairs, padded_scores)


def _tag_rules(rules: Rules, nonterminals: int, tags: int) -> TagRules:
    """Group rules whose left child is a tag by that tag, and number their slots."""
    slots, slot_of = np.unique(rules.parents.astype(np.int64) * nonterminals + rules.rights, return_inverse=True)
    order = np.lexsort((slot_of, rules.lefts))
    return TagRules(
        _offsets(slots // nonterminals, nonterminals),
        (slots % nonterminals).astype(np.int32),
        _offsets(rules.lefts[order] - nonterminals, tags),
        slot_of[order].astype(np.int32),
        rules.scores[order],
    )
