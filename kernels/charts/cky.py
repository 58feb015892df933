"""Guided CKY (Jiang, Liu and Lü 2011, Equation 7): the tree with the best sum of rule log probabilities and bonuses.

Sentences of similar length are parsed side by side, one in each lane of a vector. For each span the best score of each
pair of children is taken over all splits, and the rules are then applied once. There are no back-pointers: backtracking
finds the choice that gives exactly the stored score, so both directions must add in the same order, (left + right) +
rule + span.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, helper, inner, kernel
from treecast.kernels.base.lanes import BLOCK, LANES, add, empty_rows, load, load_block, maximum, splat, store, widen
from treecast.kernels.base.spans import span_count, span_index
from treecast.kernels.base.tally import ABSENT
from treecast.kernels.charts.rule_tables import RuleTables, TagRules
from treecast.kernels.rca.counts import SpanSymbols

_NEVER = np.float32(-np.inf)


class Guide(NamedTuple):
    """The projected symbols of a batch's spans, and the bonuses that a parse earns by following them."""

    spans: SpanSymbols  # Every word has a tag. A rule over three spans' own symbols is a candidate.
    rule_bonus: np.float32  # The paper's lambda; not negative.
    span_bonuses: Floats  # [spans], or empty.


class Parses(NamedTuple):
    """The best binary trees of a batch. A sentence's n - 1 spans are stored in preorder from its word offset."""

    scores: Floats  # [sentences]; -inf where the grammar has no tree.
    starts: Ints
    ends: Ints
    symbols: Ints


class _Chart(NamedTuple):
    cells: Floats  # Rows [spans, stride]: one for each nonterminal, padding, and last the best of them.
    stride: int
    pairs: Floats  # Rows [pairs of children]
    tag_left: Floats  # Rows [words, slots]: each slot's score given that word's tag.
    tag_right: Floats  # Rows [slots], for the last word of the current spans.
    bonuses: Floats  # One row.
    lengths: Longs  # [LANES]; 0 for an idle lane.
    bases: Longs  # [LANES]: where the lane's sentence starts in the arrays of spans.


@kernel
def guided_cky(tables: RuleTables, guide: Guide, sentences: Longs, out: Parses) -> None:
    """Write the best parse of each listed sentence to `out`. They must be sorted by length, with two words or more."""
    words = guide.spans.word_offsets
    longest = words[sentences[-1] + 1] - words[sentences[-1]] if len(sentences) else 0
    chart = _empty_chart(tables, longest)
    stack = np.empty((longest + 1, 3), np.int64)
    for stop in range(len(sentences), 0, -LANES):
        group = sentences[max(stop - LANES, 0) : stop]
        for lane in range(LANES):
            sentence = group[min(lane, len(group) - 1)]
            chart.lengths[lane] = words[sentence + 1] - words[sentence] if lane < len(group) else 0
            chart.bases[lane] = guide.spans.span_offsets[sentence]
        _fill(chart, tables, guide, chart.lengths[len(group) - 1])
        for lane in range(len(group)):
            out.scores[group[lane]] = _descend(chart, tables, guide, lane, stack, out, words[group[lane]])


@helper
def _empty_chart(tables: RuleTables, length: int) -> _Chart:
    stride = (len(tables.floors) + BLOCK - 1) // BLOCK * BLOCK + 1
    cells = empty_rows(span_count(length) * stride)
    for row in range(span_count(length) * stride):
        store(cells, row, splat(_NEVER))
    for word in range(length):
        store(cells, span_index(word, word + 1) * stride + stride - 1, splat(0))
    return _Chart(
        cells,
        stride,
        empty_rows(len(tables.phrase.blocks) * BLOCK * BLOCK + len(tables.phrase.strays)),
        empty_rows(length * len(tables.tag_left.slot_children)),
        empty_rows(len(tables.tag_right.slot_children)),
        np.zeros(LANES, np.float32),
        np.zeros(LANES, np.int64),
        np.zeros(LANES, np.int64),
    )


