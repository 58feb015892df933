"""Translation memories, streamed. Nothing outside the file is read, and no entity of its own is expanded."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html.entities import html5
from xml.parsers import expat

from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import Encoding, Origin
from treecast.schemas.formats.limits import MAX_DEPTH, MAX_RECORD_BYTES
from treecast.transforms.io.reading.streams import utf8_blocks

_NATIVE_CODE = ("bpt", "ept", "it", "ph", "ut")  # What stands in these is the original's markup, and not its text.
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_CONTROLS = bytes(byte for byte in range(32) if byte not in b"\t\n\r")
_AS_SPACES = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))
_MOST_LANGUAGES = 1000


@dataclass
class Unit:
    line: int
    name: str | None
    segments: dict[str, list[str]] = field(default_factory=dict)  # By language, in small letters.
    size: int = 0

    def text_in(self, language: str) -> str:
        """`en` also stands for `en-us`."""
        regional = (pieces for tag, pieces in self.segments.items() if tag.startswith(f"{language}-"))
        return re.sub(r"[ \t\r\n]+", " ", "".join(self.segments.get(language) or next(regional, []))).strip(" ")


def language_tag(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def declared_encoding(start: bytes) -> Encoding | None:
    declared = _DECLARED_ENCODING.search(start[:200])
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else "utf"
        b"<".decode(name)
    except (LookupError, ValueError):
        return None
    return None if name.startswith("utf") else Encoding(name, certain=False)


class _Collector:
    def __init__(self, path: str) -> None:
        self.finished: list[Unit] = []
        self._path = path
        self._unit: Unit | None = None
        self._language = ""
        self._open: list[str] = []
        self._in_segment = 0
        self._in_code = 0
        self.parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.UseForeignDTD(True)  # So that &nbsp; is passed on as skipped, and is no error.
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text
        parser.SkippedEntityHandler = lambda name, _: self._text(html5.get(f"{name};", f"&{name};"))
        parser.EntityDeclHandler = lambda name, *_: self.refuse(f"it declares the entity {name[:40]!r}")

    def refuse(self, cause: str) -> None:
        where = place(self._path, self.parser.CurrentLineNumber)
        raise InputError(f"{where}: this cannot be read as TMX, since {cause}. Mend it, or export it again.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append(name := name.rpartition(":")[2].lower())
        if len(self._open) > MAX_DEPTH:
            self.refuse(f"its elements are more than {MAX_DEPTH:,} deep")
        if name == "tu":
            self._unit = Unit(self.parser.CurrentLineNumber, attributes.get("tuid"))
        elif name == "tuv" and self._unit:
            language = language_tag(attributes.get("xml:lang") or attributes.get("lang") or "")[:40]
            is_new = language not in self._unit.segments and len(self._unit.segments) < _MOST_LANGUAGES
            self._language = language if is_new else ""
            self._unit.segments.setdefault(self._language, [])
        elif name == "ph":
            self._text(" ")  # Most stand for a line break or a picture, which parts two words.
        self._count(name, 1)

    def _end(self, _: str) -> None:
        name = self._open.pop()
        self._count(name, -1)
        if name == "tu" and self._unit:
            self.finished.append(self._unit)
            self._unit = None

    def _count(self, name: str, step: int) -> None:
        self._in_segment += step * (name == "seg")
        self._in_code += step * (name in _NATIVE_CODE)

    def _text(self, text: str) -> None:
        if self._unit and self._in_segment and not self._in_code and self._unit.size <= MAX_RECORD_BYTES:
            self._unit.size += len(text.encode())
            self._unit.segments.setdefault(self._language, []).append(text)


def units(origin: Origin, path: str) -> Iterator[list[Unit]]:
    collector = _Collector(path)
    fed = 0
    try:
        for block in utf8_blocks(path, origin.role, origin.encoding):
            block = block.translate(_AS_SPACES) if fed else block.removeprefix(codecs.BOM_UTF8).translate(_AS_SPACES)
            block = block if fed else block.lstrip()
            collector.parser.Parse(block, False)
            fed += len(block)
            # The parser holds a tag or a comment until it ends.
            if fed - collector.parser.CurrentByteIndex > 4 * MAX_RECORD_BYTES:
                collector.refuse(f"a tag has more than {MAX_RECORD_BYTES:,} bytes")
            yield collector.finished
            collector.finished = []
        collector.parser.Parse(b"", True)
    except expat.ExpatError as error:
        collector.refuse(f"its XML is broken ({expat.ErrorString(error.code)})")
    yield collector.finished
