"""The settings of direct projection: its rules and its filters."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from treecast.schemas.settings.options import Heading, Option, Path, flag_name
from treecast.schemas.settings.trees import HeadRulesOption

DEFAULT_CORRECTIONS = "ud"


class Filter(NamedTuple):
    name: str  # Pairs that fail the filter are rejected with this reason.
    measure: str  # Completes "reject a pair if over N ..." in the help.
    is_count: bool = False  # Otherwise the threshold is a share from 0 to 1.

    @property
    def flag(self) -> str:
        return flag_name(f"max_{self.name}")

    def option(self) -> Option:
        if self.is_count:
            return Option(f"reject a pair if over N {self.measure}", "N", least=1, unless_given="off")
        return Option(f"reject a pair if over SHARE {self.measure}", "SHARE", least=0, most=1, unless_given="off")


_UNLINKED_SOURCE = Filter("unlinked_source", "of the source words have no link")
_UNLINKED_TARGET = Filter("unlinked_target", "of the target words have no link")
_FAN_OUT = Filter("fan_out", "target words link to one source word", is_count=True)
_CROSSING = Filter("crossing", "of the target words have an arc that crosses another")
_UNATTACHED = Filter("unattached", "of the target words are unattached after the corrections")
_UNTAGGED = Filter("untagged", "of the target words have no tag")
FILTERS = (_UNLINKED_SOURCE, _UNLINKED_TARGET, _FAN_OUT, _CROSSING, _UNATTACHED, _UNTAGGED)


@dataclass(frozen=True, kw_only=True)
class DirectOptions(HeadRulesOption):
    heading = Heading.DIRECT

    correction_rules: Annotated[
        Path | None,
        Option("the rules to apply: ud, spanish, chinese, none or a file", "NAME|F", unless_given=DEFAULT_CORRECTIONS),
    ] = None
    max_unlinked_source: Annotated[float | None, _UNLINKED_SOURCE.option()] = None
    max_unlinked_target: Annotated[float | None, _UNLINKED_TARGET.option()] = None
    max_fan_out: Annotated[int | None, _FAN_OUT.option()] = None
    max_crossing: Annotated[float | None, _CROSSING.option()] = None
    max_unattached: Annotated[float | None, _UNATTACHED.option()] = None
    max_untagged: Annotated[float | None, _UNTAGGED.option()] = None

    def limits(self) -> dict[str, float]:
        """Return the threshold of each filter that is on, by the filter's name."""
        stated = self.stated()
        return {each.name: stated[f"max_{each.name}"] for each in FILTERS if f"max_{each.name}" in stated}


# The paper gives the first three thresholds, and only names the other measures.
PAPER = DirectOptions(
    max_unlinked_source=0.2,
    max_unlinked_target=0.3,
    max_fan_out=4,
    max_crossing=0.4,
    max_unattached=0.2,
    max_untagged=0.2,
)