@inner
def _fill(chart: _Chart, tables: RuleTables, guide: Guide, length: int) -> None:
    slots = len(tables.tag_left.slot_children)
    for end in range(1, length + 1):
        _spread_tag_rules(chart, tables.tag_left, guide, end - 1, chart.tag_left, (end - 1) * slots)
        _spread_tag_rules(chart, tables.tag_right, guide, end - 1, chart.tag_right, 0)
        for start in range(end - 2, -1, -1):
            if end - start == 2:
                _join_two_tags(chart, tables, guide, start)
            else:
                _best_pairs(chart, tables.phrase.blocks, start, end)
                _best_strays(chart, tables.phrase.strays, len(tables.phrase.blocks) * BLOCK * BLOCK, start, end)
                _apply_rules(chart, tables, start, end)
            _finish_span(chart, tables, guide, start, end)


@inner
def _spread_tag_rules(chart: _Chart, rules: TagRules, guide: Guide, word: int, rows: Floats, first: int) -> None:
    for slot in range(len(rules.slot_children)):
        store(rows, first + slot, splat(_NEVER))
    for lane in range(LANES):
        if word < chart.lengths[lane]:
            tag = _own_symbol(chart, guide, lane, word, word + 1) - (len(rules.slot_offsets) - 1)
            for rule in range(rules.tag_offsets[tag], rules.tag_offsets[tag + 1]):
                rows[np.uint64((first + rules.slots[np.uint64(rule)]) * LANES + lane)] = rules.scores[np.uint64(rule)]


@inner
def _join_two_tags(chart: _Chart, tables: RuleTables, guide: Guide, start: int) -> None:
    cell = span_index(start, start + 2) * chart.stride
    for lane in range(LANES):
        row = 0
        if start + 2 <= chart.lengths[lane]:
            left = _own_symbol(chart, guide, lane, start, start + 1)
            row = tables.children_rows[left, _own_symbol(chart, guide, lane, start + 1, start + 2)]
        for parent in range(len(tables.floors)):
            chart.cells[(cell + parent) * LANES + lane] = tables.by_children[row, parent]


@inner
def _best_pairs(chart: _Chart, blocks: Longs, start: int, end: int) -> None:
    """Find the best left + right score of each pair of children in the blocks, with 16 maxima held in registers."""
    cells = chart.cells
    stride = chart.stride
    for block in range(len(blocks)):
        first = second = third = fourth = widen(splat(_NEVER))
        for split in range(start + 2, end - 1):
            left = span_index(start, split) * stride + blocks[block, 0]
            rights = load_block(cells, span_index(split, end) * stride + blocks[block, 1])
            first = maximum(first, add(widen(load(cells, left)), rights))
            second = maximum(second, add(widen(load(cells, left + 1)), rights))
            third = maximum(third, add(widen(load(cells, left + 2)), rights))
            fourth = maximum(fourth, add(widen(load(cells, left + 3)), rights))
        row = block * BLOCK * BLOCK
        store(chart.pairs, row, first)
        store(chart.pairs, row + BLOCK, second)
        store(chart.pairs, row + 2 * BLOCK, third)
        store(chart.pairs, row + 3 * BLOCK, fourth)


@inner
def _best_strays(chart: _Chart, strays: Longs, first_row: int, start: int, end: int) -> None:
    cells = chart.cells
    stride = chart.stride
    for stray in range(0, len(strays), 4):
        a = strays[stray, 0]
        b = strays[stray + 1, 0]
        c = strays[stray + 2, 0]
        d = strays[stray + 3, 0]
        e = strays[stray, 1]
        f = strays[stray + 1, 1]
        g = strays[stray + 2, 1]
        h = strays[stray + 3, 1]
        first = second = third = fourth = splat(_NEVER)
        left = span_index(start, start + 2) * stride
        right = span_index(start + 2, end) * stride
        for split in range(start + 2, end - 1):
            first = maximum(first, add(load(cells, left + a), load(cells, right + e)))
            second = maximum(second, add(load(cells, left + b), load(cells, right + f)))
            third = maximum(third, add(load(cells, left + c), load(cells, right + g)))
            fourth = maximum(fourth, add(load(cells, left + d), load(cells, right + h)))
            left = left + split * stride
            right = right + stride
        store(chart.pairs, first_row + stray, first)
        store(chart.pairs, first_row + stray + 1, second)
        store(chart.pairs, first_row + stray + 2, third)
        store(chart.pairs, first_row + stray + 3, fourth)


