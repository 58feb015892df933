"""Scan word links: Pharaoh lines and GIZA++ A3 records."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Floats, Ints, Longs, inner, kernel
from treecast.kernels.base.strings import Strings, is_digit, is_space, read_number, skip_spaces

_HYPHEN, _COLON, _DOT, _PLUS, _QUESTION, _NEWLINE, _P, _S, _E = b"-:.+?\npse"
_OPEN, _CLOSE, _OPEN_BRACE, _CLOSE_BRACE = b"(){}"
_LOWER = 32  # The bit that makes a letter small.
NO_FLAW = -1


class Links(NamedTuple):
    """The weighted word links of a batch. Those of pair p are offsets[p]:offsets[p + 1], and words count from 0."""

    offsets: Longs
    sources: Ints
    targets: Ints
    weights: Floats


class LinkScan(NamedTuple):
    """The links that were read from a batch of records, and where reading failed."""

    links: Links  # In the written order: the first position is under `sources`. A flawed record has no links.
    flaws: Longs  # [records]: the byte of the record at which reading failed, or NO_FLAW.
    lengths: Ints  # [2, records]: the lengths of both sentences, where the format gives them; else -1.


@inner
def _decimal(data: Bytes, position: int, end: int) -> tuple[float, int]:
    whole, position = read_number(data, position, end)
    value = float(max(whole, 0))
    scale = 1.0
    digits = whole >= 0
    if position < end and data[position] == _DOT:
        position += 1
        while position < end and is_digit(data[position]):
            if scale < 1e15:
                value = value * 10 + data[position] - 48
                scale = scale * 10
            position = position + 1
            digits = True
    if position + 1 < end and data[position] | _LOWER == _E:
        negative = data[position + 1] == _HYPHEN
        exponent, position = read_number(data, position + 1 + (negative or data[position + 1] == _PLUS), end)
        digits &= exponent >= 0
        scale *= 10.0 ** (min(exponent, 200) * (1 if negative else -1))
    return value / scale if digits else -1.0, position


@inner
def _token_end(data: Bytes, position: int, end: int) -> int:
    while position < end and not is_space(data[position]):
        position += 1
    return position


@inner
def _pharaoh_link(data: Bytes, position: int, end: int, possible: float) -> tuple[int, int, float]:
    """Read `1-2`, `1p2`, `1?2`, `1-2-P`, `1-2-S` or `1-2:0.8`. The weight is negative for anything else."""
    first, position = read_number(data, position, end)
    joint = data[position] if position < end else 0
    second, position = read_number(data, position + 1, end)
    weight = 1.0 if joint == _HYPHEN else possible if joint == _QUESTION or joint | _LOWER == _P else -1.0
    if joint == _HYPHEN and position + 2 == end and data[position] == _HYPHEN:
        mark = data[position + 1] | _LOWER
        weight = possible if mark == _P else 1.0 if mark == _S else -1.0
        position = end
    elif joint == _HYPHEN and position < end and data[position] == _COLON:
        weight, position = _decimal(data, position + 1, end)
    sound = first >= 0 and second >= 0 and position == end and weight <= 1.0
    return first, second, weight if sound else -1.0


@inner
def _is_pair(data: Bytes, start: int, end: int, first: int, second: int) -> bool:
    return end - start == 2 and data[start] == first and data[start + 1] == second


@kernel
def scan_links(texts: Strings, giza: bool, possible: float) -> LinkScan:
    """Read Pharaoh lines, or GIZA++ A3 records if `giza` is set. `possible` is the weight of a link marked possible."""
    data, bounds = texts
    count = len(bounds) - 1
    room = len(data) // 2 + count
    links = Links(
        np.zeros(count + 1, np.int64), np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32)
    )
    scan = LinkScan(links, np.empty(count, np.int64), np.full((2, count), -1, np.int32))
    for record in range(count):
        start = bounds[record]
        end = bounds[record + 1]
        size = links.offsets[record]
        if giza:
            size, flaw = _scan_giza(data, start, end, scan, record)
        else:
            size, flaw = _scan_pharaoh(data, start, end, links, size, possible)
        scan.flaws[record] = flaw if flaw == NO_FLAW else flaw - start
        links.offsets[record + 1] = size if flaw == NO_FLAW else links.offsets[record]
    total = links.offsets[count]
    links = Links(links.offsets, links.sources[:total], links.targets[:total], links.weights[:total])
    return LinkScan(links, scan.flaws, scan.lengths)


@inner
def _scan_pharaoh(data: Bytes, start: int, end: int, links: Links, size: int, possible: float) -> tuple[int, int]:
    start = skip_spaces(data, start, end)
    while start < end:
        stop = _token_end(data, start, end)
        first, second, weight = _pharaoh_link(data, start, stop, possible)
        if weight < 0:
            return size, start
        links.sources[size] = first
        links.targets[size] = second
        links.weights[size] = weight
        size += 1
        start = skip_spaces(data, stop, end)
    return size, NO_FLAW


@inner
def _scan_giza(data: Bytes, start: int, end: int, scan: LinkScan, record: int) -> tuple[int, int]:
    """Read an A3 record, whose third line is `NULL ({ 3 }) word ({ 1 2 }) ...`. A word may look like a brace."""
    links = scan.links
    size = scan.links.offsets[record]
    position = start
    plain_words = 0
    for line in range(2):
        while position < end and data[position] != _NEWLINE:
            plain_words += line == 1 and not is_space(data[position]) and is_space(data[position - 1])
            position += 1
        position += 1
    word = -1
    expecting = 0  # 0: a word, 1: its opening brace, 2: positions or the closing brace.
    position = skip_spaces(data, position, end)
    while position < end:
        stop = _token_end(data, position, end)
        if expecting == 0:
            word = word + 1
            expecting = 1
        elif expecting == 1 and _is_pair(data, position, stop, _OPEN, _OPEN_BRACE):
            expecting = 2
        elif expecting == 2 and _is_pair(data, position, stop, _CLOSE_BRACE, _CLOSE):
            expecting = 0
        else:
            other, after = read_number(data, position, stop)
            if expecting == 1 or other < 1 or after != stop:
                return size, position
            if word:
                links.sources[size] = word - 1
                links.targets[size] = other - 1
                links.weights[size] = 1.0
                size += 1
        position = skip_spaces(data, stop, end)
    scan.lengths[0, record] = word
    scan.lengths[1, record] = plain_words
    return size, NO_FLAW if expecting == 0 and word >= 0 else start
