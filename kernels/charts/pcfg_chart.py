"""The layout of a PCFG over tags, its inside-outside chart, and the sums over splits that both passes need.

Sentences of similar length lie side by side, one in each lane. A span's inside weights are stored divided by a power of
two, so float32 is enough for any length. A lane's results never depend on the other lanes: work is skipped only where
it would add exact zeros.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs, helper, inner
from treecast.kernels.base.lanes import (
    BLOCK,
    LANES,
    add,
    empty_rows,
    fold,
    load,
    load_block,
    maximum,
    multiply,
    multiply_add,
    power_of_two,
    splat,
    store,
    widen,
)
from treecast.kernels.base.spans import span_count, span_index

NO_SYMBOL = -1
DEAD = -1e6  # The exponent of a span that has no tree.


class Pcfg(NamedTuple):
    """A PCFG as arrays [rules], without repeats. Nonterminals are numbered from 0, and the tags follow them.

    A binary rule has two children. A unary rule has a tag as its left child and NO_SYMBOL as its right. A rule whose
    parent is NO_SYMBOL puts its left child, a nonterminal, at the root.
    """

    nonterminals: int
    tags: int
    parents: Ints
    lefts: Ints
    rights: Ints
    probabilities: Doubles


class RuleLayout(NamedTuple):
    """A PCFG arranged for the chart. Each rule has a slot, and nonterminals and tags are padded to whole blocks."""

    nonterminals: int
    tags: int
    blocks: Longs  # [blocks, 2]: the first left and right child of BLOCK by BLOCK pairs of children.
    offsets: Longs  # [nonterminals + 1]: the slots of each parent's binary rules, padded to a multiple of four.
    pairs: Ints  # For each of those slots, its place in the blocks.
    probabilities: Floats  # By slot: binary rules; unary ones as [tags, nonterminals]; the root's as [nonterminals].


def lay_out(pcfg: Pcfg) -> tuple[RuleLayout, Longs]:
    """Return the grammar's layout for `inside_outside`, and the slot [rules] of each rule in it."""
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


class PcfgChart(NamedTuple):
    """The work arrays of inside-outside for up to LANES sentences."""

    inside: Floats  # Rows [words, tags], and then [spans, nonterminals].
    outside: Floats  # Like inside, and scaled so that the product of the two is a posterior.
    exponents: Floats  # Rows [spans]
    scales: Floats  # Rows [spans]: what the sum over the span's rules was multiplied by.
    alive: Longs  # [spans]: a bit for each lane in which the span has a tree.
    pairs: Floats  # Rows [blocks, BLOCK, BLOCK]: left * right, summed over the splits of the current span.
    pair_outsides: Floats  # Like pairs.
    counts: Floats  # Rows [binary slots], yet to be multiplied by the rule's probability.
    splits: Longs  # The splits of the current span that are alive in some lane.
    factors: Floats  # Rows [splits], which bring all splits to one exponent.
    lengths: Longs  # [LANES]; 0 for an idle lane.
    sentences: Longs  # [LANES]
    first_cell: int
    nonterminals: int
    tags: int


@helper
def empty_pcfg_chart(layout: RuleLayout, length: int) -> PcfgChart:
    spans = span_count(length)
    pairs = len(layout.blocks) * BLOCK * BLOCK
    rows = length * layout.tags + spans * layout.nonterminals
    return PcfgChart(
        empty_rows(rows),
        empty_rows(rows),
        empty_rows(spans),
        empty_rows(spans),
        np.zeros(spans, np.int64),
        empty_rows(pairs),
        empty_rows(pairs),
        empty_rows(len(layout.pairs)),
        np.zeros(length, np.int64),
        empty_rows(length),
        np.zeros(LANES, np.int64),
        np.zeros(LANES, np.int64),
        length * layout.tags,
        layout.nonterminals,
        layout.tags,
    )


@inner
def clear(rows: Floats, count: int) -> None:
    for row in range(count):
        store(rows, row, splat(0))


