"""The forms that input files take, as detection settles them."""

from dataclasses import dataclass

from treecast.schemas.formats.limits import MAX_WORDS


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
    sentences_by: str | None = None  # The tokeniser that cuts running text into one record for each sentence.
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
    tokeniser: str | None = None  # The one that cuts it, if it is raw text.

    def describe(self) -> str:
        kind = {
            "brackets": "bracketed trees",
            "conllu": "CoNLL-U" if self.tagged else "CoNLL-U without tags",
            "tagged": f"word{self.separator}TAG text",
            "text": f"raw text, for the {self.tokeniser} tokeniser"
            if self.tokeniser
            else "tokenised text without tags",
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

    def sides(self) -> dict[str, SentenceFormat]:
        """By role, the target last."""
        return {role_name("source", number): form for number, form in enumerate(self.sources)} | {"target": self.target}

    def tokenisers(self) -> dict[str, str]:
        return {role: form.tokeniser for role, form in self.sides().items() if form.tokeniser}


def role_name(kind: str, number: int) -> str:
    """The name of one of several sources or link files: `links`, `links 2` and so on."""
    return f"{kind} {number + 1}" if number else kind
