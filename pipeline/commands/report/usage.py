"""The settings of `treecast report`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import TreeFormats
from treecast.schemas.settings.running import Storing


@dataclass(frozen=True)
class ReportSettings(TreeFormats, Storing):
    heading = Settings.heading

    run: Annotated[Path, Option("the run folder", "RUN")]
    _: KW_ONLY
    gold: Annotated[Path | None, Option("gold trees or CoNLL-U, for the first pairs or for all", "F")] = None


REPORT = Usage("write a run's report.html again, with scores if there are gold trees", ReportSettings, str)
