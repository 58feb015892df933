"""Strings as Arrow lays them out, and the stable 63-bit keys that stand for them."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Longs, helper, inner, kernel

NO_KEY = 0
GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio. Stored keys and weights depend on it.
_STIR = np.uint64(0xBF58476D1CE4E5B9)


class Strings(NamedTuple):
    """A batch of UTF-8 strings, of which string i is data[offsets[i]:offsets[i + 1]]."""

    data: Bytes
    offsets: Longs


@inner
def mix(key: int, value: int) -> int:
    """Return the hash of a key and a further value, which is never NO_KEY. Stored grammars depend on it."""
    state = (np.uint64(key) * GOLDEN) ^ np.uint64(value)
    state = (state ^ (state >> np.uint64(32))) * _STIR
    return max(np.int64((state ^ (state >> np.uint64(29))) >> np.uint64(1)), 1)  # type: ignore[return-value]


@inner
def is_space(byte: int) -> bool:
    return byte == 32 or 9 <= byte <= 13


@inner
def is_digit(byte: int) -> bool:
    return 48 <= byte <= 57


@inner
def skip_spaces(data: Bytes, position: int, end: int) -> int:
    while position < end and is_space(data[position]):
        position += 1
    return position


@inner
def find_byte(data: Bytes, position: int, end: int, byte: int) -> int:
    while position < end and data[np.uint64(position)] != byte:
        position += 1
    return position


@inner
def starts_with(data: Bytes, position: int, end: int, prefix: tuple[int, ...]) -> bool:
    matched = 0
    while matched < len(prefix) and position + matched < end and data[position + matched] == prefix[matched]:
        matched += 1
    return matched == len(prefix)


@inner
def read_number(data: Bytes, position: int, end: int) -> tuple[int, int]:
    """Return the number at `position`, or -1, and where it ends. It is capped at 2**30, so it cannot overflow."""
    value = -1
    while position < end and is_digit(data[position]):
        value = min(max(value, 0) * 10 + data[position] - 48, 1 << 30)
        position += 1
    return value, position


@kernel
def string_keys(strings: Strings) -> Longs:
    """Return the hash key [strings] of each string."""
    data, offsets = strings
    keys = np.empty(len(offsets) - 1, np.int64)
    for index in range(len(keys)):
        key = 1
        for position in range(offsets[index], offsets[index + 1]):
            key = mix(key, data[position])
        keys[index] = key
    return keys


@kernel
def cut_strings(data: Bytes, starts: Longs, ends: Longs) -> Strings:
    """Return the byte ranges [starts, ends) of `data` as a batch of strings."""
    offsets = np.zeros(len(starts) + 1, np.int64)
    for index in range(len(starts)):
        offsets[index + 1] = offsets[index] + ends[index] - starts[index]
    joined = np.empty(offsets[-1], np.uint8)
    for index in range(len(starts)):
        to = np.uint64(offsets[index])
        start = np.uint64(starts[index])
        for step in range(np.uint64(ends[index] - starts[index] if ends[index] > starts[index] else 0)):
            joined[to + step] = data[start + step]
    return Strings(joined, offsets)


@inner
def append_string(out: Bytes, size: int, strings: Strings, index: int) -> int:
    for position in range(strings.offsets[index], strings.offsets[index + 1]):
        out[size] = strings.data[position]
        size += 1
    return size


@helper
def with_room(out: Bytes, needed: int) -> Bytes:
    if needed <= len(out):
        return out
    larger = np.empty(2 * needed, np.uint8)
    for position in range(len(out)):
        larger[position] = out[position]
    return larger
