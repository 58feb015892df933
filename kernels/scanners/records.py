"""Find the lines at which the records of a file start."""

import numpy as np

from treecast.kernels.base.jit import Bytes, Flags, Longs, inner, kernel
from treecast.kernels.base.strings import find_byte, is_digit, read_number, skip_spaces, starts_with

_OPEN, _CLOSE, _HASH, _ONE, _HYPHEN, _DOT, _TAB, _QUOTE, _NEWLINE, _RETURN = b'()#1-.\t"\n\r'
_MOST_LINES_IN_A_CELL = 600  # Room for the longest sentence in CoNLL-U.
_TEXT = tuple(b"# text")
_SENT_ID = tuple(b"# sent_id")


@kernel
def tree_starts(data: Bytes, lines: Longs, indent: int, by_depth: bool) -> Flags:
    """Flag the lines at which a bracketed tree starts, given the byte offsets `lines` [lines + 1].

    A tree starts with a bracket within `indent` of the margin or, with `by_depth`, after the last tree has closed.
    Going by the margin confines an unbalanced bracket to its own tree.
    """
    starts = np.zeros(len(lines) - 1, np.bool_)
    depth = 0
    for line in range(len(starts)):
        mark = skip_spaces(data, lines[line], lines[line + 1])
        if mark == lines[line + 1]:
            depth = 0
        elif not by_depth:
            starts[line] = data[mark] == _OPEN and mark - lines[line] <= indent
        else:
            starts[line] = depth <= 0 and data[mark] == _OPEN
            depth = max(depth, 0)
            for position in range(mark, lines[line + 1]):
                depth += (data[position] == _OPEN) - (data[position] == _CLOSE)
    return starts


@kernel
def conllu_starts(data: Bytes, lines: Longs) -> Flags:
    """Flag the lines at which a sentence starts: after a blank line, or where the numbering starts again.

    Comments that stand apart join the next sentence, unless they name a sentence that has no words. A word that is
    itself a line break, as spaCy writes one, spreads over several lines.
    """
    starts = np.zeros(len(lines) - 1, np.bool_)
    inside = named = has_words = has_junk = after_blank = in_line_break = False
    last_number = -1
    for line in range(len(starts)):
        end = lines[line + 1]
        mark = skip_spaces(data, lines[line], end)
        if mark == end:
            after_blank = True
            continue
        if in_line_break and data[lines[line]] == _TAB:
            in_line_break = after_blank = False
            continue
        comment = data[mark] == _HASH
        number, after_number = read_number(data, mark, end)
        follower = data[after_number] if after_number < end else 0
        first_word = number == 1 and follower != _DOT and last_number != 0
        in_line_break = number >= 0 and follower == _TAB and skip_spaces(data, after_number, end) == end
        last_number = -1 if follower == _DOT else number
        names = comment and (starts_with(data, mark, end, _TEXT) or starts_with(data, mark, end, _SENT_ID))
        if has_words:
            starts[line] = after_blank or names or first_word or (comment and not _resumes(data, lines, line))
        else:
            starts[line] = not inside or (after_blank and (has_junk or (named and comment)))
        if starts[line]:
            named = has_words = has_junk = False
        inside = True
        after_blank = False
        named |= names
        has_words |= number >= 0 and follower != _HYPHEN and follower != _DOT
        has_junk |= number < 0 and not comment
    return starts


@inner
def _resumes(data: Bytes, lines: Longs, line: int) -> bool:
    """Return whether the comment on this line stands among the words of one sentence."""
    while line < len(lines) - 1 and data[lines[line]] == _HASH:
        line += 1
    if line == len(lines) - 1 or lines[line] + 1 >= len(data):
        return True
    return bool(data[lines[line]] != _ONE or is_digit(data[lines[line] + 1]))


@kernel
def csv_starts(data: Bytes, lines: Longs, delimiter: int, is_whole: bool) -> Flags:
    """Flag the lines that start a CSV row. A quoted cell may span lines, but an unclosed quote spoils only its own."""
    starts = np.zeros(len(lines) - 1, np.bool_)
    line = 0
    while line < len(starts):
        starts[line] = True
        limit = lines[min(line + _MOST_LINES_IN_A_CELL, len(starts))]
        end = _row_end(data, lines[line], limit, delimiter)
        if end > limit and limit == lines[-1] and not is_whole:
            break
        line += 1
        while line < len(starts) and lines[line] < end <= limit:
            line += 1
    return starts


@inner
def _row_end(data: Bytes, position: int, limit: int, delimiter: int) -> int:
    """Return where the row ends: beyond `limit` if a quote is still open there, and 0 if one closes in mid-cell."""
    while position < limit and data[position] != _NEWLINE:
        if data[position] == _QUOTE:
            position = _closing_quote(data, position + 1, limit) + 1
            if position > limit:
                return position
            follower = data[position] if position < limit else _NEWLINE
            if follower != delimiter and follower != _NEWLINE and follower != _RETURN and follower != 32:
                return 0
        while position < limit and data[position] != delimiter and data[position] != _NEWLINE:
            position += 1
        position += position < limit and data[position] == delimiter
    return position


@inner
def _closing_quote(data: Bytes, position: int, limit: int) -> int:
    position = find_byte(data, position, limit, _QUOTE)
    while position + 1 < limit and data[position + 1] == _QUOTE:
        position = find_byte(data, position + 2, limit, _QUOTE)
    return position
