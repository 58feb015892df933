"""The formats of the input files, as detection finds them, and the size limits past which a pair is rejected."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from treecast.schemas.formats.tokenisers import GENERIC, Tokeniser

if TYPE_CHECKING:  # The help of a command should not wait for Arrow to load.
    import pyarrow as pa

MAX_WORDS = 200
MAX_WORDS_CEILING = 500  # The chart of a sentence this long takes about 400 MB.
MAX_RECORD_BYTES = 1 << 20
MAX_DEPTH = 1000
MAX_LINKS = 50_000
MAX_KBEST = 1000
MAX_SKIPPED_PAIRS = 1_000_000  # A longer gap in a file that numbers its pairs stops the run.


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
class Encoding:
    """The text encoding that the user stated for a file, or that the file declares."""

    name: str
    certain: bool  # If false, the encoding is only a fallback for files that are not valid UTF-8.


@dataclass(frozen=True)
class Framing:
    """How a file divides into records."""

    # The name is "lines", "indented" or "nested" for trees, "conllu", "blocks" between blank lines, "csv", "giza",
    # "naacl", or "segments" for SGML.
    name: str = "lines"
    indent: int = 0  # The indentation of the first line of an indented tree.
    delimiter: str = "\t"  # The character between the cells of a row.
    ignored: str | None = None  # A pattern for lines that belong to no record.
    rejoined_by: str | None = None  # The mark that shows which sentences a parser cut from one line.


@dataclass(frozen=True, eq=False)
class Converted:
    """The RECORDS that the driver has made of a file in another format, and what it says of that file."""

    records: "pa.Table"
    form: "SentenceFormat"
    description: str


@dataclass(frozen=True)
class KeptField:
    """A field of a table that goes into the treebank."""

    name: str
    field: str | int
    type: str  # "int64", "float64" or "string".


@dataclass(frozen=True)
class Origin:
    """The files, and the field within them, that hold the records of one role, such as "source" or "links"."""

    role: str
    name: str  # The path, folder or glob, as the user gave it.
    paths: tuple[str, ...]
    encoding: Encoding | None = None
    framing: Framing = Framing()
    bitext_format: str | None = None  # The kind of table, if the file is one. It may hold one role or all.
    field: str | int | None = None
    id_field: str | int | None = None
    columns: int = 0  # The number of columns, if the table's fields are found by position.
    heading: tuple[str, ...] = ()  # The rows above the first record: any titles, and then the header.
    quoted: bool = False  # Every cell of a TSV file stands in quotes.
    sentences_by: str | None = None  # The tokeniser that cuts running text into one record for each sentence.
    first_pair: int = 1  # The number that the file gives to pair 0.
    english_field: int | None = None  # The column that holds English at the start of a table.
    kept: tuple[KeptField, ...] = ()
    converted: Converted | None = None  # If there is one, it is read in the place of the files.


@dataclass(frozen=True)
class SentenceFormat:
    """How a file writes its sentences. The name is "brackets", "conllu", "tagged" or "text"."""

    name: str
    tagged: bool = False
    parsed: bool = False
    separator: str = "/"
    wrapped: bool = False
    escaped: bool = False
    listed: bool = False  # Tokens came as a list, and may hold spaces.
    tokeniser: str | None = None  # The tokeniser to apply, if the text is raw.
    columns: tuple[str, ...] = ()  # The names of a word's columns or factors, if they are not the usual ones.
    subwords: str | None = None  # The kind of marks by which pieces are joined into words.
    numbered: bool = False  # Each line starts with its number.
    string_tokeniser: str | None = None  # The tokeniser for a sentence that came as a string among lists of tokens.
    cleaned: bool = False  # Markup and invisible signs are taken out.
    has_markup: bool = False  # The sample has some.
    language: str | None = None  # That of a source, if it was recognised.
    glossed: bool = False
    own_tags: bool = False  # It has tags, but not a universal one for every word.
    interlinear: bool = False  # It was converted from interlinear text.
    cut_by: str | None = None  # The tokeniser that cut it then.

    def spelling(self) -> dict[str, str]:
        """Return the signs that the tokeniser takes for letters, and for quotation marks."""
        return Tokeniser.of(self.tokeniser or self.cut_by or GENERIC).spelling()

    @property
    def is_plain(self) -> bool:
        """Whether the sentences are lines of untagged text, to which a tokeniser could be applied."""
        return self.name == "text" and not self.listed

    def describe(self) -> str:
        factors = self.separator.join(self.columns or ("word", "TAG"))
        conllu = f"columns {' '.join(self.columns)}" if self.columns else "CoNLL-U"
        text = (
            f"raw text, for {Tokeniser.of(self.tokeniser).describe()}"
            if self.tokeniser
            else "tokenised text without tags"
        )
        kind = {
            "brackets": "bracketed trees",
            "conllu": conllu + " without tags" * (not self.tagged),
            "tagged": f"{factors} text",
            "text": text,
        }[self.name]
        if self.cut_by:
            kind = f"words, cut by {Tokeniser.of(self.cut_by).describe()}"
        notes = {
            ", in SGML wrappers": self.wrapped,
            ", with Moses escapes": self.escaped,
            f", joined from {self.subwords} pieces": self.subwords,
            ", after line numbers": self.numbered,
            ", without its markup": self.cleaned and self.has_markup,
            ", with glosses": self.glossed,
        }
        return kind + "".join(note for note, applies in notes.items() if applies)


@dataclass(frozen=True)
class LinkFormat:
    """How a file writes its links: the notation, which side comes first, the first position, and what is counted."""

    name: str = "pharaoh"
    target_first: bool = False  # For GIZA++: the target is the sentence on the third line.
    base: int = 0
    numberings: tuple[str, str] = (WORDS, WORDS)  # Keys of NUMBERINGS, for the source and the target.

    def describe(self) -> str:
        first = "target" if self.target_first else "source"
        order = f"links listed by {first} word" if self.name == "giza" else f"{first} first, from {self.base}"
        return ", ".join([LINK_FORMATS[self.name], order, *(f"counting {other}" for other in self.other_tokens())])

    def other_tokens(self) -> list[str]:
        """Describe what the links count on each side where that is not the words. The list is usually empty."""
        sides = zip(("source", "target"), self.numberings, strict=True)
        return [f"the {side}'s {NUMBERINGS[name]}" for side, name in sides if name != WORDS]


@dataclass(frozen=True)
class PairFormat:
    """The formats of all the inputs, which is all that a worker needs to turn records into pairs."""

    sources: tuple[SentenceFormat, ...]
    target: SentenceFormat
    links: tuple[LinkFormat, ...] = ()  # A single source may have any number. Several have one each, or none.
    symmetrise: str = "grow-diag"
    max_words: int = MAX_WORDS
    kept: tuple[KeptField, ...] = ()

    def sides(self) -> dict[str, SentenceFormat]:
        """Return the format of each source and then of the target, by role."""
        return {role_name("source", number): form for number, form in enumerate(self.sources)} | {"target": self.target}

    def tokenisers(self) -> dict[str, str]:
        """Return the name of the tokeniser of each side that is raw text, by role."""
        return {role: Tokeniser.of(form.tokeniser).name for role, form in self.sides().items() if form.tokeniser}


def role_name(kind: str, number: int) -> str:
    """Return the role of the source or link file with this number from 0: `links`, `links 2` and so on."""
    return f"{kind} {number + 1}" if number else kind