@inner
def _apply_rules(chart: _Chart, tables: RuleTables, start: int, end: int) -> None:
    cells = chart.cells
    stride = chart.stride
    rules = tables.phrase
    any_children = splat(_NEVER)
    for split in range(start + 1, end):
        left = load(cells, (span_index(start, split) + 1) * stride - 1)
        any_children = maximum(any_children, add(left, load(cells, (span_index(split, end) + 1) * stride - 1)))
    after_tag = span_index(start + 1, end) * stride
    before_tag = span_index(start, end - 1) * stride
    left_slots = start * len(tables.tag_left.slot_children)
    for parent in range(len(tables.floors)):
        first = add(any_children, splat(tables.floors[parent]))
        second = _best_with_tag(cells, after_tag, tables.tag_left, parent, chart.tag_left, left_slots)
        third = _best_with_tag(cells, before_tag, tables.tag_right, parent, chart.tag_right, 0)
        fourth = splat(_NEVER)
        for rule in range(rules.offsets[parent], rules.offsets[parent + 1] if end - start > 3 else 0, 4):
            first = maximum(first, _with_rule(chart.pairs, rules.pairs, rules.scores, rule))
            second = maximum(second, _with_rule(chart.pairs, rules.pairs, rules.scores, rule + 1))
            third = maximum(third, _with_rule(chart.pairs, rules.pairs, rules.scores, rule + 2))
            fourth = maximum(fourth, _with_rule(chart.pairs, rules.pairs, rules.scores, rule + 3))
        best = maximum(maximum(first, second), maximum(third, fourth))
        store(cells, span_index(start, end) * stride + parent, best)


@inner
def _with_rule(best_pairs: Floats, pairs: Ints, scores: Floats, rule: int) -> object:
    # An unsigned index spares Numba's test for a negative one.
    return add(load(best_pairs, pairs[np.uint64(rule)]), splat(scores[np.uint64(rule)]))


@inner
def _best_with_tag(cells: Floats, cell: int, rules: TagRules, parent: int, rows: Floats, first: int) -> object:
    best = splat(_NEVER)
    for slot in range(rules.slot_offsets[parent], rules.slot_offsets[parent + 1]):
        child = load(cells, cell + rules.slot_children[np.uint64(slot)])
        best = maximum(best, add(child, load(rows, first + slot)))
    return best


@inner
def _finish_span(chart: _Chart, tables: RuleTables, guide: Guide, start: int, end: int) -> None:
    """Rescore the guide's rules with their bonus, add the span's bonus, and store the best nonterminal's score."""
    cell = span_index(start, end) * chart.stride
    for lane in range(LANES):
        if end > chart.lengths[lane]:
            continue
        chart.bonuses[lane] = _span_bonus(chart, guide, lane, start, end)
        parent = _own_symbol(chart, guide, lane, start, end)
        if parent != ABSENT:
            score = chart.cells[(cell + parent) * LANES + lane]
            for split in range(start + 1, end):
                score = max(score, _candidate(chart, tables, guide, lane, parent, (start, split, end)))
            chart.cells[(cell + parent) * LANES + lane] = score
    best = splat(_NEVER)
    for parent in range(len(tables.floors)):
        scores = add(load(chart.cells, cell + parent), load(chart.bonuses, 0))
        store(chart.cells, cell + parent, scores)
        best = maximum(best, scores)
    store(chart.cells, cell + chart.stride - 1, best)


@inner
def _own_symbol(chart: _Chart, guide: Guide, lane: int, start: int, end: int) -> int:
    return np.int64(guide.spans.symbols[np.uint64(chart.bases[lane] + span_index(start, end))])  # type: ignore[return-value]


@inner
def _span_bonus(chart: _Chart, guide: Guide, lane: int, start: int, end: int) -> np.float32:
    if len(guide.span_bonuses) == 0:
        return np.float32(0)
    return guide.span_bonuses[chart.bases[lane] + span_index(start, end)]  # type: ignore[no-any-return]


@inner
def _score(chart: _Chart, lane: int, start: int, end: int, row: int) -> np.float32:
    """Return one lane's score in a row of a span's cell. A single word scores 0, which its last row holds."""
    row = row if end - start > 1 else chart.stride - 1
    return chart.cells[np.uint64((span_index(start, end) * chart.stride + row) * LANES + lane)]  # type: ignore[no-any-return]


