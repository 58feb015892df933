"""The settings of `treecast project`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.settings.aligning import AlignerOptions
from treecast.schemas.settings.encoding import EncoderOptions
from treecast.schemas.settings.methods import MethodOptions
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import (
    BitextFiles,
    ReadOptions,
    Tokenising,
)
from treecast.schemas.settings.running import Overwriting, Running


@dataclass(frozen=True, kw_only=True)
class ProjectSettings(
    Overwriting, Tokenising, BitextFiles, MethodOptions, AlignerOptions, EncoderOptions, ReadOptions, Running
):
    heading = Settings.heading

    links: Annotated[
        Path | Sequence[Path] | None, Option("Pharaoh links or GIZA++ A3; without it, aligns first", "F")
    ] = None
    source_parser: Annotated[
        Path | None, Option("a model of `train`, for a source without trees", "MODEL", unless_given="english")
    ] = None
    lexicon: Annotated[
        Path | None, Option("words of the target with their universal tags; see `treecast lexicon`", "F")
    ] = None
    output: Annotated[Path, Option("the run folder", "RUN", short="-o")]


PROJECT = Usage("project the source's syntax onto the target, and write a treebank", ProjectSettings)
