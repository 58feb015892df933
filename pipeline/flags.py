"""Flags as data, and the groups of them that several commands share."""

import keyword
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from treecast.schemas.aligning import ALIGNERS, DEFAULT_LAYER, DEFAULT_MODEL
from treecast.schemas.formats import CHOICES
from treecast.schemas.limits import MAX_WORDS


@dataclass(frozen=True)
class Flag:
    """A flag, or without dashes a positional argument. One that is not given is left to the function."""

    name: str
    help: str
    type: Callable[[str], Any] = str  # `bool` makes a switch; one named --no-x sets x to False.
    choices: Sequence[object] | None = None
    metavar: str | None = None
    required: bool = False
    repeats: bool = False
    short: str | None = None

    @property
    def argument(self) -> str:
        """The name of the Python function's argument."""
        name = self.name.removeprefix("--no-").lstrip("-").replace("-", "_")
        return f"{name}_" if keyword.iskeyword(name) else name


@dataclass(frozen=True)
class Command:
    summary: str
    groups: dict[str, Sequence[Flag]]  # By heading.
    takes_beam_options: bool = False
    present: Callable[[Any, bool], str] | None = None  # From the function's result, and --json, to the output.


def output_flag(help: str, metavar: str, *, required: bool = True) -> Flag:
    return Flag("--output", help, metavar=metavar, required=required, short="-o")


def _choice(name: str, help: str, kind: Callable[[str], Any] = str) -> Flag:
    return Flag(f"--{name.replace('_', '-')}", help, kind, CHOICES[name])


OVERWRITE = Flag("--overwrite", "replace what an earlier command wrote there", bool)
ENCODING = Flag("--encoding", "of a file that is not UTF-8, as in target=gbk", metavar="[FILE=]NAME", repeats=True)
TREE_LAYOUT = _choice("tree_layout", "one tree a line; indented; or over many lines without indents")
ESCAPES = _choice("escapes", "whether &apos; and its kin stand for characters")

BITEXT = (
    Flag("--source", "the source sentences: a file, a folder or a quoted glob", metavar="F", repeats=True),
    Flag("--target", "the target sentences: tokenised text, word/TAG, CoNLL-U or trees", metavar="F"),
    Flag(
        "--bitext",
        "one file for all: 'source ||| target [||| links]', TSV, JSON Lines or Parquet",
        metavar="F",
    ),
)
SENTENCE_FORMATS = (
    _choice("source_format", "the format of the source"),
    _choice("target_format", "the format of the target"),
    TREE_LAYOUT,
    Flag("--tag-separator", "what stands between a word and its tag", metavar="TEXT"),
    ESCAPES,
    _choice("bitext_format", "the format of the bitext"),
    Flag("--bitext-fields", "its fields, by name or by number from 1", metavar="SOURCE,TARGET[,LINKS]"),
    ENCODING,
    Flag("--max-words", f"reject longer sentences ({MAX_WORDS})", int, metavar="N"),
    Flag("--no-step-check", "go on even if the files look out of step", bool),
)
LINK_ORDER = _choice("link_order", "which side a link names first")
LINK_BASE = _choice("link_base", "the number of the first word", int)
LINK_FORMATS = (
    _choice("link_format", "the format of the links"),
    LINK_ORDER,
    LINK_BASE,
    _choice("symmetrise", "how to join the two directions of GIZA++ (grow-diag)"),
)
ALIGNING = (
    Flag("--aligner", "by default, chosen by corpus size and what is installed", choices=ALIGNERS),
    Flag("--aligner-model", f"the neural aligner's encoder ({DEFAULT_MODEL})", metavar="NAME"),
    Flag("--aligner-layer", f"the encoder's layer ({DEFAULT_LAYER})", int, metavar="N"),
    Flag("--aligner-sample", "the most pairs that eflomal trains on (300,000)", int, metavar="N"),
)
RUNNING = (
    Flag("--workers", "how many cores to use on this machine (all)", int, metavar="N"),
    Flag("--shard-size", "the work in one shard, in pairs of 25 words (by corpus size)", int, metavar="N"),
)
