"""The settings of the methods that train a PCFG by EM, and their stored grammar."""

from dataclasses import dataclass

import pyarrow as pa

from treecast.schemas.errors import InputError

MAX_ITERATIONS = 200  # Each is a stage of the pipeline.


@dataclass(frozen=True)
class EmSettings:
    em_iterations: int = 10
    em_sample: int = 5000  # About this many pairs are learned from, at most.
    as_published: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.em_iterations <= MAX_ITERATIONS:
            raise InputError(f"--em-iterations is {self.em_iterations}, but must be from 0 to {MAX_ITERATIONS}.")
        if self.em_sample < 1:
            raise InputError(f"--em-sample is {self.em_sample}, but must be at least 1.")


@dataclass(frozen=True)
class StepwiseSettings(EmSettings):
    min_confidence: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.min_confidence <= 1:
            raise InputError(f"--min-confidence is {self.min_confidence}, but must be from 0 to 1.")


STEPWISE = StepwiseSettings(em_iterations=2)  # With more, the labels drift from what they mean in the source.
STEPWISE_PAPER = StepwiseSettings(em_iterations=40, as_published=True, min_confidence=0.1)
BLOCKS = EmSettings()
BLOCKS_PAPER = EmSettings(em_iterations=100, as_published=True)

LOW_CONFIDENCE = "low_confidence"  # The reason of a reject.

PCFG_VERSION = 1
NONTERMINAL, TAG = "nonterminal", "tag"

# Nonterminals come first. The last tag has no name, and stands for all tags that are not listed.
SYMBOLS = pa.schema([("symbol", pa.int32()), ("kind", pa.string()), ("name", pa.string())])
# A unary rule has no right child. One without a parent puts its left child at the root.
RULES = pa.schema(
    [
        ("parent", pa.int32()),
        ("left", pa.int32()),
        ("right", pa.int32()),
        ("probability", pa.float64()),
        ("rule", pa.string()),
    ]
)
