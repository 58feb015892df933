"""Bottom-up search over a hypergraph with a language model, by cube pruning (Chiang 2007).

An edge's cube has its rules on one axis, and the hypotheses of each tail on another. A hypothesis has scored its first
words with too little context, and that estimate is taken back when more words come before them.
"""

import heapq
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Longs, helper, inner, kernel
from treecast.kernels.base.strings import mix
from treecast.kernels.translation.ngrams import Ngrams, word_score

SCORE, ESTIMATE = range(2)
# The columns of a hypothesis. From WORDS on come its first and its last words, `order - 1` of each.
EDGE, RANKS, LAST_AXIS, LENGTH, BAG, WORDS = range(6)


class Hypergraph(NamedTuple):
    """The translation forests of a batch. A tail node comes after its head, and a sentence's first node is its goal."""

    sentences: Longs  # [sentences + 1]: the offsets of each sentence's nodes.
    nodes: Longs  # [nodes + 1]: the offsets of each node's edges.
    rules: Longs  # [edges, first | end]: the range of each edge's rules, the most promising first.
    edges: Longs  # [edges + 1]: the offsets of each edge's tails.
    tails: Longs


class StringSides(NamedTuple):
    """The string sides of the rules."""

    offsets: Longs
    symbols: Longs  # A word's number, or -1 - n for variable n.
    scores: Doubles  # Of each rule, without the language model.
    model_words: Longs  # For each word, its key in the language model.


class Search(NamedTuple):
    """The settings of cube pruning."""

    beam: int  # How many hypotheses each node tries.
    model_weight: float
    keeps_variants: bool  # For n-best lists: hypotheses with other words stay apart, though they end alike.


class Derivations(NamedTuple):
    """The hypotheses of each sentence's goal, the best first."""

    sentences: Longs  # [sentences + 1]: the offsets of each sentence's hypotheses.
    scores: Doubles
    word_offsets: Longs
    words: Longs
    rule_offsets: Longs
    rules: Longs


class _Chart(NamedTuple):
    """The hypotheses of the sentence that is being translated."""

    numbers: Longs  # [hypotheses, EDGE ...]
    scores: Doubles  # [hypotheses, SCORE | ESTIMATE]
    ranks: Longs  # Each hypothesis's place on the axes of its cube.
    sizes: Longs  # How many hypotheses and how many ranks there are.
    kept: Longs  # [nodes, beam]: the hypotheses of each node, the best first.
    counts: Longs  # [nodes]
    first_node: int
    line: Longs  # The words that a new hypothesis has so far, with the middle of each part left out.


@helper
def _with_room(chart: _Chart, hypotheses: int, ranks: int) -> _Chart:
    while chart.sizes[0] + hypotheses > len(chart.scores) or chart.sizes[1] + ranks > len(chart.ranks):
        numbers = np.concatenate((chart.numbers, chart.numbers))
        scores = np.concatenate((chart.scores, chart.scores))
        more_ranks = np.concatenate((chart.ranks, chart.ranks))
        chart = _Chart(numbers, scores, more_ranks, chart.sizes, chart.kept, chart.counts, chart.first_node, chart.line)
    return chart


@inner
def _child(chart: _Chart, graph: Hypergraph, hypothesis: int, variable: int) -> int:
    tail = graph.tails[graph.edges[chart.numbers[hypothesis, EDGE]] + variable]
    rank = chart.ranks[chart.numbers[hypothesis, RANKS] + 1 + variable]
    return chart.kept[tail - chart.first_node, rank]  # type: ignore[no-any-return]


@inner
def _rule(chart: _Chart, graph: Hypergraph, hypothesis: int) -> int:
    first = graph.rules[chart.numbers[hypothesis, EDGE], 0]
    return first + chart.ranks[chart.numbers[hypothesis, RANKS]]  # type: ignore[no-any-return]


@helper
def _propose(chart: _Chart, graph: Hypergraph, edge: int, neighbour: int, axis: int) -> int:
    """Add and return a hypothesis one step along `axis` from `neighbour`, or at the cube's corner if that is -1."""
    new = chart.sizes[0]
    first = chart.sizes[1]
    axes = 1 + graph.edges[edge + 1] - graph.edges[edge]
    for own in range(axes):
        rank = 0 if neighbour < 0 else chart.ranks[chart.numbers[neighbour, RANKS] + own] + (own == axis)
        chart.ranks[first + own] = rank
    chart.numbers[new, EDGE] = edge
    chart.numbers[new, RANKS] = first
    chart.numbers[new, LAST_AXIS] = axis
    chart.sizes[0] += 1
    chart.sizes[1] += axes
    return new  # type: ignore[no-any-return]


@helper
def _score(chart: _Chart, graph: Hypergraph, strings: StringSides, model: Ngrams, weight: float, new: int) -> None:
    reach = model.order - 1
    rule = _rule(chart, graph, new)
    score = strings.scores[rule]
    estimate = 0.0
    length = filled = bag = 0
    for symbol in strings.symbols[strings.offsets[rule] : strings.offsets[rule + 1]]:
        child = -1 if symbol >= 0 else _child(chart, graph, new, -1 - symbol)
        words = 1 if child < 0 else chart.numbers[child, LENGTH]
        for place in range(1 if child < 0 else min(words, reach)):
            chart.line[filled] = strings.model_words[symbol] if child < 0 else chart.numbers[child, WORDS + place]
            gain = weight * word_score(model, chart.line, filled)
            score += gain
            estimate += gain * (length + place < reach)
            filled += 1
        if child >= 0:
            score += chart.scores[child, SCORE] - chart.scores[child, ESTIMATE]
            for place in range(reach if words > reach else 0):
                chart.line[filled] = chart.numbers[child, WORDS + reach + place]
                filled += 1
        bag += mix(1, symbol) if child < 0 else chart.numbers[child, BAG]
        length += words
    chart.scores[new, SCORE] = score
    chart.scores[new, ESTIMATE] = estimate
    chart.numbers[new, LENGTH] = length
    chart.numbers[new, BAG] = bag
    for place in range(reach):
        chart.numbers[new, WORDS + place] = chart.line[place] if place < length else 0
        chart.numbers[new, WORDS + reach + place] = chart.line[filled - reach + place] if length >= reach else 0