@inner
def row_of(chart: PcfgChart, start: int, end: int, symbol: int) -> int:
    if symbol >= chart.nonterminals:
        return start * chart.tags + symbol - chart.nonterminals
    return chart.first_cell + span_index(start, end) * chart.nonterminals + symbol


@inner
def find_splits(chart: PcfgChart, start: int, end: int, lanes: int) -> tuple[int, object]:
    """List the splits that any of `lanes` can use in the chart. Return their number and their common exponent."""
    count = 0
    top = splat(2 * DEAD)
    for split in range(start + 1, end):
        left = span_index(start, split)
        right = span_index(split, end)
        if lanes & chart.alive[left] & chart.alive[right]:
            exponent = add(load(chart.exponents, left), load(chart.exponents, right))
            store(chart.factors, count, exponent)
            chart.splits[count] = split
            count = count + 1
            top = maximum(top, exponent)
    for at in range(count):
        below = multiply_add(top, splat(-1), load(chart.factors, at))
        store(chart.factors, at, power_of_two(maximum(below, splat(-127))))
    return count, top


@inner
def _usable(chart: PcfgChart, left: int, right: int, start: int, end: int, count: int) -> tuple[int, int]:
    """Return the range of the listed splits that suit these children, given that a tag covers only one word."""
    first = 0
    last = count
    if left >= chart.nonterminals:
        last = 1 if chart.splits[0] == start + 1 else 0
    if right >= chart.nonterminals:
        first = count - 1 if chart.splits[count - 1] == end - 1 else count
    return first, last


@inner
def sum_pairs(chart: PcfgChart, blocks: Longs, start: int, end: int, count: int) -> None:
    """Sum left * right over the splits for each pair of children, into `chart.pairs`. Sums stay in registers."""
    inside = chart.inside
    for block in range(len(blocks)):
        first = second = third = fourth = widen(splat(0))
        since, until = _usable(chart, blocks[block, 0], blocks[block, 1], start, end, count)
        for at in range(since, until):
            split = chart.splits[np.uint64(at)]
            left = row_of(chart, start, split, blocks[block, 0])
            right = row_of(chart, split, end, blocks[block, 1])
            rights = multiply(load_block(inside, right), widen(load(chart.factors, at)))
            first = multiply_add(widen(load(inside, left)), rights, first)
            second = multiply_add(widen(load(inside, left + 1)), rights, second)
            third = multiply_add(widen(load(inside, left + 2)), rights, third)
            fourth = multiply_add(widen(load(inside, left + 3)), rights, fourth)
        row = block * BLOCK * BLOCK
        store(chart.pairs, row, first)
        store(chart.pairs, row + BLOCK, second)
        store(chart.pairs, row + 2 * BLOCK, third)
        store(chart.pairs, row + 3 * BLOCK, fourth)


@inner
def spread_pairs(chart: PcfgChart, blocks: Longs, start: int, end: int, count: int) -> None:
    """Pass the outside weight of each pair down to its two children. This is the reverse of `sum_pairs`."""
    inside = chart.inside
    outside = chart.outside
    for block in range(len(blocks)):
        since, until = _usable(chart, blocks[block, 0], blocks[block, 1], start, end, count)
        for at in range(since, until):
            split = chart.splits[np.uint64(at)]
            factor = load(chart.factors, at)
            left = row_of(chart, start, split, blocks[block, 0])
            right = row_of(chart, split, end, blocks[block, 1])
            rights = load_block(inside, right)
            to_rights = widen(splat(0))
            for step in range(BLOCK):
                above = load_block(chart.pair_outsides, (block * BLOCK + step) * BLOCK)
                to_rights = multiply_add(widen(load(inside, left + step)), above, to_rights)
                to_left = fold(multiply(above, rights))
                store(outside, left + step, multiply_add(to_left, factor, load(outside, left + step)))
            store(outside, right, multiply_add(to_rights, widen(factor), load_block(outside, right)))
