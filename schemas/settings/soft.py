"""The settings of soft projection."""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Option
from treecast.schemas.settings.trees import HeadRulesOption, TreebankOption

TREEBANK_SENTENCES = 15_000  # The most that are learned from, as in each of the paper's iterations.


@dataclass(frozen=True)
class SoftSettings:
    prune: float = 0.4
    supplement: float = 0.5
    sample: int = 5_000
    as_published: bool = False  # No attachment model, forests without weights, and the Viterbi tree in the forest.


PAPER = SoftSettings(prune=0.1, supplement=0.6, sample=50_000, as_published=True)


@dataclass(frozen=True, kw_only=True)
class SoftOptions(HeadRulesOption, TreebankOption):
    heading = "--method soft: dependencies from a parser that is trained on projected forests"

    prune: Annotated[float | None, Option("drop a projected arc whose marginal is below P", "P", least=0, most=1)] = (
        None
    )
    supplement: Annotated[float | None, Option("also allow a head whose marginal is above P", "P", least=0, most=1)] = (
        None
    )
    sample: Annotated[int | None, Option("the most pairs to learn from", least=1)] = None
