"""The choices that aligning offers."""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Option, Settings

ALIGNERS = ("eflomal", "neural")
HEURISTICS = ("intersection", "union", "grow", "grow-diag", "grow-diag-final", "grow-diag-final-and")

DEFAULT_MODEL = "google-bert/bert-base-multilingual-cased"
DEFAULT_LAYER = 8
DEFAULT_SAMPLE = 300_000


@dataclass(frozen=True, kw_only=True)
class AlignerOptions(Settings):
    heading = "aligning"

    aligner: Annotated[str | None, Option("how to link the words", choices=ALIGNERS)] = None
    aligner_model: Annotated[str | None, Option("the neural aligner's encoder", "NAME", unless_given=DEFAULT_MODEL)] = (
        None
    )
    aligner_layer: Annotated[int | None, Option("the encoder's layer", unless_given=str(DEFAULT_LAYER))] = None
    aligner_sample: Annotated[
        int | None, Option("the most pairs that eflomal trains on", least=1, unless_given=f"{DEFAULT_SAMPLE:,}")
    ] = None

    def asked_for(self) -> str | None:
        """The aligner that is named, or that the other options imply."""
        implied = {self.aligner} if self.aligner else set()
        if self.aligner_model or self.aligner_layer is not None:
            implied.add("neural")
        if self.aligner_sample is not None:
            implied.add("eflomal")
        if len(implied) > 1:
            raise InputError("--aligner-model and --aligner-layer are for neural, --aligner-sample for eflomal.")
        return implied.pop() if implied else None
