"""The settings of soft projection."""

from dataclasses import dataclass

from treecast.schemas.errors import InputError

TREEBANK_SENTENCES = 15_000  # The most that are learned from, as in each of the paper's iterations.


@dataclass(frozen=True)
class SoftSettings:
    prune: float = 0.4  # A projected arc is dropped if its marginal is lower.
    supplement: float = 0.5  # Another head is allowed too if its marginal is higher.
    sample: int = 5_000  # The most pairs that the parsers learn from.
    as_published: bool = False  # No cues, forests without weights, and the parser's best tree in the forest.

    def __post_init__(self) -> None:
        for flag, value in (("--prune", self.prune), ("--supplement", self.supplement)):
            if not 0 <= value <= 1:
                raise InputError(f"{flag} is {value}, but must be a probability, from 0 to 1.")
        if self.sample < 1:
            raise InputError(f"--sample is {self.sample}, but must be at least 1.")


PAPER = SoftSettings(prune=0.1, supplement=0.6, sample=50_000, as_published=True)
