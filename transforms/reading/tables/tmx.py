"""Stream the units of a TMX file. Nothing outside the file is read, and a file that declares entities is refused."""

import codecs
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from html.entities import html5
from xml.parsers import expat

from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import MAX_DEPTH, MAX_RECORD_BYTES, Encoding, Origin
from treecast.transforms.reading.streams import utf8_blocks

_NATIVE_CODE = ("bpt", "ept", "it", "ph", "ut")  # What stands in these is the original's markup, and not its text.
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_CONTROLS = bytes(byte for byte in range(32) if byte not in b"\t\n\r")
_AS_SPACES = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))
_MOST_LANGUAGES = 1000
_SCRIPT = re.compile(r"[a-z]+(?:-[a-z]{3})?-[a-z]{4}(?=-|$)")
_OR = " or "
# These references may name a character that XML forbids: a control, half of a surrogate pair, U+FFFE or U+FFFF.
_DOUBTFUL_REFERENCES = re.compile(
    rb"(?i)&#(?:x0{0,8}(?:1?[0-9a-f]|d[89a-f][0-9a-f]{2}|fff[ef]|[0-9a-f]{6,8})|0{0,8}(?:[12]?\d|3[01]|[56]\d{4}|\d{7,10}));"
    rb"(?:&#(?:xd[c-f][0-9a-f]{2}|5[67]\d{3});)?"
)
_NONCHARACTERS = ("\ufffe", "\uffff")


@dataclass
class Unit:
    line: int
    name: str | None
    segments: dict[str, list[str]] = field(default_factory=dict)  # The keys are language tags in small letters.
    size: int = 0

    def text_in(self, languages: str) -> str:
        """Return the segment for a field of `language_fields`. `en` also matches `en-us`, but no tag with a script."""
        for language in languages.split(_OR):
            regional = (pieces for tag, pieces in self.segments.items() if _is_regional(tag, language))
            if pieces := self.segments.get(language) or next(regional, []):
                return re.sub(r"[ \t\r\n]+", " ", "".join(pieces)).strip(" ")
        return ""


@lru_cache(maxsize=1024)
def _is_regional(tag: str, language: str) -> bool:
    return tag.startswith(f"{language}-") and written_language(tag) == written_language(language)


def written_language(tag: str) -> str:
    """Return the language of a tag with its script, if it names one: `sr-latn` for `sr-latn-rs`."""
    found = _SCRIPT.match(tag)
    return found[0] if found else tag.partition("-")[0]


def language_fields(sampled: Sequence[Unit]) -> dict[str, str]:
    """Map the name of each language to the field that reads it.

    Two scripts are never one language. Two regions are, unless some unit has a segment for both.
    """
    counts = (Counter(map(written_language, unit.segments)) for unit in sampled)
    doubled = {written for count in counts for written, times in count.items() if times > 1}
    together = {written for unit in sampled for written in _beside_a_script(unit)}
    tags = dict.fromkeys(tag for unit in sampled for tag in unit.segments if tag)
    scripts = {written for written in map(written_language, tags) if "-" in written}
    fields = {}
    for tag in tags:
        written = written_language(tag)
        language = tag.partition("-")[0]
        own = [script for script in scripts if script.startswith(f"{language}-")]
        if written in doubled:
            fields[tag] = tag
        elif len(own) == 1 and language not in together:
            fields[language] = own[0] + _OR + language
        else:
            fields[written] = written
    return fields


def _beside_a_script(unit: Unit) -> set[str]:
    """Return the languages that a unit has both with a script and without one."""
    written = set(map(written_language, unit.segments))
    return written & {each.partition("-")[0] for each in written if "-" in each}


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


def _legal_blocks(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Replace the characters that XML forbids, which translation tools write all the same."""
    carried = b""
    for block in blocks:
        text = carried + block
        # The cut falls where it can part neither a reference nor a character.
        end = max(text.rfind(b">"), text.rfind(b" ")) + 1
        end = len(text) if len(text) - end > MAX_RECORD_BYTES else end
        carried = text[end:]
        yield _legal(text[:end])
    yield _legal(carried)


def _legal(text: bytes) -> bytes:
    for character in _NONCHARACTERS:
        text = text.replace(character.encode(), b" ")
    return _DOUBTFUL_REFERENCES.sub(_legal_references, text.translate(_AS_SPACES))


def _legal_references(found: re.Match[bytes]) -> bytes:
    """Turn a control into a space, and join the halves of a surrogate pair. A lone half becomes U+FFFD."""
    numbers = re.findall(rb"#(x?)(\w+);", found[0].lower())
    codes = [int(digits, 16 if is_hex else 10) for is_hex, digits in numbers]
    halves = "".join(chr(code) if code <= 0x10FFFF else "\ufffd" for code in codes)
    text = halves.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")
    return b"".join(b" " if each < " " or each in _NONCHARACTERS else b"&#%d;" % ord(each) for each in text)


def units(origin: Origin, path: str) -> Iterator[list[Unit]]:
    collector = _Collector(path)
    fed = 0
    try:
        for block in _legal_blocks(utf8_blocks(path, origin.role, origin.encoding)):
            block = block if fed else block.removeprefix(codecs.BOM_UTF8).lstrip()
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
