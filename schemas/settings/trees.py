"""Options that several methods share: head rules for a bracketed source, and gold trees of the target."""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Heading, Option, Path, Settings

DEFAULT_HEAD_RULES = "penn"


@dataclass(frozen=True, kw_only=True)
class HeadRulesOption(Settings):
    heading = Heading.PREPARING

    head_rules: Annotated[
        Path | None,
        Option(
            "find the heads in a bracketed source by penn, penn-functional or a file of rules",
            "NAME|F",
            unless_given=DEFAULT_HEAD_RULES,
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class TreebankOption(Settings):
    heading = Heading.SPEAKER

    treebank: Annotated[
        Path | None,
        Option("corrected CoNLL-U trees of the target, to learn from and to keep; see `treecast pick`", "F"),
    ] = None
