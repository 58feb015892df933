"""Read the verses of a Bible in XML: the Bible Corpus's, OSIS, USX, USFX, Zefania and others of their kind."""

import re

from treecast.schemas.formats.inputs import Origin
from treecast.transforms.converting.bibles.books import book_code
from treecast.transforms.converting.bibles.usfm import ASIDES, HEADING
from treecast.transforms.converting.bibles.verses import Chapter, Verse, first_number
from treecast.transforms.converting.files import with_declared_encoding
from treecast.transforms.reading.xml import XmlReader

_SIGN = re.compile(
    r"""(?i)<(?:seg\s[^<>]{0,80}?\bid=["']b\.\w+\.\d|(?:verse?|v)\s[^<>]{0,80}?\b(?:osisID|v?number|[nv]|id|num)="""
    r"|(?:usx|usfx|osis|xmlbible)\b)"
)
_REFERENCE = re.compile(r"(\w+)[. ](\d{1,3})[.:](\d{1,3}[a-z]?(?:-\d{1,3}\b)?)")
_BOOKS = ("book", "biblebook", "b")
_CHAPTERS = ("chapter", "c")
_VERSES = ("verse", "vers", "v", "seg")
_NUMBERS = ("code", "number", "bnumber", "cnumber", "vnumber", "num", "n", "id", "v", "name", "bname")
_ASIDES = (*ASIDES, "note", "title", "caption", "head", "header", "figure", "sidebar", "xref", "remark", "speaker")
_BLOCKS = ("p", "para", "q", "l", "lg", "lb", "br", "b", "item", "cell", "optbreak", "optionallinebreak")


def is_xml_bible(start: str) -> bool:
    """Return whether the file is a Bible. Lines of `<seg>` with no element around them are read as lines."""
    return bool(re.match(r"\s*<(?!seg\b)", start) and _SIGN.search(start))


def read_xml_bible(origin: Origin, path: str, start: str) -> list[Verse]:
    reader = _Reader(with_declared_encoding(origin, start), path)
    reader.read_whole()
    return reader.verses


class _Reader(XmlReader):
    """A verse is either an element around its text, or an empty one that stands before it."""

    def __init__(self, origin: Origin, path: str) -> None:
        super().__init__(origin, path, "a Bible")
        self.verses: list[Verse] = []
        self._chapter = Chapter("", 1)
        self._verse: Verse | None = None
        self._verse_depth: int | None = None
        self._aside_depth: int | None = None
        self._is_osis = False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        attributes = {key.rpartition(":")[2].lower(): value for key, value in attributes.items()}
        number = next((attributes[key] for key in _NUMBERS if key in attributes), "")
        style = attributes.get("style") or attributes.get("sfm") or name
        self._is_osis |= name == "osis"
        if name == "ve" or (name in (*_VERSES, *_CHAPTERS) and "eid" in attributes):
            self._verse = None
        elif name in _VERSES and (verse := self._new_verse(name, attributes, number)):
            self.verses.append(verse)
            self._verse = verse
            self._verse_depth = len(self.open_elements)
            self._aside_depth = None
        elif name in _BOOKS and number:
            self._chapter = Chapter(book_code(number), 1)
            self._verse = None
        elif name in _CHAPTERS:
            self._chapter = self._chapter._replace(number=first_number(number))
            self._verse = None
        elif self._aside_depth is None and (name in _ASIDES or style in ASIDES or HEADING.fullmatch(style)):
            self._aside_depth = len(self.open_elements)
        self._part_words(name)

    def _new_verse(self, name: str, attributes: dict[str, str], number: str) -> Verse | None:
        if references := _REFERENCE.findall((attributes.get("osisid") or number)[:2000]):
            book, chapter, _ = references[0]
            label = "-".join(verse for _, own, verse in references if own == chapter)
            return Verse(Chapter(book_code(book), int(chapter)), label, self.path, self.line)
        if "b" in attributes and "c" in attributes:
            self._chapter = Chapter(book_code(attributes["b"]), first_number(attributes["c"]))
        return Verse(self._chapter, number[:40], self.path, self.line) if number and name != "seg" else None

    def end(self, name: str) -> None:
        depth = len(self.open_elements)
        if depth == self._aside_depth:
            self._aside_depth = None
        if depth == self._verse_depth:
            self._verse_depth = None
            # An empty element only marks where its verse begins.
            self._verse = None if self._verse and self._verse.pieces else self._verse
        self._part_words(name)

    def _part_words(self, name: str) -> None:
        is_quotation = name == "q" and self._is_osis  # Elsewhere, it is a line of poetry.
        if name in _BLOCKS and not is_quotation:
            self.text(" ")

    def text(self, text: str) -> None:
        if self._verse and self._aside_depth is None:
            self._verse.pieces.append(text)
