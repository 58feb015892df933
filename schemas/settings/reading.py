"""What a user may state about the input. Whatever is None is detected."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import LINK_FORMATS, NUMBERINGS, Encoding
from treecast.schemas.formats.limits import MAX_WORDS, MAX_WORDS_CEILING
from treecast.schemas.settings.aligning import HEURISTICS
from treecast.schemas.settings.options import Option, Path, Settings, check_choice, options_of

SENTENCE_FORMATS = ("brackets", "conllu", "tagged", "text")
ROLES = ("source", "target", "links", "bitext", "gold", "system", "text", "treebank")


def _by_role(stated: str | Sequence[str] | None) -> dict[str, str]:
    """Values such as `target=gbk`. One that names no role stands under the empty string."""
    values = [stated] if isinstance(stated, str) else stated or []
    return {role: value for role, _, value in (item.rpartition("=") for item in values)}


def _check_roles(flag: str, stated: dict[str, str], roles: Sequence[str]) -> None:
    for role in stated:
        if role and role not in roles:
            raise InputError(f"{flag} names the file {role!r}; use one of: {', '.join(roles)}.")


@dataclass(frozen=True, kw_only=True)
class BitextFiles(Settings):
    source: Annotated[
        Path | Sequence[Path] | None, Option("the source, as text or trees: a file, a folder or a quoted glob", "F")
    ] = None
    target: Annotated[Path | None, Option("the target sentences: text, word/TAG, CoNLL-U or trees", "F")] = None
    bitext: Annotated[
        Path | None, Option("one file for all: 'source ||| target', TSV, CSV, JSON Lines, Parquet or TMX", "F")
    ] = None


@dataclass(frozen=True, kw_only=True)
class Tokenising(Settings):
    tokenise: Annotated[
        str,
        Option(
            "which side is raw text; auto takes one that plainly is, unless links are given",
            choices=("auto", "source", "target", "both", "none"),
        ),
    ] = "auto"


@dataclass(frozen=True, kw_only=True)
class Encodings(Settings):
    heading = "formats (detected unless given)"

    encoding: Annotated[
        str | Sequence[str] | None, Option("of a file that is not UTF-8, as in target=gbk", "[FILE=]NAME")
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
            "one tree a line; indented; or over many lines without indents", choices=("lines", "indented", "nested")
        ),
    ] = None
    escapes: Annotated[
        str | None, Option("whether &apos; and the like stand for characters", choices=("moses", "none"))
    ] = None
    columns: Annotated[
        str | Sequence[str] | None,
        Option("the columns or factors of a word, as in target=FORM,LEMMA,UPOS", "[FILE=]NAMES"),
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
    max_words: Annotated[int, Option("leave out longer sentences", least=1, most=MAX_WORDS_CEILING)] = MAX_WORDS


@dataclass(frozen=True, kw_only=True)
class TargetFormats(TreebankFormats):
    target_format: Annotated[str | None, Option("the format of the target", choices=SENTENCE_FORMATS)] = None
    tag_separator: Annotated[str | None, Option("what stands between a word and its tag", "TEXT")] = None
    join_subwords: Annotated[bool, Option("take subword pieces, such as re@@ turn, for words")] = True
    force: Annotated[bool, Option("go on even if a sample shows that the result will be worthless")] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tag_separator is not None and len(self.tag_separator.split()) != 1:
            raise InputError("--tag-separator may be neither empty nor white space.")


@dataclass(frozen=True, kw_only=True)
class ParallelFormats(TargetFormats):
    source_format: Annotated[str | None, Option("the format of the source", choices=SENTENCE_FORMATS)] = None
    step_check: Annotated[bool, Option("go on even if the files look out of step")] = True


@dataclass(frozen=True, kw_only=True)
class BitextFormats(ParallelFormats):
    bitext_format: Annotated[
        str | None, Option("the format of the bitext", choices=("bars", "tsv", "csv", "jsonl", "parquet", "tmx"))
    ] = None
    bitext_fields: Annotated[
        str | None, Option("its fields or languages, by name or by number from 1", "SOURCE,TARGET[,LINKS]")
    ] = None


@dataclass(frozen=True, kw_only=True)
class LinkNumbering(Settings):
    heading = Encodings.heading

    link_order: Annotated[
        str | None, Option("which side a link names first", choices=("source-first", "target-first"))
    ] = None
    link_base: Annotated[int | None, Option("the number of the first word", choices=(0, 1))] = None


@dataclass(frozen=True, kw_only=True)
class LinkFormats(LinkNumbering):
    link_format: Annotated[str | None, Option("the format of the links", choices=tuple(LINK_FORMATS))] = None
    link_tokens: Annotated[
        str | Sequence[str] | None, Option(f"what the links count: {', '.join(NUMBERINGS)}", "[SIDE=]NAME")
    ] = None
    symmetrise: Annotated[str, Option("how to join the two directions of GIZA++", choices=HEURISTICS)] = "grow-diag"

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_roles("--link-tokens", _by_role(self.link_tokens), ("source", "target"))
        for name in _by_role(self.link_tokens).values():
            check_choice("link_tokens", name, list(NUMBERINGS))

    def numbering_of(self, side: str) -> str | None:
        stated = _by_role(self.link_tokens)
        return stated.get(side, stated.get(""))


@dataclass(frozen=True, kw_only=True)
class ReadOptions(LinkFormats, BitextFormats):
    """All that the readers heed. A command offers the groups that apply to its files."""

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
