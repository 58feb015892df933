"""The settings of `treecast align`."""

from dataclasses import dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.settings.aligning import AlignerOptions
from treecast.schemas.settings.encoding import DeviceOption
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import BitextFiles, BitextFormats, Tokenising
from treecast.schemas.settings.running import Overwriting, Running


@dataclass(frozen=True, kw_only=True)
class AlignSettings(Overwriting, Tokenising, BitextFiles, AlignerOptions, DeviceOption, BitextFormats, Running):
    heading = Settings.heading

    output: Annotated[Path, Option("the file of links", "LINKS", short="-o")]


ALIGN = Usage("link the words of a bitext, and write weighted Pharaoh links", AlignSettings)
