"""Expected counts of spans and rules, when all binary trees of a sentence are equally likely.

These are Equations 4 and 6 of Jiang, Liu and Lü (2011), in closed form. For a span of width w in n words, the inside
count is Catalan(w - 1) and the outside count is Catalan(n - w). Counts are integers in units of 1 / UNIT, rounded down,
so that their sums are exact in any order and a count that equals the threshold never exceeds it.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Ints, Longs, helper, inner, kernel
from treecast.kernels.base.spans import span_count, span_index
from treecast.kernels.base.strings import NO_KEY, mix
from treecast.kernels.base.tally import ABSENT, Tally, add_to, slot_of, table_with_room, tally_of

UNIT = 1 << 26  # Leaves room for 137 billion words.
_FIELD = 20  # Bits for each of the three symbols in a rule's key.


class SpanSymbols(NamedTuple):
    """The symbol of each span of a batch: a tag if it has one word, and otherwise a nonterminal or ABSENT."""

    symbols: Ints
    word_offsets: Longs
    span_offsets: Longs


@helper
def scaled_catalans(word_offsets: Longs) -> Doubles:
    """Return Catalan(k) / 4 ** k up to the longest sentence. It neither overflows nor depends on a library's log."""
    longest = 0
    for sentence in range(len(word_offsets) - 1):
        longest = max(longest, word_offsets[sentence + 1] - word_offsets[sentence])
    scaled = np.empty(longest + 1, np.float64)
    scaled[0] = 1.0
    for k in range(1, longest + 1):
        scaled[k] = scaled[k - 1] * (2 * k - 1) / (2 * k + 2)
    return scaled


@inner
def fixed_point(count: float) -> int:
    return int(count * UNIT + 1e-4)  # The nudge keeps a half from becoming 0.4999.


@kernel
def span_masses(word_offsets: Longs, span_offsets: Longs) -> Longs:
    """Return the expected count [spans] of each span, in units of 1 / UNIT (Equation 4)."""
    catalans = scaled_catalans(word_offsets)
    masses = np.empty(span_offsets[-1], np.int64)
    for sentence in range(len(word_offsets) - 1):
        length = word_offsets[sentence + 1] - word_offsets[sentence]
        for width in range(1, length + 1):
            mass = fixed_point(catalans[width - 1] * catalans[length - width] / catalans[length - 1])
            for start in range(length - width + 1):
                masses[span_offsets[sentence] + span_index(start, start + width)] = mass
    return masses


@kernel
def count_rules(batch: SpanSymbols) -> Tally:
    """Return the expected count of each rule whose three spans all have a symbol (Equation 6)."""
    catalans = scaled_catalans(batch.word_offsets)
    table = np.zeros((0, 2), np.int64)
    size = 0
    for sentence in range(len(batch.word_offsets) - 1):
        length = batch.word_offsets[sentence + 1] - batch.word_offsets[sentence]
        symbols = batch.symbols[batch.span_offsets[sentence] :]
        for end in range(2, length + 1):
            table = table_with_room(table, size + span_count(end))
            for start in range(end - 1):
                parent = np.int64(symbols[span_index(start, end)])
                if parent == ABSENT:
                    continue
                outside = catalans[length - (end - start)] / (4 * catalans[length - 1])
                for split in range(start + 1, end):
                    left = symbols[span_index(start, split)]
                    right = symbols[span_index(split, end)]
                    if left != ABSENT and right != ABSENT:
                        count = outside * (catalans[split - start - 1] * catalans[end - split - 1])
                        key = (((parent + 1) << _FIELD | left) << _FIELD) | right
                        size += add_to(table, key, fixed_point(count))
    return tally_of(table, size)


def rule_symbols(keys: Longs) -> tuple[Longs, Longs, Longs]:
    """Return the parent, the left child and the right child [rules] for the keys that `count_rules` gives."""
    mask = (1 << _FIELD) - 1
    return (keys >> 2 * _FIELD) - 1, keys >> _FIELD & mask, keys & mask


class KeyedSpans(NamedTuple):
    """The hash keys of the spans of a batch, for counting rules over any treelets, as the paper's ranking needs."""

    keys: Longs  # [spans]: of the tag at width one, else of the treelet, or NO_KEY.
    parents: Ints  # [spans]: a number for each span whose rules are wanted, or ABSENT.
    word_offsets: Longs
    span_offsets: Longs


@inner
def _rule(keys: Longs, catalans: Doubles, length: int, start: int, split: int, end: int) -> tuple[int, int]:
    """Return a rule's hash key and its count, as in `count_rules`. The key is NO_KEY if a child has no symbol."""
    left = keys[span_index(start, split)]
    right = keys[span_index(split, end)]
    if left == NO_KEY or right == NO_KEY:
        return NO_KEY, 0
    tags = 2 * (split - start == 1) + (end - split == 1)  # A tag may have the key of a treelet of one node.
    outside = catalans[length - (end - start)] / (4 * catalans[length - 1])
    count = fixed_point(outside * (catalans[split - start - 1] * catalans[end - split - 1]))
    return mix(mix(mix(keys[span_index(start, end)], tags), left), right), count


@kernel
def tally_rules(batch: KeyedSpans) -> Tally:
    """Return the expected count of each rule of the wanted spans, by its hash key, in no particular order."""
    catalans = scaled_catalans(batch.word_offsets)
    table = np.zeros((0, 2), np.int64)
    size = 0
    for sentence in range(len(batch.word_offsets) - 1):
        length = batch.word_offsets[sentence + 1] - batch.word_offsets[sentence]
        keys = batch.keys[batch.span_offsets[sentence] :]
        parents = batch.parents[batch.span_offsets[sentence] :]
        for end in range(2, length + 1):
            table = table_with_room(table, size + span_count(end))
            for start in range(end - 1):
                for split in range(start + 1, 0 if parents[span_index(start, end)] == ABSENT else end):
                    key, count = _rule(keys, catalans, length, start, split, end)
                    if key != NO_KEY:
                        size += add_to(table, key, count)
    return tally_of(table, size)


@kernel
def recount_rules(batch: KeyedSpans, known: Longs) -> tuple[Longs, Ints]:
    """Return each known rule's expected count and the number of its parent, which is ABSENT if it does not occur."""
    catalans = scaled_catalans(batch.word_offsets)
    table = table_with_room(np.zeros((0, 2), np.int64), len(known))
    for position in range(len(known)):
        add_to(table, known[position], position + 1)
    counts = np.zeros(len(known), np.int64)
    owners = np.full(len(known), ABSENT, np.int32)
    for sentence in range(len(batch.word_offsets) - 1):
        length = batch.word_offsets[sentence + 1] - batch.word_offsets[sentence]
        keys = batch.keys[batch.span_offsets[sentence] :]
        parents = batch.parents[batch.span_offsets[sentence] :]
        for end in range(2, length + 1):
            for start in range(end - 1):
                parent = parents[span_index(start, end)]
                for split in range(start + 1, 0 if parent == ABSENT else end):
                    key, count = _rule(keys, catalans, length, start, split, end)
                    position = table[slot_of(table, key), 1] - 1
                    if position != ABSENT:
                        counts[position] += count
                        owners[position] = parent
    return counts, owners
