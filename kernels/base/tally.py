"""Sums of integers by key. Integer sums do not depend on order, so neither does anything built on them."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Ints, Longs, helper, inner, kernel
from treecast.kernels.base.strings import GOLDEN, NO_KEY

ABSENT = -1


class Tally(NamedTuple):
    keys: Longs
    counts: Longs


@inner
def slot_of(table: Longs, key: int) -> int:
    """The row of an open-addressed table [2 ** k, 2] that holds this key, or else the free row for it."""
    mask = len(table) - 1
    slot = np.int64((np.uint64(key) * GOLDEN) >> np.uint64(32)) & mask
    while table[slot, 0] != key and table[slot, 0] != NO_KEY:
        slot = (slot + 1) & mask
    return slot  # type: ignore[return-value]


@inner
def add_to(table: Longs, key: int, count: int) -> bool:
    """Add to the key's count, and tell whether the key is new."""
    slot = slot_of(table, key)
    new = table[slot, 0] == NO_KEY
    table[slot, 0] = key
    table[slot, 1] += count
    return bool(new)


@helper
def table_with_room(table: Longs, keys: int) -> Longs:
    """The table, or a larger copy, that is at most half full with this many keys."""
    size = max(len(table), 16)
    while size < 2 * keys:
        size *= 2
    if size == len(table):
        return table
    larger = np.zeros((size, 2), np.int64)
    for slot in range(len(table)):
        if table[slot, 0] != NO_KEY:
            add_to(larger, table[slot, 0], table[slot, 1])
    return larger


@helper
def tally_of(table: Longs, size: int) -> Tally:
    tally = Tally(np.empty(size, np.int64), np.empty(size, np.int64))
    filled = 0
    for slot in range(len(table)):
        if table[slot, 0] != NO_KEY:
            tally.keys[filled] = table[slot, 0]
            tally.counts[filled] = table[slot, 1]
            filled += 1
    return tally


@kernel
def sum_by_key(keys: Longs, counts: Longs) -> Tally:
    """Each key but NO_KEY once, in no particular order."""
    table = np.zeros((0, 2), np.int64)
    size = 0
    for start in range(0, len(keys), 4096):
        table = table_with_room(table, size + 4096)
        for index in range(start, min(start + 4096, len(keys))):
            if keys[index] != NO_KEY:
                size += add_to(table, keys[index], counts[index])
    return tally_of(table, size)


@kernel
def merge_sorted(first: Tally, second: Tally) -> Tally:
    """Add two tallies whose keys ascend."""
    keys = np.empty(len(first.keys) + len(second.keys), np.int64)
    counts = np.zeros(len(keys), np.int64)
    left = right = size = 0
    beyond = np.iinfo(np.int64).max
    while left < len(first.keys) or right < len(second.keys):
        left_key = first.keys[left] if left < len(first.keys) else beyond
        right_key = second.keys[right] if right < len(second.keys) else beyond
        keys[size] = min(left_key, right_key)
        if left < len(first.keys) and left_key == keys[size]:
            counts[size] += first.counts[left]
            left += 1
        if right < len(second.keys) and right_key == keys[size]:
            counts[size] += second.counts[right]
            right += 1
        size += 1
    return Tally(keys[:size], counts[:size])


@kernel
def positions_in(known: Longs, keys: Longs) -> Ints:
    """For each key, its position among the known keys (which are distinct), or ABSENT."""
    table = table_with_room(np.zeros((0, 2), np.int64), 4 * len(known))
    for position in range(len(known)):
        if known[position] != NO_KEY:
            add_to(table, known[position], position + 1)
    positions = np.empty(len(keys), np.int32)
    for index in range(len(keys)):
        positions[index] = table[slot_of(table, keys[index]), 1] - 1
    return positions


@kernel
def sums_of_known(known: Longs, keys: Longs, counts: Longs) -> Longs:
    """The sum of the counts of each known key."""
    positions = positions_in(known, keys)
    sums = np.zeros(len(known), np.int64)
    for index in range(len(keys)):
        if positions[index] != ABSENT:
            sums[positions[index]] += counts[index]
    return sums
