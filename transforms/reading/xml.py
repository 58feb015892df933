"""Stream a file of XML. Nothing outside the file is read, and a file that declares entities is refused."""

import codecs
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from html.entities import html5
from xml.parsers import expat

from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import MAX_DEPTH, MAX_RECORD_BYTES, Encoding, Origin
from treecast.transforms.reading.streams import utf8_blocks

_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_CONTROLS = bytes(byte for byte in range(32) if byte not in b"\t\n\r")
_AS_SPACES = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))
# These references may name a character that XML forbids: a control, half of a surrogate pair, U+FFFE or U+FFFF.
_DOUBTFUL_REFERENCES = re.compile(
    rb"(?i)&#(?:x0{0,8}(?:1?[0-9a-f]|d[89a-f][0-9a-f]{2}|fff[ef]|[0-9a-f]{6,8})|0{0,8}(?:[12]?\d|3[01]|[56]\d{4}|\d{7,10}));"
    rb"(?:&#(?:xd[c-f][0-9a-f]{2}|5[67]\d{3});)?"
)
_NONCHARACTERS = ("\ufffe", "\uffff")


def declared_encoding(start: bytes) -> Encoding | None:
    declared = _DECLARED_ENCODING.search(start[:200])
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else "utf"
        b"<".decode(name)
    except (LookupError, ValueError):
        return None
    return None if name.startswith("utf") else Encoding(name, certain=False)


class XmlReader(ABC):
    """A subclass is told of each element and each piece of text. Names come in small letters, without a prefix."""

    def __init__(self, origin: Origin, path: str, kind: str) -> None:
        self.path = path
        self.open_elements: list[str] = []  # While an element starts or ends, it is not among these.
        self._origin = origin
        self._kind = kind
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.UseForeignDTD(True)  # So that &nbsp; is passed on as skipped, and is no error.
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda _: self.end(self.open_elements.pop())
        parser.CharacterDataHandler = self.text
        parser.SkippedEntityHandler = lambda name, _: self.text(html5.get(f"{name};", f"&{name};"))
        parser.EntityDeclHandler = lambda name, *_: self._refuse(f"it declares the entity {name[:40]!r}")

    @abstractmethod
    def start(self, name: str, attributes: dict[str, str]) -> None: ...

    @abstractmethod
    def end(self, name: str) -> None: ...

    @abstractmethod
    def text(self, text: str) -> None: ...

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def blocks(self) -> Iterator[None]:
        """Read the file, and pause after each block."""
        fed = 0
        try:
            for block in _legal_blocks(utf8_blocks(self.path, self._origin.role, self._origin.encoding)):
                block = block if fed else block.removeprefix(codecs.BOM_UTF8).lstrip()
                self._parser.Parse(block, False)
                fed += len(block)
                # The parser holds a tag or a comment until it ends.
                if fed - self._parser.CurrentByteIndex > 4 * MAX_RECORD_BYTES:
                    self._refuse(f"a tag has more than {MAX_RECORD_BYTES:,} bytes")
                yield
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            self._refuse(f"its XML is broken ({expat.ErrorString(error.code)})")
        yield

    def read_whole(self) -> None:
        for _ in self.blocks():
            pass

    def _refuse(self, cause: str) -> None:
        where = place(self.path, self.line)
        raise InputError(f"{where}: this cannot be read as {self._kind}, since {cause}. Mend it, or export it again.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.open_elements) >= MAX_DEPTH:
            self._refuse(f"its elements are more than {MAX_DEPTH:,} deep")
        name = name.rpartition(":")[2].lower()
        self.start(name, attributes)
        self.open_elements.append(name)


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
