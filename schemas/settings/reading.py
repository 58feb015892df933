"""The options that describe the input files. An option that is None is detected from the files."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import LINK_FORMATS, MAX_WORDS, MAX_WORDS_CEILING, NUMBERINGS, Encoding
from treecast.schemas.settings.aligning import HEURISTICS
from treecast.schemas.settings.options import Heading, Option, Path, Settings, check_choice, options_of

SENTENCE_FORMATS = ("brackets", "conllu", "tagged", "text")
TABLE_FORMATS = ("bars", "tsv", "csv", "jsonl", "parquet", "tmx")
INTERLINEAR_FORMATS = ("flextext", "toolbox", "cldf", "conllu")
TIERS = ("id", "text", "words", "morphemes", "gloss", "word-gloss", "class", "word-class", "lemma", "translation")
ROLES = ("source", "target", "links", "bitext", "gold", "system", "text", "treebank")


def _by_role(stated: str | Sequence[str] | None) -> dict[str, str]:
    """Parse values such as `target=gbk` into a dict by role. A value without a role has the empty string as its key."""
    values = [stated] if isinstance(stated, str) else stated or []
    return {role: value for role, _, value in (item.rpartition("=") for item in values)}


def _check_roles(flag: str, stated: dict[str, str], roles: Sequence[str]) -> None:
    for role in stated:
        if role and role not in roles:
            raise InputError(f"{flag} names the file {role!r}; use one of: {', '.join(roles)}.")


@dataclass(frozen=True, kw_only=True)
class BitextFiles(Settings):
    source: Annotated[
        Path | Sequence[Path] | None,
        Option("the source sentences, as text or trees: a file, a folder or a quoted glob", "F"),
    ] = None
    target: Annotated[Path | None, Option("their translations: text, word/TAG, CoNLL-U, trees or USFM", "F")] = None
    bitext: Annotated[
        Path | None,
        Option("both sides in one file: a table, TMX, FLEx, Toolbox, CLDF, or CoNLL-U with translations", "F"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Spelling(Settings):
    heading = Heading.PREPARING

    letters: Annotated[
        str | None,
        Option(
            'signs that are letters in the target\'s spelling, as in --letters="\'+"; "" means none',
            "SIGNS",
            unless_given="found from the text, or stored",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class Tokenising(Spelling):
    heading = Heading.PREPARING

    tokenise: Annotated[
        str,
        Option(
            "which side to cut into words; auto cuts any that looks like raw text, unless links are given",
            choices=("auto", "source", "target", "both", "none"),
        ),
    ] = "auto"


@dataclass(frozen=True, kw_only=True)
class Encodings(Settings):
    heading = Heading.FORMATS

    encoding: Annotated[
        str | Sequence[str] | None, Option("the encoding of a file that is not UTF-8, as in target=gbk", "[FILE=]NAME")
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_roles("--encoding", _by_role(self.encoding), ROLES)
        for name in _by_role(self.encoding).values():
            try:
                b"\0\0\0\0".decode(name, "ignore")
            except (LookupError, ValueError):
                raise InputError(f"--encoding {name} is unknown; try latin-1, cp1252 or gbk.") from None

    def encoding_of(self, role: str) -> Encoding | None:
        stated = _by_role(self.encoding)
        name = stated.get(role, stated.get(""))
        return None if name is None else Encoding(codecs.lookup(name).name, certain=role in stated)


@dataclass(frozen=True, kw_only=True)
class TreeFormats(Encodings):
    tree_layout: Annotated[
        str | None,
        Option(
            "bracketed trees stand one on a line, indented, or on many lines without indents",
            choices=("lines", "indented", "nested"),
        ),
    ] = None
    escapes: Annotated[
        str | None,
        Option(
            "moses reads &apos; and the like as characters; none keeps them, and all markup", choices=("moses", "none")
        ),
    ] = None
    columns: Annotated[
        str | Sequence[str] | None,
        Option("the columns or factors of each word, as in target=FORM,LEMMA,UPOS", "[FILE=]NAMES"),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_roles("--columns", _by_role(self.columns), ROLES)
        for role in _by_role(self.columns):
            if "FORM" not in self.columns_of(role):
                raise InputError("--columns lacks FORM. Use the names of CoNLL-U, and _ for a column to leave out.")

    def columns_of(self, role: str) -> tuple[str, ...]:
        stated = _by_role(self.columns)
        return tuple(stated.get(role, stated.get("", "")).upper().replace(",", " ").split())


@dataclass(frozen=True, kw_only=True)
class TreebankFormats(TreeFormats):
    max_words: Annotated[int, Option("reject sentences with more words", least=1, most=MAX_WORDS_CEILING)] = MAX_WORDS


@dataclass(frozen=True, kw_only=True)
class TargetFormats(TreebankFormats):
    target_format: Annotated[str | None, Option("the format of the target", choices=SENTENCE_FORMATS)] = None
    tag_separator: Annotated[str | None, Option("the separator in word/TAG", "TEXT")] = None
    join_subwords: Annotated[bool, Option("keep subword pieces, such as re@@ turn, as separate words")] = True
    force: Annotated[bool, Option("go on even if a sample shows that the result will be worthless")] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tag_separator is not None and len(self.tag_separator.split()) != 1:
            raise InputError("--tag-separator may be neither empty nor white space.")


@dataclass(frozen=True, kw_only=True)
class ParallelFormats(TargetFormats):
    source_format: Annotated[str | None, Option("the format of the source", choices=SENTENCE_FORMATS)] = None
    step_check: Annotated[bool, Option("go on even if the files' lines do not seem to correspond")] = True


@dataclass(frozen=True, kw_only=True)
class TableFormats(ParallelFormats):
    bitext_format: Annotated[str | None, Option("the format of the bitext", choices=TABLE_FORMATS)] = None
    bitext_fields: Annotated[
        str | None, Option("the bitext's fields or languages, by name or by number from 1", "SOURCE,TARGET[,LINKS]")
    ] = None


@dataclass(frozen=True, kw_only=True)
class BitextFormats(TableFormats):
    bitext_format: Annotated[
        str | None, Option("the format of the bitext", choices=(*TABLE_FORMATS, *INTERLINEAR_FORMATS))
    ] = None
    translation: Annotated[
        str | None, Option("which translation of interlinear text is the source: a language, or a marker", "NAME")
    ] = None
    tiers: Annotated[
        str | None,
        Option(
            f"the markers of a Toolbox file, as in text=t,gloss=g. The tiers are {', '.join(TIERS)}", "TIER=MARKER,..."
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for tier in self.stated_tiers():
            if tier not in TIERS:
                raise InputError(f"--tiers names {tier!r}. Write TIER=MARKER, with one of: {', '.join(TIERS)}.")

    def stated_tiers(self) -> dict[str, str]:
        """Return the marker of each tier that --tiers names. An empty one means that the file has no such tier."""
        items = (item.partition("=") for item in (self.tiers or "").replace(",", " ").split())
        return {tier: marker.lstrip("\\") for tier, _, marker in items}


@dataclass(frozen=True, kw_only=True)
class LinkNumbering(Settings):
    heading = Heading.FORMATS

    link_order: Annotated[
        str | None, Option("which side a link names first", choices=("source-first", "target-first"))
    ] = None
    link_base: Annotated[int | None, Option("the number that links give the first word", choices=(0, 1))] = None


@dataclass(frozen=True, kw_only=True)
class LinkFormats(LinkNumbering):
    link_format: Annotated[str | None, Option("the format of the links", choices=tuple(LINK_FORMATS))] = None
    link_tokens: Annotated[
        str | Sequence[str] | None, Option(f"the tokens that links count: {', '.join(NUMBERINGS)}", "[SIDE=]NAME")
    ] = None
    symmetrise: Annotated[str, Option("how to merge the two directions of GIZA++", choices=HEURISTICS)] = "grow-diag"

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_roles("--link-tokens", _by_role(self.link_tokens), ("source", "target"))
        for name in _by_role(self.link_tokens).values():
            check_choice("link_tokens", name, list(NUMBERINGS))

    def numbering_of(self, side: str) -> str | None:
        stated = _by_role(self.link_tokens)
        return stated.get(side, stated.get(""))


@dataclass(frozen=True, kw_only=True)
class Keeping(Settings):
    heading = Heading.TREEBANK

    keep: Annotated[
        str | Sequence[str] | None,
        Option("fields of the input's table that go into the treebank, as in url,score", "FIELDS"),
    ] = None

    def kept_fields(self) -> list[str]:
        stated = [self.keep] if isinstance(self.keep, str) else self.keep or []
        return list(dict.fromkeys(name.strip() for names in stated for name in names.split(",") if name.strip()))


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Keeping, LinkFormats, BitextFormats):
    """All the options of the readers. A command offers only the groups that apply to its files."""

    @classmethod
    def among(cls, settings: Settings) -> Self:
        """Take these options from a command's settings, and remember which flags that command has."""
        options = super().among(settings)
        # This is no field, since it changes only the advice in messages, and never what is read.
        object.__setattr__(options, "_offered", tuple(options_of(type(settings))))
        return options

    def offers(self, name: str) -> bool:
        """Tell whether the command has the option, so that a message may advise it."""
        return name in getattr(self, "_offered", options_of(type(self)))
