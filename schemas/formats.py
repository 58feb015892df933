"""The forms that input files take: what a user may state, and what detection settles."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass

from treecast.schemas.aligning import HEURISTICS
from treecast.schemas.errors import InputError
from treecast.schemas.limits import MAX_WORDS, MAX_WORDS_CEILING

SENTENCE_FORMATS = ("brackets", "conllu", "tagged", "text")
ROLES = ("source", "target", "links", "bitext", "gold", "system", "text", "treebank")

CHOICES: dict[str, tuple[object, ...]] = {
    "source_format": SENTENCE_FORMATS,
    "target_format": SENTENCE_FORMATS,
    "tree_layout": ("lines", "indented", "nested"),
    "escapes": ("moses", "none"),
    "link_format": ("pharaoh", "giza"),
    "link_order": ("source-first", "target-first"),
    "link_base": (0, 1),
    "symmetrise": tuple(HEURISTICS),
    "bitext_format": ("bars", "tsv", "jsonl", "parquet"),
}


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if value is not None and value not in choices:
        listed = ", ".join(map(str, choices))
        raise InputError(f"--{name.replace('_', '-')} is {value!r}, but must be one of: {listed}.")


@dataclass(frozen=True)
class ReadOptions:
    """What the user states about the input. Whatever is None is detected."""

    source_format: str | None = None
    target_format: str | None = None
    tree_layout: str | None = None
    tag_separator: str | None = None
    escapes: str | None = None
    link_format: str | None = None
    link_order: str | None = None
    link_base: int | None = None
    symmetrise: str = "grow-diag"
    bitext_format: str | None = None
    bitext_fields: str | None = None
    encoding: str | Sequence[str] | None = None
    max_words: int = MAX_WORDS
    step_check: bool = True

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            check_choice(name, getattr(self, name), choices)
        if not 1 <= self.max_words <= MAX_WORDS_CEILING:
            raise InputError(f"--max-words is {self.max_words}, but must be from 1 to {MAX_WORDS_CEILING}.")
        if self.tag_separator is not None and len(self.tag_separator.split()) != 1:
            raise InputError("--tag-separator may be neither empty nor white space.")
        for role, name in self._encodings().items():
            if role and role not in ROLES:
                raise InputError(f"--encoding names the file {role!r}; use one of: {', '.join(ROLES)}.")
            try:
                b"\0\0\0\0".decode(name, "ignore")
            except (LookupError, ValueError):
                raise InputError(f"--encoding {name} is unknown; try latin-1, cp1252 or gbk.") from None

    def encoding_of(self, role: str) -> "Encoding | None":
        stated = self._encodings()
        name = stated.get(role, stated.get(""))
        return None if name is None else Encoding(codecs.lookup(name).name, certain=role in stated)

    def _encodings(self) -> dict[str, str]:
        stated = [self.encoding] if isinstance(self.encoding, str) else self.encoding or []
        return {role: name for role, _, name in (item.rpartition("=") for item in stated)}


@dataclass(frozen=True)
class Encoding:
    name: str
    certain: bool  # Otherwise it was stated for no file in particular, and yields to one that is UTF-8.


@dataclass(frozen=True)
class Framing:
    """How a file divides into records."""

    name: str = "lines"  # Or "indented", "nested", "conllu", "giza", or "segments" for SGML.
    indent: int = 0  # Of the first line of an indented tree.


@dataclass(frozen=True)
class Origin:
    """Where the records of one role come from."""

    role: str
    name: str  # As the user gave it.
    paths: tuple[str, ...]
    encoding: Encoding | None = None
    framing: Framing = Framing()
    bitext_format: str | None = None
    field: str | int | None = None
    columns: int = 0  # Of a bitext whose fields go by position.
    header: bool = False
    quoted: bool = False  # Every cell of a TSV file stands in quotes.
    first_pair: int = 1  # GIZA++'s number for pair 0.


@dataclass(frozen=True)
class SentenceFormat:
    name: str
    tagged: bool = False
    parsed: bool = False
    separator: str = "/"
    wrapped: bool = False
    escaped: bool = False
    listed: bool = False  # Tokens came as a list, and may hold spaces.

    def describe(self) -> str:
        kind = {
            "brackets": "bracketed trees",
            "conllu": "CoNLL-U" if self.tagged else "CoNLL-U without tags",
            "tagged": f"word{self.separator}TAG text",
            "text": "tokenised text without tags",
        }[self.name]
        return kind + ", in SGML wrappers" * self.wrapped + ", with Moses escapes" * self.escaped


@dataclass(frozen=True)
class LinkFormat:
    name: str = "pharaoh"
    target_first: bool = False  # For GIZA++: the target is the sentence on the third line.
    base: int = 0

    def describe(self) -> str:
        if self.name == "giza":
            return f"GIZA++ A3, links listed by {'target' if self.target_first else 'source'} word"
        return f"Pharaoh links, {'target' if self.target_first else 'source'} first, from {self.base}"


@dataclass(frozen=True)
class PairFormat:
    """All that a worker needs to turn records into pairs."""

    sources: tuple[SentenceFormat, ...]
    target: SentenceFormat
    links: tuple[LinkFormat, ...] = ()  # Any number for a lone source; else one for each source, or none.
    symmetrise: str = "grow-diag"
    max_words: int = MAX_WORDS
