"""Read the verses of a USFM file, without headings, notes and markers.

No mistake in the markup may cost more than the rest of its own verse, and a bar is text unless it starts attributes,
since some spellings write clicks with it.
"""

import codecs
import re
from dataclasses import replace

from treecast.schemas.formats.inputs import Encoding, Origin
from treecast.transforms.converting.bibles.books import book_code
from treecast.transforms.converting.bibles.verses import Chapter, Verse, first_number
from treecast.transforms.converting.files import lines_of

# The paragraphs that are no part of any verse, and the spans that are not.
HEADING = re.compile(
    r"(?:ide?|usfm|h|toca?|mte?|ms|mr|s|sr|r|d|sp|sd|rem|sts|restore|cl|cp|cd|qa|qd|lit|periph"
    r"|imte?|is|ip[iqr]?|im[iq]?|iq|ib|ili|iot?|iex|ie)\d?"
)
ASIDES = ("f", "fe", "ef", "x", "ex", "fig", "va", "vp", "ca", "rq", "fm", "cat", "ndx", "pro", "xt")
_PARAGRAPH = re.compile(r"(?:p[ocrib]?|m|mi|nb|cls|pm[ocr]?|ph|q[rcm]?|b|l[hf]|lim?|tr|t[hc][rc]?|esbe?)\d?")
_MARKER = re.compile(r"\\\+?([a-z]+\d*)(?:(\*)|[^\S\n]?)")
_MILESTONE = re.compile(r"\\[a-z]+\d?(?:-[se])?[ \t]*+(?:\|[^\\]*+)?\\\*|\\[a-z]+\d?-[se][ \t]*+\|[^\\]*+")
_ATTRIBUTES = re.compile(r'\|(?:\s*+[\w-]++\s*+=\s*+"[^"]*+"\s*+)++$')
_WITH_DEFAULT_ATTRIBUTE = ("w", "rb", "jmp", "ref")
_LABEL = re.compile(r"\s*+(\d{1,3}[a-z]?\b(?:[\u200e\u200f]?[-–,][\u200e\u200f]?\d{1,3}[a-z]?\b)*+|\d{0,3})\.?")
_DECLARED = re.compile(r"\\ide\s+(?:(?i:cp)-?(?=\d))?([\w-]+)")
_TYPED_QUOTES = {"<<": "«", ">>": "»", "<": "‹", ">": "›"}


def is_usfm(start: str) -> bool:
    """Return whether a file starts as USFM does. A book without verses, such as a glossary, counts too."""
    if "\\v" not in start:
        return bool(re.match(r"\s*\\id[ \t]+[0-9A-Z]{3}\b", start)) and not re.search(r"\\(?:ref|tx?)\s", start)
    return start.lstrip().startswith("\\") and bool(re.search(r"\\v\s*\d+[a-z]?(?:[-–,]\d+[a-z]?)?\s", start))


def read_usfm(origin: Origin, path: str, start: str) -> list[Verse]:
    lines = lines_of(replace(origin, encoding=origin.encoding or _declared_encoding(start)), path)
    has_typed_quotes = any("<<" in line for line in lines)
    scanner = _Scanner(path)
    for number, line in enumerate(lines, 1):
        if has_typed_quotes:
            line = re.sub("<<|>>|[<>]", lambda found: _TYPED_QUOTES[found[0]], line)
        scanner.read(_MILESTONE.sub("", line) + "\n", number)
    return scanner.verses


def _declared_encoding(start: str) -> Encoding | None:
    declared = _DECLARED.search(start)
    try:
        name = codecs.lookup(declared[1]).name if declared else "utf"
        b"\\".decode(name)
    except (LookupError, ValueError):
        return None
    return None if name.startswith("utf") else Encoding(name, certain=False)


class _Scanner:
    def __init__(self, path: str) -> None:
        self.verses: list[Verse] = []
        self._path = path
        self._chapter = Chapter("", 1)
        self._verse: Verse | None = None
        self._aside: str | None = None  # The marker of the note that is open.
        self._in_heading = False
        self._in_sidebar = False

    def read(self, line: str, number: int) -> None:
        # The parts are text, a marker's name, its star, text, and so on.
        parts = _MARKER.split(re.sub(r"\\([cv])(?=\d)", r"\\\1 ", line))
        text = parts[0]
        for name, star, following in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
            self._add(_without_attributes(text, name) if star else text)
            if star and name == self._aside:
                self._aside = None
            text = following if star else self._open(name, following, number)
        self._add(text)

    def _add(self, text: str) -> None:
        if self._verse and not (self._aside or self._in_heading or self._in_sidebar):
            self._verse.pieces.append(text.replace("~", " ").replace("//", " "))

    def _open(self, name: str, following: str, line: int) -> str:
        """Act on a marker, and return the text after it that is not its own argument."""
        if name in ASIDES:
            self._aside = self._aside or name
        elif name in ("id", "c", "v") or HEADING.fullmatch(name) or _PARAGRAPH.fullmatch(name):
            self._aside = None
            self._in_heading = bool(HEADING.fullmatch(name))
            self._in_sidebar = name == "esb" or (self._in_sidebar and name not in ("esbe", "id", "c", "v"))
            self._add(" ")
        if name == "id":
            self._chapter = Chapter(book_code(following.strip()[:3]), 1)
            self._verse = None
        elif name == "c":
            self._chapter = self._chapter._replace(number=first_number(following))
            self._verse = None
        elif name == "v" and (label := _LABEL.match(following)):
            self._verse = Verse(self._chapter, label[1], self._path, line)
            self.verses.append(self._verse)
            return following[label.end() :]
        return following


def _without_attributes(text: str, closed: str) -> str:
    """Return the text before a closing marker without the attributes at its end."""
    if found := _ATTRIBUTES.search(text[-2000:]):
        return text[: -len(found[0])]
    word = text.rpartition("|")[0]
    return word if word.strip("|") and closed in _WITH_DEFAULT_ATTRIBUTE else text
