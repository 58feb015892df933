"""The settings of `treecast rules`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import (
    LinkFormats,
    ParallelFormats,
)
from treecast.schemas.settings.rule_limits import RuleLimits
from treecast.schemas.settings.running import Overwriting, Running


@dataclass(frozen=True)
class RulesSettings(Overwriting, RuleLimits, LinkFormats, ParallelFormats, Running):
    heading = Settings.heading

    trees: Annotated[Path, Option("a run, whose source is then the string side; or a file of trees", "RUN_OR_TREES")]
    _: KW_ONLY
    text: Annotated[Path | None, Option("with a file of trees, which count as the source: their translations", "F")] = (
        None
    )
    links: Annotated[Path | Sequence[Path] | None, Option("with a file of trees: Pharaoh links or GIZA++ A3", "F")] = (
        None
    )
    best: Annotated[int | None, Option("only this many of the run's trees, of the highest quality", least=1)] = None
    output: Annotated[Path, Option("the folder for the rules", "FOLDER", short="-o")]


RULES = Usage("extract tree-to-string translation rules, as Parquet and for Moses", RulesSettings)
