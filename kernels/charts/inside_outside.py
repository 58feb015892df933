"""Inside-outside for a PCFG, in which a tree's weight is its probability times the weights of its spans.

A weight of 0 forbids a span (Jiang et al. 2010, section 2.3); others favour or discourage it (Kuhn 2004,
section 3). Each sentence's expected counts are rounded to units of 1 / UNIT, so their sum is exact in any order.
"""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs, inner, kernel
from treecast.kernels.base.lanes import LANES, add, load, minimum, multiply, multiply_add, splat, store
from treecast.kernels.base.spans import span_count, span_index
from treecast.kernels.charts.pcfg_chart import (
    DEAD,
    PcfgChart,
    RuleLayout,
    clear,
    empty_pcfg_chart,
    find_splits,
    row_of,
    spread_pairs,
    sum_pairs,
)

UNIT = 1 << 24
_HUGE = 2.0**100  # Scaled weights stay between 1 / _HUGE and _HUGE, so that no sum of them overflows.


class Weighted(NamedTuple):
    """A batch of tagged sentences with a weight for each span."""

    tags: Ints  # [words], counted from 0.
    word_offsets: Longs
    span_offsets: Longs
    weights: Floats  # [spans]; those of single words are not read.


class Expectations(NamedTuple):
    """The arrays that `inside_outside` writes its results to."""

    log_weights: Doubles  # [sentences]: the log of the total weight of its trees; -inf if it has none.
    counts: Longs  # [slots]
    posteriors: Floats  # [spans], or empty: the probability that a span of two words or more is in the tree.
    symbols: Ints  # Like posteriors: its likeliest nonterminal.


@kernel
def inside_outside(layout: RuleLayout, batch: Weighted, sentences: Longs, out: Expectations) -> None:
    """Add the expectations of the listed sentences, which must be sorted by length, to `out`."""
    words = batch.word_offsets
    chart = empty_pcfg_chart(layout, words[sentences[-1] + 1] - words[sentences[-1]] if len(sentences) else 0)
    for stop in range(len(sentences), 0, -LANES):
        group = sentences[max(stop - LANES, 0) : stop]
        for lane in range(LANES):
            chart.sentences[lane] = sentence = group[min(lane, len(group) - 1)]
            chart.lengths[lane] = words[sentence + 1] - words[sentence] if lane < len(group) else 0
        length = chart.lengths[len(group) - 1]
        clear(chart.inside, chart.first_cell + span_count(length) * chart.nonterminals)
        clear(chart.outside, chart.first_cell + span_count(length) * chart.nonterminals)
        clear(chart.counts, len(layout.pairs))
        for end in range(1, length + 1):
            _enter_word(chart, layout, batch, end - 1)
            for start in range(end - 2, -1, -1):
                _inside(chart, layout, batch, start, end)
        for lane in range(len(group)):
            _start_at_root(chart, layout, lane, out)
        for end in range(length, 1, -1):
            for start in range(end - 1):
                _outside(chart, layout, start, end)
        for lane in range(len(group)):
            _collect(chart, layout, batch, lane, out)


@inner
def _enter_word(chart: PcfgChart, layout: RuleLayout, batch: Weighted, word: int) -> None:
    span = span_index(word, word + 1)
    chart.alive[span] = (1 << LANES) - 1
    store(chart.exponents, span, splat(0))
    for lane in range(LANES):
        if word < chart.lengths[lane]:
            tag = batch.tags[batch.word_offsets[chart.sentences[lane]] + word]
            chart.inside[row_of(chart, word, word + 1, chart.nonterminals + tag) * LANES + lane] = 1
            for parent in range(chart.nonterminals):
                unary = layout.probabilities[len(layout.pairs) + tag * chart.nonterminals + parent]
                chart.inside[row_of(chart, word, word + 1, parent) * LANES + lane] = unary


@inner
def _inside(chart: PcfgChart, layout: RuleLayout, batch: Weighted, start: int, end: int) -> None:
    span = span_index(start, end)
    cell = row_of(chart, start, end, 0)
    allowed = 0
    for lane in range(LANES):
        if end <= chart.lengths[lane] and batch.weights[batch.span_offsets[chart.sentences[lane]] + span] > 0:
            allowed |= 1 << lane
    splits, exponent = find_splits(chart, start, end, allowed)
    chart.alive[span] = 0
    if splits == 0:
        return
    sum_pairs(chart, layout.blocks, start, end, splits)
    total = splat(0)
    for parent in range(chart.nonterminals):
        first = second = third = fourth = splat(0)
        for slot in range(layout.offsets[parent], layout.offsets[parent + 1], 4):
            first = _with_rule(chart, layout, slot, first)
            second = _with_rule(chart, layout, slot + 1, second)
            third = _with_rule(chart, layout, slot + 2, third)
            fourth = _with_rule(chart, layout, slot + 3, fourth)
        store(chart.inside, cell + parent, add(add(first, second), add(third, fourth)))
        total = add(total, load(chart.inside, cell + parent))
    store(chart.exponents, span, exponent)
    store(chart.scales, span, total)
    _choose_scales(chart, batch, span, allowed)
    for row in range(cell, cell + chart.nonterminals):
        store(chart.inside, row, multiply(load(chart.inside, row), load(chart.scales, span)))


