"""The inner loops of marking noise: signatures of near repeats, letter sequences, and words that go together."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs, inner, kernel
from treecast.kernels.base.strings import GOLDEN, Strings, mix

ORDERS = 3  # Of the letter sequences.
_EDGE = 1


class Bags(NamedTuple):
    """For each sentence, the numbers or keys of its words. Sentence s has items[offsets[s]:offsets[s + 1]]."""

    offsets: Longs
    items: Longs


@kernel
def min_hash_bands(bags: Bags, bands: int, rows: int) -> Longs:
    """Return [sentences, bands]. Two sentences share a key about as often as their words' overlap to the `rows`."""
    count = len(bags.offsets) - 1
    keys = np.ones((count, bands), np.int64)
    factors = np.empty(bands * rows, np.uint32)
    for number in range(len(factors)):
        factors[number] = np.uint32(mix(1, number) >> 20 & 0xFFFFFFFF | 1)
    least = np.empty(len(factors), np.uint32)
    for sentence in range(count):
        least[:] = 0xFFFFFFFF
        for word in range(bags.offsets[sentence], bags.offsets[sentence + 1]):
            key = np.uint32(bags.items[word] >> 20 & 0xFFFFFFFF)
            for number in range(len(factors)):
                least[number] = min(least[number], np.uint32(key * factors[number]))
        for number in range(len(factors)):
            keys[sentence, number // rows] = mix(keys[sentence, number // rows], least[number])
    return keys


@kernel
def letter_sequences(words: Strings, bits: int) -> Bags:
    """Return for each word the slots of the one, two and three letters that end at each letter, and at its edge."""
    data, bounds = words
    offsets = np.zeros(len(bounds), np.int64)
    slots = np.empty(ORDERS * (len(data) + len(bounds)), np.int64)
    size = 0
    for word in range(len(bounds) - 1):
        second_last = _EDGE
        last = _EDGE
        position = bounds[word]
        while position <= bounds[word + 1]:
            letter = _EDGE if position == bounds[word + 1] else data[position] + _EDGE
            position += 1
            while position < bounds[word + 1] and data[position] & 0xC0 == 0x80:
                letter = letter << 8 | data[position]
                position += 1
            key = mix(1, letter)
            for earlier in (last, second_last, 0):
                slots[size] = key >> (63 - bits)
                size += 1
                key = mix(key, earlier)
            second_last = last
            last = letter
        offsets[word + 1] = size
    return Bags(offsets, slots[:size])


@inner
def _slot(source: int, target: int, mask: int) -> int:
    return np.int64((np.uint64(source ^ target >> 1) * GOLDEN) >> np.uint64(40)) & mask  # type: ignore[return-value]


@kernel
def count_together(sources: Bags, targets: Bags, together: Ints) -> None:
    """Add 1 to the slot of each source key with each target key of the same pair. There are 2 ** k slots."""
    mask = len(together) - 1
    for pair in range(len(sources.offsets) - 1):
        for source in sources.items[sources.offsets[pair] : sources.offsets[pair + 1]]:
            for target in targets.items[targets.offsets[pair] : targets.offsets[pair + 1]]:
                together[_slot(source, target, mask)] += 1


class Counted(NamedTuple):
    """One side's words, with the number of other pairs that have each."""

    bags: Bags
    counts: Floats


@kernel
def best_partners(
    sources: Counted, targets: Counted, together: Ints, own: Floats, pairs: float
) -> tuple[Floats, Floats]:
    """Return for the words of each side, from 0 to 1, how much more than by chance they go with a word of the other.

    `own` [pairs] is what each pair has itself added to the counts.
    """
    mask = len(together) - 1
    of_sources = np.zeros(len(sources.counts), np.float32)
    of_targets = np.zeros(len(targets.counts), np.float32)
    for pair in range(len(own)):
        for source in range(sources.bags.offsets[pair], sources.bags.offsets[pair + 1]):
            theirs = sources.counts[source]
            for target in range(targets.bags.offsets[pair], targets.bags.offsets[pair + 1] * (theirs > 0)):
                ours = targets.counts[target]
                slot = _slot(sources.bags.items[source], targets.bags.items[target], mask)
                both = min(np.float32(together[slot]) - own[pair], theirs, ours)
                excess = 2 * (both - theirs * ours / np.float32(pairs)) / (theirs + ours + np.float32(2))
                of_sources[source] = max(of_sources[source], excess)
                of_targets[target] = max(of_targets[target], excess)
    return of_sources, of_targets


@kernel
def are_shared(ours: Bags, theirs: Bags) -> Flags:
    """Return [our items]: whether the other bag of the same pair has the item too."""
    found = np.empty(len(ours.items), np.bool_)
    for pair in range(len(ours.offsets) - 1):
        others = theirs.items[theirs.offsets[pair] : theirs.offsets[pair + 1]]
        for place in range(ours.offsets[pair], ours.offsets[pair + 1]):
            equal = 0
            for other in range(len(others)):
                equal += others[other] == ours.items[place]
            found[place] = equal > 0
    return found
