"""The settings of `treecast train`."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.settings.encoding import AUTO, NONE, DeviceOption
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import TreebankFormats
from treecast.schemas.settings.running import Overwriting, Seeded, Storing


@dataclass(frozen=True)
class TrainSettings(Overwriting, TreebankFormats, DeviceOption, Seeded, Storing):
    heading = Settings.heading

    treebank: Annotated[
        Path | Sequence[Path], Option("a run folder, bracketed trees, or CoNLL-U; or several", "RUN_OR_TREEBANK")
    ]
    _: KW_ONLY
    output: Annotated[Path, Option("the model folder", "MODEL", short="-o")]
    best: Annotated[int | None, Option("only this many of a run's trees, those of highest quality", least=1)] = None
    dev: Annotated[Path | None, Option("a run or a treebank that chooses the best epoch", "F")] = None
    phrases: Annotated[
        str,
        Option(
            "learn a chart parser for them, or a faster conversion of the dependencies", choices=("chart", "conversion")
        ),
    ] = "chart"
    jackknife: Annotated[
        bool, Option("train the dependency parser on predicted tags, which suits text without tags")
    ] = False
    compact: Annotated[bool, Option("prune the weights, and store each in one byte")] = False
    projective: Annotated[bool, Option("learn no crossing arcs, even if the trees have some")] = False
    encoder: Annotated[
        str,
        Option(
            "train a head on an encoder; auto does where the bundled one knows the language",
            "auto|none|NAME",
            alone=AUTO,
        ),
    ] = NONE
    encoder_sample: Annotated[int, Option("the most sentences that the encoder reads", least=1)] = 20_000


TRAIN = Usage("train a tagger and parsers on a run or a treebank", TrainSettings)
