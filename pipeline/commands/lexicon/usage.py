"""The settings of `treecast lexicon`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.settings.options import Option, Path
from treecast.schemas.settings.running import Storing


@dataclass(frozen=True)
class LexiconSettings(Storing):
    run: Annotated[Path, Option("the run folder", "RUN")]
    _: KW_ONLY
    words: Annotated[int, Option("how many words to list", least=1)] = 200
    output: Annotated[
        Path | None,
        Option("the file to write, or to add the new words to", "F", short="-o", unless_given="standard output"),
    ] = None


LEXICON = Usage("list the words whose tags matter most, for a speaker to correct", LexiconSettings)
