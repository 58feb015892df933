"""What all formats of interlinear text are read into."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from treecast.schemas.formats.inputs import SentenceFormat
from treecast.schemas.tables.pairs import Damage

BOUNDARIES = "-=~"
_UNANALYSED = re.compile(r"(?i)[-=~*?_\s]*|<?not sure>?|\**<not sure>\**")


@dataclass
class Word:
    """The glosses are by the name of their language or tier, since a file may have them in several languages."""

    form: str = ""
    morphemes: str = ""
    glosses: dict[str, str] = field(default_factory=dict)
    morpheme_glosses: dict[str, str] = field(default_factory=dict)
    word_class: str = ""
    lemma: str = ""

    def is_annotated(self) -> bool:
        return any(
            (self.morphemes, self.word_class, self.lemma, *self.glosses.values(), *self.morpheme_glosses.values())
        )


@dataclass
class Example:
    path: str
    line: int
    name: str = ""
    text: str = ""
    words: list[Word] = field(default_factory=list)  # As they were analysed, which may be unlike those of the text.
    translations: dict[str, str] = field(default_factory=dict)
    is_cut: bool = False  # The words are the tokens, with all the punctuation.
    damage: Damage = Damage.NONE


class Interlinear(NamedTuple):
    examples: list[Example]
    description: str
    form: SentenceFormat | None = None  # If the texts are already records in a format that is read.
    warning: str | None = None


def analysed(cell: str) -> str:
    """Return a cell of the analysis on one line, or "" for what editors write where there is none."""
    return "" if _UNANALYSED.fullmatch(cell) else " ".join(cell.split())


def joined_morphemes(parts: Sequence[str], forms: Sequence[str]) -> str:
    """Join the morphemes of a word, or their glosses, with the signs that the morphemes' forms have at their ends.

    >>> joined_morphemes(["dog", "PL", "=TOP"], ["inu", "-tati", "=wa"])
    'dog-PL=TOP'
    """
    if not any(map(analysed, parts)):
        return ""
    if len(parts) == 1:
        return analysed(parts[0])
    joined = ""
    for number, (part, form) in enumerate(zip(parts, forms, strict=True)):
        signs = [sign for sign in forms[number - 1][-1:] + form[:1] if sign in BOUNDARIES] or ["-"]
        joined += signs[0] * bool(number) + (analysed(part).strip(BOUNDARIES) or "?")
    return joined


def stem_among(forms: Sequence[str]) -> int:
    """Return the place of the first morpheme without the sign of an affix, or else of the longest."""
    stems = [number for number, form in enumerate(forms) if form and form.strip(BOUNDARIES) == form]
    return stems[0] if stems else max(range(len(forms)), key=lambda number: len(forms[number]))
