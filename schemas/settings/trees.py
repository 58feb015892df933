"""The option of every method that needs dependencies from a bracketed source.

The option of the methods that can learn from gold trees of the target.
"""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Option, Path, Settings

DEFAULT_HEAD_RULES = "penn"


@dataclass(frozen=True, kw_only=True)
class HeadRulesOption(Settings):
    heading = "method"

    head_rules: Annotated[
        Path | None,
        Option("for a bracketed source: penn, penn-functional or a file", "NAME|F", unless_given=DEFAULT_HEAD_RULES),
    ] = None


@dataclass(frozen=True, kw_only=True)
class TreebankOption(Settings):
    heading = "method"

    treebank: Annotated[
        Path | None, Option("for rca and soft: CoNLL-U trees in the target language, to learn from as well", "F")
    ] = None
