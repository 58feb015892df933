"""Find what stands below each word in the lines of interlinear text, by their columns or by counting."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from treecast.transforms.converting.interlinear.examples import BOUNDARIES

_LONGEST_LINE = 20_000
# Toolbox pads its columns by bytes, and other programs by characters, with or without those that take no room.
_WIDTHS: tuple[Callable[[str], int], ...] = (
    lambda character: 1,
    lambda character: len(character.encode(errors="replace")),
    lambda character: int(not unicodedata.category(character).startswith("M")),
)


class Field(NamedTuple):
    marker: str
    value: str
    line: int


def words_of(line: str) -> list[str]:
    """Return the words of a line in which spaces may also stand between morphemes.

    >>> words_of("ni- ka -n  a - b c")
    ['ni- ka -n', 'a - b', 'c']
    """
    words: list[str] = []
    for run in line[:_LONGEST_LINE].split():
        if words and (run[0] in BOUNDARIES or words[-1][-1] in BOUNDARIES):
            words[-1] += f" {run}"
        else:
            words.append(run)
    return words


def morphemes_of(cell: str) -> list[str]:
    """Return the morphemes of one word, or their glosses, with their signs. If nothing parts them, there is one."""
    return [run for run in cell.split() if run.strip(BOUNDARIES)]


def cells_below(text: str, line: str, morphemes: Sequence[str] = (), segmented: str = "") -> list[str]:
    """Return what the line has for each word, or [] if that cannot be told.

    If the line `segmented` is known to divide into these `morphemes` of each word, the line may follow that one.
    """
    count = len(morphemes) or len(text.split())
    if "\t" in text and len(by_tabs := re.split("\t+", line)) == count:
        return by_tabs
    for found in (in_columns(text, line), _following(line, morphemes, segmented), words_of(line), line.split()):
        if len(found) == count:
            return found
    return []


def _following(line: str, morphemes: Sequence[str], segmented: str) -> list[str]:
    cells = in_columns(segmented, line) or line.split()
    bounds = list(accumulate((len(word.split()) for word in morphemes), initial=0))
    return [" ".join(cells[start:end]) for start, end in pairwise(bounds)] if len(cells) == bounds[-1] else []


def in_columns(upper: str, lower: str) -> list[str]:
    """Return what stands below each run of the upper line, or [] unless the two are padded into the same columns."""
    if "  " not in upper + lower or not upper or max(len(upper), len(lower)) > _LONGEST_LINE:
        return []
    for width in _WIDTHS:
        columns = [start for start, _, _ in _runs(upper, width)]
        runs = _runs(lower, width)
        places = [bisect_right(columns, start) - 1 for start, _, _ in runs]
        cuts_a_run = any(
            bisect_right(columns, end) - 1 != place for (_, end, _), place in zip(runs, places, strict=True)
        )
        filled = {place for (start, _, _), place in zip(runs, places, strict=True) if start == columns[place]}
        if runs and not cuts_a_run and filled == set(places) and (len(filled) > 1 or len(columns) == 1):
            cells = [""] * len(columns)
            for (_, _, run), place in zip(runs, places, strict=True):
                cells[place] = f"{cells[place]} {run}".lstrip()
            return cells
    return []


def _runs(line: str, width: Callable[[str], int]) -> list[tuple[int, int, str]]:
    """Return each run between spaces, with the columns at which it starts and ends."""
    columns = list(accumulate(map(width, line), initial=0))
    return [(columns[run.start()], columns[run.end()], run[0]) for run in re.finditer(r"\S+", line)]