@inner
def _with_rule(chart: PcfgChart, layout: RuleLayout, slot: int, total: object) -> object:
    pair = load(chart.pairs, layout.pairs[np.uint64(slot)])
    return multiply_add(pair, splat(layout.probabilities[np.uint64(slot)]), total)


@inner
def _choose_scales(chart: PcfgChart, batch: Weighted, span: int, allowed: int) -> None:
    """Replace each lane's total by a scale: the span's weight over the power of two that brings the total near 1."""
    for lane in range(LANES):
        at = span * LANES + lane
        if allowed >> lane & 1 and chart.scales[at] > 1 / _HUGE:
            total = np.float64(chart.scales[at])
            fraction, exponent = math.frexp(total * batch.weights[batch.span_offsets[chart.sentences[lane]] + span])
            chart.scales[at] = fraction / total
            chart.exponents[at] += exponent
            chart.alive[span] |= 1 << lane
        else:
            chart.scales[at] = 0
            chart.exponents[at] = DEAD


@inner
def _start_at_root(chart: PcfgChart, layout: RuleLayout, lane: int, out: Expectations) -> None:
    cell = row_of(chart, 0, chart.lengths[lane], 0)
    roots = len(layout.probabilities) - chart.nonterminals
    total = 0.0
    for symbol in range(chart.nonterminals):
        total += np.float64(layout.probabilities[roots + symbol]) * chart.inside[(cell + symbol) * LANES + lane]
    out.log_weights[chart.sentences[lane]] = -np.inf
    if total > 1 / _HUGE:
        exponent = chart.exponents[span_index(0, chart.lengths[lane]) * LANES + lane]
        out.log_weights[chart.sentences[lane]] = math.log(total) + exponent * math.log(2.0)
        for symbol in range(chart.nonterminals):
            chart.outside[(cell + symbol) * LANES + lane] = layout.probabilities[roots + symbol] / total
            out.counts[roots + symbol] += _fixed_point(_posterior(chart, cell + symbol, lane))


@inner
def _outside(chart: PcfgChart, layout: RuleLayout, start: int, end: int) -> None:
    span = span_index(start, end)
    cell = row_of(chart, start, end, 0)
    splits, _ = find_splits(chart, start, end, chart.alive[span])
    if splits == 0:
        return
    sum_pairs(chart, layout.blocks, start, end, splits)  # Cheaper than keeping every span's pairs.
    clear(chart.pair_outsides, len(chart.pair_outsides) // LANES)
    for parent in range(chart.nonterminals):
        above = minimum(multiply(load(chart.outside, cell + parent), load(chart.scales, span)), splat(_HUGE))
        for slot in range(layout.offsets[parent], layout.offsets[parent + 1]):
            pair = layout.pairs[np.uint64(slot)]
            probability = splat(layout.probabilities[np.uint64(slot)])
            store(chart.counts, slot, multiply_add(above, load(chart.pairs, pair), load(chart.counts, slot)))
            store(chart.pair_outsides, pair, multiply_add(above, probability, load(chart.pair_outsides, pair)))
    spread_pairs(chart, layout.blocks, start, end, splits)


@inner
def _collect(chart: PcfgChart, layout: RuleLayout, batch: Weighted, lane: int, out: Expectations) -> None:
    sentence = chart.sentences[lane]
    length = chart.lengths[lane]
    for slot in range(len(layout.pairs)):
        out.counts[slot] += _fixed_point(chart.counts[slot * LANES + lane] * layout.probabilities[slot])
    for word in range(length):
        slots = len(layout.pairs) + batch.tags[batch.word_offsets[sentence] + word] * chart.nonterminals
        for parent in range(chart.nonterminals):
            out.counts[slots + parent] += _fixed_point(_posterior(chart, row_of(chart, word, word + 1, parent), lane))
    for end in range(2, length + 1 if len(out.posteriors) else 0):
        for start in range(end - 1):
            span = batch.span_offsets[sentence] + span_index(start, end)
            total = 0.0
            best = 0.0
            for symbol in range(chart.nonterminals):
                posterior = _posterior(chart, row_of(chart, start, end, symbol), lane)
                total += posterior
                if posterior > best:
                    best = posterior
                    out.symbols[span] = symbol
            out.posteriors[span] = total


@inner
def _posterior(chart: PcfgChart, row: int, lane: int) -> float:
    at = np.uint64(row * LANES + lane)
    return np.float64(chart.inside[at]) * chart.outside[at]  # type: ignore[no-any-return]


@inner
def _fixed_point(count: float) -> int:
    return int(np.float64(count) * UNIT + 0.5)
