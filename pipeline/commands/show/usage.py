"""The settings of `treecast show`."""

from dataclasses import dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.settings.options import Option, Path
from treecast.schemas.settings.running import Storing


@dataclass(frozen=True)
class ShowSettings(Storing):
    run: Annotated[Path, Option("the run folder", "RUN")]
    id: Annotated[int, Option("the number of the pair, from 0", "ID")]


SHOW = Usage("draw one pair's links and trees, or say why it was rejected", ShowSettings, str)
