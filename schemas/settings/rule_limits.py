"""The size limits of translation rules."""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Heading, Option, Settings

MOST_LEAVES = 30


@dataclass(frozen=True, kw_only=True)
class RuleLimits(Settings):
    heading = Heading.RULE_LIMITS

    compose: Annotated[int, Option("the most minimal rules that are composed into one", least=1, most=6)] = 3
    max_height: Annotated[int, Option("the greatest height of a rule's tree fragment", least=1, most=1000)] = 4
    max_leaves: Annotated[int, Option("the most words and variables on either side", least=1, most=MOST_LEAVES)] = 10
    min_count: Annotated[int, Option("leave out rarer rules, after computing the probabilities", least=1)] = 1
