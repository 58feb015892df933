"""The settings of `treecast translate`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import TreebankFormats
from treecast.schemas.settings.running import Overwriting, Running


@dataclass(frozen=True)
class TranslateSettings(Overwriting, TreebankFormats, Running):
    heading = Settings.heading

    rules: Annotated[Path, Option("the folder that `rules` wrote", "RULES")]
    _: KW_ONLY
    trees: Annotated[Path, Option("what to translate: a run, bracketed trees, or CoNLL-U with heads", "RUN_OR_FILE")]
    lm: Annotated[Path | None, Option("a language model of the output's language", "ARPA")] = None
    lm_text: Annotated[Path | None, Option("or else text in that language, to estimate one from", "F")] = None
    output: Annotated[Path | None, Option("the file to write", "F", short="-o", unless_given="standard output")] = None
    reference: Annotated[Path | None, Option("translations to give BLEU against", "F")] = None
    dev_trees: Annotated[Path | None, Option("tune the weights on these trees first", "RUN_OR_FILE")] = None
    dev_text: Annotated[Path | None, Option("their translations", "F")] = None
    weights: Annotated[Path | None, Option("start from these weights", "F", unless_given="the defaults")] = None
    save_weights: Annotated[Path | None, Option("write the weights that were used", "F")] = None
    beam: Annotated[int, Option("how many hypotheses each node tries", least=1, most=100_000)] = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.lm is None) == (self.lm_text is None):
            raise InputError("Give one language model: an ARPA file as --lm, or sentences as --lm-text.")
        if (self.dev_trees is None) != (self.dev_text is None):
            raise InputError("Tuning needs both --dev-trees and --dev-text.")


TRANSLATE = Usage("translate trees with extracted rules and a language model", TranslateSettings)