@inner
def _keep(chart: _Chart, node: int, new: int, first_column: int) -> None:
    """Insert a hypothesis in order of score. Of two that agree from `first_column` on, keep only the better."""
    kept = chart.kept[node]
    place = chart.counts[node]
    for other in range(chart.counts[node]):
        column = first_column
        while column < chart.numbers.shape[1] and chart.numbers[kept[other], column] == chart.numbers[new, column]:
            column += 1
        if column == chart.numbers.shape[1]:
            if chart.scores[kept[other], SCORE] >= chart.scores[new, SCORE]:
                return
            place = other
            break
    chart.counts[node] += place == chart.counts[node]
    while place and chart.scores[kept[place - 1], SCORE] < chart.scores[new, SCORE]:
        kept[place] = kept[place - 1]
        place -= 1
    kept[place] = new


@helper
def _fill_node(
    chart: _Chart, graph: Hypergraph, strings: StringSides, model: Ngrams, search: Search, node: int
) -> _Chart:
    waiting = [(0.0, 0) for _ in range(0)]
    for edge in range(graph.nodes[node], graph.nodes[node + 1]):
        chart = _with_room(chart, 1, 1 + graph.edges[edge + 1] - graph.edges[edge])
        new = _propose(chart, graph, edge, -1, 0)
        _score(chart, graph, strings, model, search.model_weight, new)
        heapq.heappush(waiting, (-chart.scores[new, SCORE], new))
    for _ in range(search.beam):
        if not waiting:
            break
        best = heapq.heappop(waiting)[1]
        _keep(chart, node - chart.first_node, best, BAG if search.keeps_variants else WORDS)
        edge = chart.numbers[best, EDGE]
        axes = 1 + graph.edges[edge + 1] - graph.edges[edge]
        chart = _with_room(chart, axes, axes * axes)
        # Steps go along the axes in their order, so each cell is reached in one way only.
        for axis in range(chart.numbers[best, LAST_AXIS], axes):
            size = graph.rules[edge, 1] - graph.rules[edge, 0]
            if axis:
                size = chart.counts[graph.tails[graph.edges[edge] + axis - 1] - chart.first_node]
            if chart.ranks[chart.numbers[best, RANKS] + axis] + 1 < size:
                new = _propose(chart, graph, edge, best, axis)
                _score(chart, graph, strings, model, search.model_weight, new)
                heapq.heappush(waiting, (-chart.scores[new, SCORE], new))
    return chart


@helper
def _unfold(
    chart: _Chart, graph: Hypergraph, strings: StringSides, top: int, words: list[int], rules: list[int]
) -> None:
    waiting = [-1 - top]  # Words, and hypotheses as negative numbers.
    while waiting:
        item = waiting.pop()
        if item >= 0:
            words.append(item)
            continue
        rule = _rule(chart, graph, -1 - item)
        rules.append(rule)
        for place in range(strings.offsets[rule + 1] - 1, strings.offsets[rule] - 1, -1):
            symbol = strings.symbols[place]
            waiting.append(symbol if symbol >= 0 else -1 - _child(chart, graph, -1 - item, -1 - symbol))


@kernel
def search_translations(graph: Hypergraph, strings: StringSides, model: Ngrams, search: Search) -> Derivations:
    """Return each sentence's best derivation, or an n-best list with `keeps_variants`. Every node needs an edge."""
    longest = 1
    for rule in range(len(strings.scores)):
        longest = max(longest, strings.offsets[rule + 1] - strings.offsets[rule])
    line = np.empty(2 * model.order * longest, np.int64)
    numbers = np.empty((1024, WORDS + 2 * (model.order - 1)), np.int64)
    chart = _Chart(numbers, np.empty((1024, 2)), np.empty(4096, np.int64), line, numbers, line, 0, line)
    sentences = [0]
    scores = [0.0 for _ in range(0)]
    words = [0 for _ in range(0)]
    rules = [0 for _ in range(0)]
    word_offsets = [0]
    rule_offsets = [0]
    for sentence in range(len(graph.sentences) - 1):
        first = graph.sentences[sentence]
        count = graph.sentences[sentence + 1] - first
        kept = np.empty((count, search.beam), np.int64)
        counts = np.zeros(count, np.int64)
        chart = _Chart(chart.numbers, chart.scores, chart.ranks, np.zeros(2, np.int64), kept, counts, first, line)
        for node in range(first + count - 1, first - 1, -1):
            chart = _fill_node(chart, graph, strings, model, search, node)
        for top in kept[0, : counts[0] if search.keeps_variants else 1]:
            _unfold(chart, graph, strings, top, words, rules)
            scores.append(chart.scores[top, SCORE])
            word_offsets.append(len(words))
            rule_offsets.append(len(rules))
        sentences.append(len(scores))
    return Derivations(
        np.array(sentences),
        np.array(scores),
        np.array(word_offsets),
        np.array(words),
        np.array(rule_offsets),
        np.array(rules),
    )
