"""The options of word alignment."""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Heading, Option, Settings

ALIGNERS = ("hmm", "eflomal", "neural")
EXTRA_MODULES = {"neural": ("torch", "transformers"), "eflomal": ("eflomal",)}  # What each extra installs.
HEURISTICS = ("intersection", "union", "grow", "grow-diag", "grow-diag-final", "grow-diag-final-and")

DEFAULT_MODEL = "google-bert/bert-base-multilingual-cased"
DEFAULT_LAYER = 8
SAMPLES = {"hmm": 60_000, "eflomal": 300_000}


@dataclass(frozen=True, kw_only=True)
class AlignerOptions(Settings):
    heading = Heading.PREPARING

    aligner: Annotated[str | None, Option("the word aligner", choices=ALIGNERS, unless_given="hmm")] = None
    aligner_model: Annotated[
        str | None, Option("the model of --aligner neural", "NAME", unless_given=DEFAULT_MODEL)
    ] = None
    aligner_layer: Annotated[int | None, Option("the layer of that model", unless_given=str(DEFAULT_LAYER))] = None
    aligner_sample: Annotated[
        int | None,
        Option(
            "the most pairs that the aligner trains on; without --aligner, this selects eflomal",
            least=1,
            unless_given=", ".join(f"{name} {size:,}" for name, size in SAMPLES.items()),
        ),
    ] = None

    def chosen(self) -> str:
        """Return the name of the aligner that is given, or that the other options imply."""
        implied = {self.aligner} if self.aligner else set()
        if self.aligner_model or self.aligner_layer is not None:
            implied.add("neural")
        if self.aligner_sample is not None and self.aligner != "hmm":
            implied.add("eflomal")
        if len(implied) > 1:
            raise InputError("--aligner-model and --aligner-layer are for neural, --aligner-sample for the others.")
        return implied.pop() if implied else "hmm"