@inner
def _candidate(
    chart: _Chart, tables: RuleTables, guide: Guide, lane: int, parent: int, points: tuple[int, int, int]
) -> np.float32:
    start, split, end = points
    left = _own_symbol(chart, guide, lane, start, split)
    right = _own_symbol(chart, guide, lane, split, end)
    if left == ABSENT or right == ABSENT:
        return _NEVER
    rule = tables.by_children[np.uint64(tables.children_rows[np.uint64(left), np.uint64(right)]), np.uint64(parent)]
    children = _score(chart, lane, start, split, left) + _score(chart, lane, split, end, right)
    return children + (rule + guide.rule_bonus)  # type: ignore[no-any-return]


@inner
def _descend(
    chart: _Chart, tables: RuleTables, guide: Guide, lane: int, stack: Longs, out: Parses, slot: int
) -> np.float32:
    length = chart.lengths[lane]
    total = _score(chart, lane, 0, length, chart.stride - 1)
    stack[0, 0] = 0
    stack[0, 1] = length
    stack[0, 2] = _best_symbol(chart, lane, 0, length)
    depth = 1 if total > _NEVER else 0
    while depth:
        depth -= 1
        start = stack[depth, 0]
        end = stack[depth, 1]
        parent = stack[depth, 2]
        out.starts[slot] = start
        out.ends[slot] = end
        out.symbols[slot] = parent
        slot += 1
        split, left, right = _best_choice(chart, tables, guide, lane, parent, start, end)
        for child_start, child_end, child in ((split, end, right), (start, split, left)):
            if child_end - child_start > 1:
                stack[depth, 0] = child_start
                stack[depth, 1] = child_end
                stack[depth, 2] = child
                depth += 1
    return total


@inner
def _best_symbol(chart: _Chart, lane: int, start: int, end: int) -> int:
    symbol = 0
    best = _score(chart, lane, start, end, chart.stride - 1)
    while _score(chart, lane, start, end, symbol) != best:
        symbol += 1
    return symbol


@inner
def _best_choice(
    chart: _Chart, tables: RuleTables, guide: Guide, lane: int, parent: int, start: int, end: int
) -> tuple[int, int, int]:
    """Return a node's split and children. Ties go to the guide's rule, then the leftmost split, then the likeliest."""
    wanted = _score(chart, lane, start, end, parent)
    bonus = _span_bonus(chart, guide, lane, start, end)
    for split in range(start + 1, end if _own_symbol(chart, guide, lane, start, end) == parent else 0):
        if _candidate(chart, tables, guide, lane, parent, (start, split, end)) + bonus == wanted:
            return (split, _own_symbol(chart, guide, lane, start, split), _own_symbol(chart, guide, lane, split, end))
    rules = tables.ranked
    nonterminals = len(tables.floors)
    best_row = chart.stride - 1
    for split in range(start + 1, end):
        bound = _score(chart, lane, start, split, best_row) + _score(chart, lane, split, end, best_row)
        left_tag = _own_symbol(chart, guide, lane, start, split) if split - start == 1 else ABSENT
        right_tag = _own_symbol(chart, guide, lane, split, end) if end - split == 1 else ABSENT
        for rule in range(tables.ranked_offsets[parent], tables.ranked_offsets[parent + 1]):
            score = rules.scores[np.uint64(rule)]
            if (bound + score) + bonus < wanted:
                break
            left = int(rules.lefts[np.uint64(rule)])
            right = int(rules.rights[np.uint64(rule)])
            if _fits(left, left_tag, nonterminals) & _fits(right, right_tag, nonterminals):
                children = _score(chart, lane, start, split, left) + _score(chart, lane, split, end, right)
                if (children + score) + bonus == wanted:
                    return split, left, right
        if (bound + tables.floors[parent]) + bonus == wanted:
            return split, _best_symbol(chart, lane, start, split), _best_symbol(chart, lane, split, end)
    raise AssertionError("no choice gives the chart's score")


@inner
def _fits(child: int, tag: int, nonterminals: int) -> bool:
    return child < nonterminals if tag == ABSENT else child == tag
