"""Pair the verses of several Bibles by their numbers."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from treecast.schemas.tables.pairs import Damage
from treecast.transforms.converting.bibles.books import book_order
from treecast.transforms.converting.files import Record, on_one_line

_NUMBER = re.compile(r"\d{1,3}")


class Chapter(NamedTuple):
    book: str
    number: int

    def __str__(self) -> str:
        return f"{self.book} {self.number}".strip()


@dataclass
class Verse:
    chapter: Chapter
    label: str  # Its number as the file has it: 7, 7a or 7-9.
    path: str
    line: int
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return on_one_line("".join(self.pieces))

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last number that it covers."""
        numbers = list(map(int, _NUMBER.findall(self.label))) or [0]
        return min(numbers), max(numbers)


def first_number(text: str) -> int:
    found = _NUMBER.search(text)
    return int(found[0]) if found else 0


class Pairing(NamedTuple):
    sides: list[list[Record]]  # The pairs come first, so that a sample of the start shows them, and then the rejects.
    paired: int
    uneven: list[Chapter]  # Those that all the Bibles have, but that end at different verses.


def pair_verses(bibles: Sequence[Sequence[Verse]]) -> Pairing:
    """Return a record of each Bible for each verse. Verses that one Bible bridges are joined in all of them."""
    chapters = defaultdict[Chapter, list[list[Verse]]](lambda: [[] for _ in bibles])
    pairs = []
    rejects = []
    for side, verses in enumerate(bibles):
        seen = set()
        for verse in filter(lambda verse: verse.text, verses):
            if (verse.chapter, verse.label) in seen:
                rejects.append(_record([verse], "")._replace(damage=Damage.REPEATED_VERSE))
            else:
                chapters[verse.chapter][side].append(verse)
            seen.add((verse.chapter, verse.label))
    uneven = []
    for chapter in sorted(chapters, key=lambda chapter: (book_order(chapter.book), chapter.number)):
        sides = chapters[chapter]
        if all(sides) and len({max(verse.span[1] for verse in verses) for verses in sides}) > 1:
            uneven.append(chapter)
        for first, last, group in _groups(sides):
            name = f"{chapter}:{first}" + f"-{last}" * (last > first)
            if all(_covered(verses) == last - first + 1 for verses in group):
                pairs.append([_record(verses, name) for verses in group])
            else:
                rejects.append(_record(max(group, key=_covered), name)._replace(damage=Damage.MISSING_VERSE))
    return Pairing([[pair[side] for pair in pairs] + rejects for side in range(len(bibles))], len(pairs), uneven)


def _groups(sides: list[list[Verse]]) -> Iterator[tuple[int, int, list[list[Verse]]]]:
    """Yield each stretch of a chapter that no verse reaches out of, with each side's verses within it."""
    stretches: list[list[int]] = []
    for first, last in sorted(verse.span for verses in sides for verse in verses):
        if stretches and first <= stretches[-1][1]:
            stretches[-1][1] = max(stretches[-1][1], last)
        else:
            stretches.append([first, last])
    starts = {number: first for first, last in stretches for number in range(first, last + 1)}
    groups = defaultdict[int, list[list[Verse]]](lambda: [[] for _ in sides])
    for side, verses in enumerate(sides):
        for verse in verses:
            groups[starts[verse.span[0]]][side].append(verse)
    return ((first, last, groups[first]) for first, last in stretches)


def _covered(verses: list[Verse]) -> int:
    return len({number for first, last in {verse.span for verse in verses} for number in range(first, last + 1)})


def _record(verses: list[Verse], name: str) -> Record:
    return Record(" ".join(verse.text for verse in verses), verses[0].path, verses[0].line, name)
