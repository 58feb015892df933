"""Find the lines at which the records of a file start."""

import numpy as np

from treecast.kernels.base.jit import Bytes, Flags, Longs, inner, kernel
from treecast.kernels.base.strings import is_digit, read_number, skip_spaces, starts_with

_OPEN, _CLOSE, _HASH, _ONE, _HYPHEN, _DOT = b"()#1-."
_TEXT = tuple(b"# text")
_SENT_ID = tuple(b"# sent_id")


@kernel
def tree_starts(data: Bytes, lines: Longs, indent: int, by_depth: bool) -> Flags:
    """Trees over many lines. One starts at the left margin or, by depth, where the last one closed.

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
    """A sentence starts after a blank line or, where that is missing, when the numbering starts again.

    Comments that stand apart join the next sentence, unless they name a sentence that has no words.
    """
    starts = np.zeros(len(lines) - 1, np.bool_)
    inside = named = has_words = has_junk = after_blank = False
    for line in range(len(starts)):
        end = lines[line + 1]
        mark = skip_spaces(data, lines[line], end)
        if mark == end:
            after_blank = True
            continue
        comment = data[mark] == _HASH
        number, after_number = read_number(data, mark, end)
        follower = data[after_number] if after_number < end else 0
        first_word = number == 1 and follower != _DOT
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
    """Whether the comment on this line stands among the words of one sentence."""
    while line < len(lines) - 1 and data[lines[line]] == _HASH:
        line += 1
    if line == len(lines) - 1 or lines[line] + 1 >= len(data):
        return True
    return bool(data[lines[line]] != _ONE or is_digit(data[lines[line] + 1]))
