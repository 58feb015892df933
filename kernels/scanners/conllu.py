"""Scan a batch of CoNLL-U or CoNLL-X sentences for their syntactic words."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Ints, Longs, inner, kernel
from treecast.kernels.base.strings import Strings, find_byte, is_space, read_number, skip_spaces, starts_with
from treecast.kernels.scanners.lines import count_lines, line_end

READ, BAD_COLUMNS, BAD_NUMBERING, IRREGULAR = range(4)
FORM, TAG, RELATION = range(3)
NO_HEAD = -1

_TAB, _NEWLINE, _HASH, _BLANK, _HYPHEN, _DOT, _EQUALS, _COLON = b"\t\n#_-.=:"
_SENT_ID = tuple(b"sent_id")
_SPACE_TAG = tuple(b"SPACE")
_SPACE_XPOS = tuple(b"_SP\t")
_ARCS = tuple(b"_\t_\t_")
_COLUMNS = 8


class ConlluScan(NamedTuple):
    """Scanned sentences, with fields as byte ranges of the text. A sentence whose status is not READ has no words.

    The status IRREGULAR means that a word consists only of white space.
    """

    status: Ints
    bad_lines: Ints  # [sentences]: the line at which scanning stopped, counted from the sentence's first.
    offsets: Longs
    starts: Longs  # [3, words]. The tag is UPOS, or else XPOS, or else empty.
    ends: Longs
    heads: Ints
    head_starts: Longs
    sent_ids: Longs  # [2, sentences]


@kernel
def scan_conllu(texts: Strings) -> ConlluScan:
    """Find the form, tag, head and relation of each word. Each text is one sentence."""
    data, bounds = texts
    count = len(bounds) - 1
    room = count + count_lines(data)
    scan = ConlluScan(
        np.zeros(count, np.int32),
        np.zeros(count, np.int32),
        np.zeros(count + 1, np.int64),
        np.empty((3, room), np.int64),
        np.empty((3, room), np.int64),
        np.empty(room, np.int32),
        np.empty(room, np.int64),
        np.zeros((2, count), np.int64),
    )
    columns = np.empty((2, _COLUMNS), np.int64)
    for sentence in range(count):
        position = bounds[sentence]
        end = bounds[sentence + 1]
        words = 0
        while position < end:
            stop = line_end(data, position, end)
            position = skip_spaces(data, position, stop)
            number, after = read_number(data, position, stop)
            if position < stop and data[position] == _HASH:
                _note_sent_id(data, position, stop, scan.sent_ids, sentence)
            elif position < stop and not (number >= 0 and _is_range_or_empty_node(data, after, stop)):
                if not _find_columns(data, position, stop, columns):
                    scan.status[sentence] = BAD_COLUMNS
                elif number != words + 1 or after != columns[1, 0]:
                    scan.status[sentence] = BAD_NUMBERING
                else:
                    _put_word(data, columns, scan, scan.offsets[sentence] + words)
                    words += 1
                    if _is_space_token(data, columns):
                        scan.status[sentence] = IRREGULAR
                if scan.status[sentence] != READ:
                    words = 0
                    break
            position = stop + 1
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
    end = _trimmed_end(data, position, end)
    for column in range(_COLUMNS):
        if position > end:
            return False
        columns[0, column] = position
        columns[1, column] = stop = find_byte(data, position, end, _TAB)
        position = stop + 1
    return bool(columns[1, 1] > columns[0, 1])


@inner
def _is_space_token(data: Bytes, columns: Longs) -> bool:
    if skip_spaces(data, columns[0, 1], columns[1, 1]) == columns[1, 1]:
        return True
    if starts_with(data, columns[0, 3], columns[1, 3], _SPACE_TAG):
        return bool(columns[1, 3] - columns[0, 3] == len(_SPACE_TAG))
    return starts_with(data, columns[0, 4], columns[1, 4] + 1, _SPACE_XPOS)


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
    scan.head_starts[word] = columns[0, 6]


@kernel
def without_arcs(texts: Strings, offsets: Longs, head_starts: Longs, relation_ends: Longs) -> Strings:
    """Return the scanned sentences' text with `_` in place of each word's HEAD, DEPREL and DEPS."""
    data, bounds = texts
    out = np.empty(len(data) + len(_ARCS) * offsets[-1], np.uint8)
    out_bounds = np.zeros(len(bounds), np.int64)
    size = 0
    for sentence in range(len(bounds) - 1):
        position = bounds[sentence]
        end = bounds[sentence + 1]
        for word in range(offsets[sentence], offsets[sentence + 1]):
            size = _append(out, size, data, position, head_starts[word])
            for byte in _ARCS:
                out[size] = byte
                size += 1
            position = relation_ends[word]
            if position < end and data[position] == _TAB:
                position += 1
                while position < end and data[position] != _TAB and data[position] != _NEWLINE:
                    position += 1
        if offsets[sentence + 1] > offsets[sentence]:
            size = _append(out, size, data, position, end)
        out_bounds[sentence + 1] = size
    return Strings(out[:size], out_bounds)


@inner
def _append(out: Bytes, size: int, data: Bytes, start: int, end: int) -> int:
    for step in range(end - start):
        out[np.uint64(size + step)] = data[np.uint64(start + step)]
    return size + end - start
