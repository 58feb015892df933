"""The settings of the projected PCFG, in the default method and in the paper's."""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Heading, Option, Path
from treecast.schemas.settings.trees import HeadRulesOption, TreebankOption

MAX_SYMBOLS = 1024
PAIRS_PER_COUNT = 20_000


@dataclass(frozen=True)
class RcaSettings:
    threshold: float | None = None  # A rule's expected count must exceed it. None follows the corpus size.
    symbols: int = 48
    lambda_: float = 1.0

    def threshold_for(self, pairs: int) -> float:
        """Return the rule threshold. By default it grows with the corpus, so the grammar keeps a steady size."""
        return pairs / PAIRS_PER_COUNT if self.threshold is None else self.threshold


@dataclass(frozen=True)
class PhraseSettings:
    """The settings of the default method's phrases, which the paper preset does not have."""

    nesting: float = 0.0  # The prior log odds of a phrase nested inside the full phrase of the same head.
    least_confidence: float = 0.35  # Phrases with a lower confidence are left out of the tree.


PAPER = RcaSettings(threshold=1.0, symbols=32)


@dataclass(frozen=True, kw_only=True)
class RcaOptions(HeadRulesOption, TreebankOption):
    heading = Heading.DEFAULT_METHOD

    grammar: Annotated[Path | None, Option("reuse the models that an earlier run learned", "RUN")] = None
    threshold: Annotated[
        float | None,
        Option(
            "drop phrase-structure rules that occur no more often than this",
            least=0,
            most=10**9,
            unless_given=f"pairs / {PAIRS_PER_COUNT:,}",
        ),
    ] = None
    symbols: Annotated[
        int | None, Option("how many kinds of phrase the grammar tells apart", least=1, most=MAX_SYMBOLS)
    ] = None
    lambda_: Annotated[
        float | None, Option("how much the source's phrases count against the target's grammar", least=0, most=50)
    ] = None
    nesting: Annotated[
        float | None, Option("above 0 for deeper trees, below 0 for flatter ones", least=-10, most=10, unless_given="0")
    ] = None
    least_confidence: Annotated[
        float | None, Option("leave out phrases of lower confidence", "P", least=0, most=1, unless_given="0.35")
    ] = None
