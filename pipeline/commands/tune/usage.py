"""The settings of `treecast tune`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.pipeline.commands.tune.wording import as_text
from treecast.schemas.settings.methods import PRESETS
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import (
    BitextFiles,
    ReadOptions,
)
from treecast.schemas.settings.running import Storing


@dataclass(frozen=True, kw_only=True)
class TuneSettings(BitextFiles, ReadOptions, Storing):
    heading = Settings.heading

    links: Annotated[
        Path | Sequence[Path] | None, Option("Pharaoh links or GIZA++ A3, unless the bitext has links", "F")
    ] = None
    gold: Annotated[Path, Option("gold trees or CoNLL-U, for the first pairs or for all", "F")]
    preset: Annotated[str | None, Option("tune the method as published", choices=PRESETS)] = None
    output: Annotated[Path | None, Option("draw the curves in this HTML file", "F", short="-o")] = None


TUNE = Usage(
    "try the main method's settings against gold trees, and print the best", TuneSettings, as_text, has_json=True
)
