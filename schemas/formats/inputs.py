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

    # Or "indented" or "nested" for trees, "conllu", "blocks" between blank lines, "csv", "giza", "naacl", or
    # "segments" for SGML.
    name: str = "lines"
    indent: int = 0  # Of the first line of an indented tree.
    delimiter: str = "\t"  # Between the cells of a row.
    ignored: str | None = None  # A pattern for lines that belong to no record.
    rejoined_by: str | None = None  # The mark that shows which sentences a parser cut from one line.


@dataclass(frozen=True)
class Origin:
    """Where the records of one role come from."""

    role: str
    name: str  # As the user gave it.
    paths: tuple[str, ...]
    encoding: Encoding | None = None
    framing: Framing = Framing()
    bitext_format: str | None = None  # Of a table, whether it holds one role or all.
    field: str | int | None = None
    id_field: str | int | None = None
    columns: int = 0  # Of a table whose fields go by position.
    heading: tuple[str, ...] = ()  # The rows above the first record: any titles, and then the header.
    quoted: bool = False  # Every cell of a TSV file stands in quotes.
    sentences_by: str | None = None  # The tokeniser that cuts running text into one record for each sentence.
    first_pair: int = 1  # The number that the file gives to pair 0.
    english_field: int | None = None  # The column that holds English at the start of a table.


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
    columns: tuple[str, ...] = ()  # Of a word's line or of its factors, where they are not the usual ones.
    subwords: str | None = None  # The kind of marks by which pieces are joined into words.
    numbered: bool = False  # Each line starts with its number.
    string_tokeniser: str | None = None  # The tokeniser for a sentence that came as a string among lists of tokens.

    @property
    def is_plain(self) -> bool:
        """Whether it is lines of text, which a tokeniser could cut."""
        return self.name == "text" and not self.listed

    def describe(self) -> str:
        factors = self.separator.join(self.columns or ("word", "TAG"))
        conllu = f"columns {' '.join(self.columns)}" if self.columns else "CoNLL-U"
        text = f"raw text, for the {self.tokeniser} tokeniser" if self.tokeniser else "tokenised text without tags"
        kind = {
            "brackets": "bracketed trees",
            "conllu": conllu + " without tags" * (not self.tagged),
            "tagged": f"{factors} text",
            "text": text,
        }[self.name]
        notes = {
            ", in SGML wrappers": self.wrapped,
            ", with Moses escapes": self.escaped,
            f", joined from {self.subwords} pieces": self.subwords,
            ", after line numbers": self.numbered,
        }
        return kind + "".join(note for note, applies in notes.items() if applies)


WORDS = "words"
# What the positions in a link may count.
NUMBERINGS = {
    WORDS: "words",
    "spaces": "tokens between white space",
    "surface": "surface tokens",
    "moses": "tokens as Moses cuts them",
    "blanks": "words and white-space tokens",
    "pieces": "subword pieces",
    "numbered": "words and line number",
}
LINK_FORMATS = {"pharaoh": "Pharaoh links", "giza": "GIZA++ A3", "naacl": "NAACL links", "tuples": "lists of links"}


@dataclass(frozen=True)
class LinkFormat:
    name: str = "pharaoh"
    target_first: bool = False  # For GIZA++: the target is the sentence on the third line.
    base: int = 0
    numberings: tuple[str, str] = (WORDS, WORDS)  # Of the source and of the target.

    def describe(self) -> str:
        first = "target" if self.target_first else "source"
        order = f"links listed by {first} word" if self.name == "giza" else f"{first} first, from {self.base}"
        return ", ".join([LINK_FORMATS[self.name], order, *(f"counting {other}" for other in self.other_tokens())])

    def other_tokens(self) -> list[str]:
        sides = zip(("source", "target"), self.numberings, strict=True)
        return [f"the {side}'s {NUMBERINGS[name]}" for side, name in sides if name != WORDS]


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
