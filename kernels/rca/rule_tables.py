"""A binary PCFG, laid out for CKY."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.jit import Floats, Ints, Longs
from treecast.kernels.lanes import BLOCK


class Rules(NamedTuple):
    """Nonterminals are numbered from 0, and the tags follow them."""

    parents: Ints
    lefts: Ints
    rights: Ints
    scores: Floats  # Log probabilities.


class PhraseRules(NamedTuple):
    """Rules over two nonterminals. The pairs of children that occur lie in blocks of BLOCK by BLOCK."""

    blocks: Longs  # [blocks, 2]: the first left and the first right child.
    offsets: Longs  # [nonterminals + 1], by parent; each parent's list is padded to a multiple of four.
    pairs: Ints
    scores: Floats


class TagRules(NamedTuple):
    """Rules with a tag on one side. A slot is a parent and the nonterminal on the other side."""

    slot_offsets: Longs  # [nonterminals + 1], by parent.
    slot_children: Ints
    tag_offsets: Longs  # [tags + 1]
    slots: Ints
    scores: Floats


class RuleTables(NamedTuple):
    floors: Floats  # [nonterminals]: the score of an unseen rule, or -inf.
    phrase: PhraseRules
    tag_left: TagRules
    tag_right: TagRules
    children_rows: Ints  # [symbols, symbols]: a row of by_children. Row 0 has no rules.
    by_children: Floats  # [rows, nonterminals], floors included.
    ranked: Rules  # By parent, and then from the likeliest down.
    ranked_offsets: Longs


def rule_tables(rules: Rules, floors: Floats, tags: int) -> RuleTables:
    nonterminals = len(floors)
    symbols = nonterminals + tags
    rules = _take(rules, np.lexsort((rules.rights, rules.lefts, -rules.scores, rules.parents)))
    left_is_tag, right_is_tag = rules.lefts >= nonterminals, rules.rights >= nonterminals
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


def _phrase_rules(rules: Rules, nonterminals: int) -> PhraseRules:
    corners = rules.lefts // BLOCK * nonterminals + rules.rights // BLOCK
    blocks, block_of = np.unique(corners.astype(np.int64), return_inverse=True)
    pairs = (block_of * BLOCK + rules.lefts % BLOCK) * BLOCK + rules.rights % BLOCK
    order = np.lexsort((pairs, rules.parents))
    parents, tight = rules.parents[order], _offsets(rules.parents, nonterminals)
    offsets = np.concatenate([[0], np.cumsum(-(-np.diff(tight) // 4) * 4)]).astype(np.int64)
    places = np.arange(len(parents)) - tight[parents] + offsets[parents]
    padded_pairs, padded_scores = np.zeros(offsets[-1], np.int32), np.full(offsets[-1], -np.inf, np.float32)
    padded_pairs[places], padded_scores[places] = pairs[order], rules.scores[order]
    return PhraseRules(np.stack(np.divmod(blocks, nonterminals), axis=1) * BLOCK, offsets, padded_pairs, padded_scores)


def _tag_rules(rules: Rules, nonterminals: int, tags: int) -> TagRules:
    """The tag is the left child of these rules."""
    slots, slot_of = np.unique(rules.parents.astype(np.int64) * nonterminals + rules.rights, return_inverse=True)
    order = np.lexsort((slot_of, rules.lefts))
    return TagRules(
        _offsets(slots // nonterminals, nonterminals),
        (slots % nonterminals).astype(np.int32),
        _offsets(rules.lefts[order] - nonterminals, tags),
        slot_of[order].astype(np.int32),
        rules.scores[order],
    )
