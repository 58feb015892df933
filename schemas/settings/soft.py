"""The settings of soft projection."""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Heading, Option
from treecast.schemas.settings.trees import HeadRulesOption, TreebankOption

TREEBANK_SENTENCES = 15_000  # At most this many gold trees are used, as in each of the paper's iterations.


@dataclass(frozen=True)
class SoftSettings:
    prune: float = 0.4
    supplement: float = 0.5
    sample: int = 5_000
    as_published: bool = False  # The paper has no attachment model or forest weights, and takes the Viterbi tree.


PAPER = SoftSettings(prune=0.1, supplement=0.6, sample=50_000, as_published=True)


@dataclass(frozen=True, kw_only=True)
class SoftOptions(HeadRulesOption, TreebankOption):
    heading = Heading.SOFT

    prune: Annotated[float | None, Option("drop projected arcs with a lower marginal", "P", least=0, most=1)] = None
    supplement: Annotated[float | None, Option("also allow heads with a higher marginal", "P", least=0, most=1)] = None
    sample: Annotated[int | None, Option("the most pairs to learn from", least=1)] = None
