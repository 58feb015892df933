"""The settings of `treecast parse`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.formats.limits import MAX_KBEST
from treecast.schemas.settings.encoding import DeviceOption
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import TargetFormats
from treecast.schemas.settings.running import Overwriting, Running


@dataclass(frozen=True)
class ParseSettings(Overwriting, TargetFormats, DeviceOption, Running):
    heading = Settings.heading

    model: Annotated[Path, Option("the folder that `train` wrote, or english", "MODEL")]
    _: KW_ONLY
    text: Annotated[Path, Option("text, word/TAG, CoNLL-U or trees", "F")]
    output: Annotated[Path, Option("the run folder", "RUN", short="-o")]
    tokenise: Annotated[
        str, Option("whether the text is raw; auto goes by its look", choices=("auto", "target", "none"))
    ] = "auto"
    split_sentences: Annotated[bool, Option("cut running text into sentences, and tokenise it")] = False
    retag: Annotated[bool, Option("use the model's tagger even if the text has tags")] = False
    kbest: Annotated[
        int | None, Option("also store the K best bracketed trees of each sentence", "K", least=1, most=MAX_KBEST)
    ] = None


PARSE = Usage("parse text with a trained model, and write a treebank", ParseSettings)
