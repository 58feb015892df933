"""The settings of the methods that train a PCFG by EM."""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Heading, Option, Settings
from treecast.schemas.settings.trees import HeadRulesOption

MAX_ITERATIONS = 200  # Each iteration is a stage of the pipeline.
LOW_CONFIDENCE = "low_confidence"  # Pairs below --min-confidence are rejected with this reason.


@dataclass(frozen=True)
class EmSettings:
    em_iterations: int = 10
    em_sample: int = 5000
    as_published: bool = False


@dataclass(frozen=True)
class StepwiseSettings(EmSettings):
    min_confidence: float = 0.0


STEPWISE = StepwiseSettings(em_iterations=2)  # With more, the labels drift from what they mean in the source.
STEPWISE_PAPER = StepwiseSettings(em_iterations=40, as_published=True, min_confidence=0.1)
BLOCKS = EmSettings()
BLOCKS_PAPER = EmSettings(em_iterations=100, as_published=True)


@dataclass(frozen=True, kw_only=True)
class EmOptions(Settings):
    heading = Heading.EM

    em_iterations: Annotated[int | None, Option("the most iterations of EM", least=0, most=MAX_ITERATIONS)] = None
    em_sample: Annotated[int | None, Option("roughly the most pairs that EM learns from", least=1)] = None


@dataclass(frozen=True, kw_only=True)
class StepwiseOptions(EmOptions, HeadRulesOption):
    heading = Heading.STEPWISE

    min_confidence: Annotated[float | None, Option("reject pairs of lower quality", least=0, most=1)] = None
