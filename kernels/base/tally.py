"""Integer counts by key. Integer sums do not depend on their order, so results built on them are deterministic."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Ints, Longs, helper, inner, kernel
from treecast.kernels.base.prefetch import prefetch
from treecast.kernels.base.strings import GOLDEN, NO_KEY

ABSENT = -1
_AHEAD = 16


class Tally(NamedTuple):
    """Distinct keys, and a count for each of them."""

    keys: Longs
    counts: Longs


@inner
def _first_slot(table: Longs, key: int) -> int:
    return np.int64((np.uint64(key) * GOLDEN) >> np.uint64(32)) & (len(table) - 1)  # type: ignore[return-value]


@inner
def slot_of(table: Longs, key: int) -> int:
    """Return the row of an open-addressed table [2 ** k, 2] that holds the key, or else the free row for it."""
    mask = len(table) - 1
    slot = _first_slot(table, key)
    while table[slot, 0] != key and table[slot, 0] != NO_KEY:
        slot = (slot + 1) & mask
    return slot


@inner
def add_to(table: Longs, key: int, count: int) -> bool:
    """Add `count` to the key's count in the table, and return whether the key is new."""
    slot = slot_of(table, key)
    new = table[slot, 0] == NO_KEY
    table[slot, 0] = key
    table[slot, 1] += count
    return bool(new)


@helper
def table_with_room(table: Longs, keys: int) -> Longs:
    """Return the table, or a larger copy of it, that is at most half full when it holds `keys` keys."""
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
    """Return the sum of the counts of each distinct key except NO_KEY, in no particular order."""
    table = np.zeros((0, 2), np.int64)
    size = 0
    for start in range(0, len(keys), 4096):
        table = table_with_room(table, size + 4096)
        for index in range(start, min(start + 4096, len(keys))):
            prefetch(table, 2 * _first_slot(table, keys[min(index + _AHEAD, len(keys) - 1)]))
            if keys[index] != NO_KEY:
                size += add_to(table, keys[index], counts[index])
    return tally_of(table, size)


@inner
def _merge(first: Tally, second: Tally, cut: int, keys: Longs, counts: Longs) -> int:
    """Write what each sum has above `cut` (all sums if it is 0), and return how many. Empty `keys` are skipped."""
    left = right = size = 0
    beyond = np.iinfo(np.int64).max
    while left < len(first.keys) or right < len(second.keys):
        left_key = first.keys[left] if left < len(first.keys) else beyond
        right_key = second.keys[right] if right < len(second.keys) else beyond
        key = min(left_key, right_key)
        count = 0
        if left < len(first.keys) and left_key == key:
            count += first.counts[left]
            left += 1
        if right < len(second.keys) and right_key == key:
            count += second.counts[right]
            right += 1
        if not cut or count > cut:
            if len(keys):
                keys[size] = key
            counts[size] = count - cut
            size += 1
    return size


@kernel
def merged_counts(first: Tally, second: Tally) -> Longs:
    """Return only the counts of `merge_sorted(first, second)`, which takes half the memory."""
    counts = np.empty(len(first.keys) + len(second.keys), np.int64)
    return counts[: _merge(first, second, 0, counts[:0], counts)]


@kernel
def merge_above(first: Tally, second: Tally, cut: int, room: int) -> Tally:
    """Merge two sorted tallies, keeping what each sum has above `cut`. The result must fit in `room` keys."""
    tally = Tally(np.empty(room, np.int64), np.empty(room, np.int64))
    size = _merge(first, second, cut, tally.keys, tally.counts)
    return Tally(tally.keys[:size], tally.counts[:size])


def merge_sorted(first: Tally, second: Tally) -> Tally:
    """Return the sum of two tallies whose keys are sorted. Its keys are sorted too."""
    return merge_above(first, second, 0, len(first.keys) + len(second.keys))


@kernel
def positions_in(known: Longs, keys: Longs) -> Ints:
    """Return the position [keys] of each key among the distinct keys `known`, or ABSENT."""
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
    """Return the sum [known] of the counts of each known key. Other keys are ignored."""
    positions = positions_in(known, keys)
    sums = np.zeros(len(known), np.int64)
    for index in range(len(keys)):
        if positions[index] != ABSENT:
            sums[positions[index]] += counts[index]
    return sums


@kernel
def row_sums(groups: Ints, rows: Longs, count: int) -> Longs:
    """Return the sum [count, columns] of the `rows` in each group, where `groups` gives each row's group."""
    sums = np.zeros((count, rows.shape[1]), np.int64)
    for row in range(len(groups)):
        for column in range(rows.shape[1]):
            sums[groups[row], column] += rows[row, column]
    return sums
