"""The settings of the projected PCFG, in the default method and in the paper's."""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Option, Path
from treecast.schemas.settings.trees import HeadRulesOption, TreebankOption

MAX_SYMBOLS = 1024
PAIRS_PER_COUNT = 20_000


@dataclass(frozen=True)
class RcaSettings:
    threshold: float | None = None  # A rule's expected count must exceed it. None follows the corpus size.
    symbols: int = 48
    lambda_: float = 1.0

    def threshold_for(self, pairs: int) -> float:
        """Growing with the corpus, the threshold keeps the grammar, and so the cost of a parse, steady."""
        return pairs / PAIRS_PER_COUNT if self.threshold is None else self.threshold


@dataclass(frozen=True)
class PhraseSettings:
    """The default's alone."""

    nesting: float = 0.0  # The prior log odds of a phrase within a head's own.
    least_confidence: float = 0.35  # Spans with less are dissolved.


PAPER = RcaSettings(threshold=1.0, symbols=32)


@dataclass(frozen=True, kw_only=True)
class RcaOptions(HeadRulesOption, TreebankOption):
    heading = "--method rca: constituents and dependencies, from treelets, a projected PCFG and guided parsing"

    grammar: Annotated[Path | None, Option("use what this run learned, instead of learning it", "RUN")] = None
    threshold: Annotated[
        float | None,
        Option(
            "the expected count that a rule must exceed",
            least=0,
            most=10**9,
            unless_given=f"pairs / {PAIRS_PER_COUNT:,}",
        ),
    ] = None
    symbols: Annotated[int | None, Option("how many nonterminals to keep", least=1, most=MAX_SYMBOLS)] = None
    lambda_: Annotated[float | None, Option("the bonus for a rule that the source tree suggests", least=0, most=50)] = (
        None
    )
    nesting: Annotated[
        float | None, Option("above 0 for deeper trees, below 0 for flatter ones", least=-10, most=10, unless_given="0")
    ] = None
    least_confidence: Annotated[
        float | None, Option("a phrase of lower confidence is dissolved", "P", least=0, most=1, unless_given="0.35")
    ] = None
