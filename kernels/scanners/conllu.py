"""Scan a batch of CoNLL-U or CoNLL-X sentences for their syntactic words."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Ints, Longs, inner, kernel
from treecast.kernels.base.strings import Strings, find_byte, is_space, read_number, skip_spaces, starts_with

READ, BAD_COLUMNS, BAD_NUMBERING = range(3)
FORM, TAG, RELATION = range(3)
NO_HEAD = -1

_TAB, _NEWLINE, _HASH, _BLANK, _HYPHEN, _DOT, _EQUALS, _COLON = b"\t\n#_-.=:"
_SENT_ID = tuple(b"sent_id")
_COLUMNS = 8


class ConlluScan(NamedTuple):
    """Fields are byte ranges of the text. A sentence that is not READ has no words."""

    status: Ints
    bad_lines: Ints  # Counted from the sentence's first.
    offsets: Longs
    starts: Longs  # [3, words]. The tag is UPOS, or else XPOS, or else empty.
    ends: Longs
    heads: Ints
    sent_ids: Longs  # [2, sentences]


@kernel
def scan_conllu(texts: Strings) -> ConlluScan:
    data, bounds = texts
    count = len(bounds) - 1
    room = count
    for position in range(len(data)):
        room += data[position] == _NEWLINE
    scan = ConlluScan(
        np.zeros(count, np.int32),
        np.zeros(count, np.int32),
        np.zeros(count + 1, np.int64),
        np.empty((3, room), np.int64),
        np.empty((3, room), np.int64),
        np.empty(room, np.int32),
        np.zeros((2, count), np.int64),
    )
    columns = np.empty((2, _COLUMNS), np.int64)
    for sentence in range(count):
        position = bounds[sentence]
        end = bounds[sentence + 1]
        words = 0
        while position < end:
            line_end = find_byte(data, position, end, _NEWLINE)
            position = skip_spaces(data, position, line_end)
            number, after = read_number(data, position, line_end)
            if position < line_end and data[position] == _HASH:
                _note_sent_id(data, position, line_end, scan.sent_ids, sentence)
            elif position < line_end and not (number >= 0 and _is_range_or_empty_node(data, after, line_end)):
                if not _find_columns(data, position, line_end, columns):
                    scan.status[sentence] = BAD_COLUMNS
                elif number != words + 1 or after != columns[1, 0]:
                    scan.status[sentence] = BAD_NUMBERING
                if scan.status[sentence] != READ:
                    words = 0
                    break
                _put_word(data, columns, scan, scan.offsets[sentence] + words)
                words += 1
            position = line_end + 1
            scan.bad_lines[sentence] += 1
        scan.offsets[sentence + 1] = scan.offsets[sentence] + words
    return scan


@inner
def _is_range_or_empty_node(data: Bytes, position: int, end: int) -> bool:
    return position < end and (data[position] == _HYPHEN or data[position] == _DOT)


@inner
def _note_sent_id(data: Bytes, position: int, end: int, sent_ids: Longs, sentence: int) -> None:
    position = skip_spaces(data, position + 1, end)
    if starts_with(data, position, end, _SENT_ID):
        position = skip_spaces(data, position + len(_SENT_ID), end)
        if position < end and (data[position] == _EQUALS or data[position] == _COLON):
            sent_ids[0, sentence] = position = skip_spaces(data, position + 1, end)
            sent_ids[1, sentence] = _trimmed_end(data, position, end)


@inner
def _trimmed_end(data: Bytes, start: int, end: int) -> int:
    while end > start and is_space(data[end - 1]):
        end -= 1
    return end


@inner
def _find_columns(data: Bytes, position: int, end: int, columns: Longs) -> bool:
    """Columns end at tabs or, on a line that has none, at spaces."""
    end = _trimmed_end(data, position, end)
    tabbed = find_byte(data, position, end, _TAB) < end
    for column in range(_COLUMNS):
        if position > end:
            return False
        columns[0, column] = position
        columns[1, column] = stop = find_byte(data, position, end, _TAB if tabbed else 32)
        position = stop + 1 if tabbed or stop == end else skip_spaces(data, stop, end)
    return bool(columns[1, 1] > columns[0, 1])


@inner
def _is_blank(data: Bytes, columns: Longs, column: int) -> bool:
    width = columns[1, column] - columns[0, column]
    return bool(width == 0 or (width == 1 and data[columns[0, column]] == _BLANK))


@inner
def _put_word(data: Bytes, columns: Longs, scan: ConlluScan, word: int) -> None:
    tag = 4 if _is_blank(data, columns, 3) else 3
    for field, column in ((FORM, 1), (TAG, tag), (RELATION, 7)):
        scan.starts[field, word] = columns[0, column]
        scan.ends[field, word] = columns[1, column]
    if _is_blank(data, columns, tag):
        scan.ends[TAG, word] = scan.starts[TAG, word]
    head, after = read_number(data, columns[0, 6], columns[1, 6])
    scan.heads[word] = head if after == columns[1, 6] else NO_HEAD
