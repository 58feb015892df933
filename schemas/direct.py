"""The filters of direct projection."""

from collections.abc import Mapping
from typing import NamedTuple

from treecast.schemas.errors import InputError


class Filter(NamedTuple):
    name: str  # The reason of its rejects.
    measure: str  # A share from 0 to 1, unless it is a count.
    preset: float
    is_count: bool = False

    @property
    def flag(self) -> str:
        return f"--max-{self.name.replace('_', '-')}"


# The paper gives the first three thresholds, and only names the other measures.
FILTERS = (
    Filter("unlinked_source", "of the source words have no link", 0.2),
    Filter("unlinked_target", "of the target words have no link", 0.3),
    Filter("fan_out", "target words link to one source word", 4, is_count=True),
    Filter("crossing", "of the target words have an arc that crosses another", 0.4),
    Filter("unattached", "of the target words are unattached after the corrections", 0.2),
    Filter("untagged", "of the target words have no tag", 0.2),
)


def filter_limits(as_published: bool, stated: Mapping[str, float]) -> dict[str, float]:
    """The threshold of each filter that is on, by its name. The stated ones are named as arguments."""
    limits = {}
    for each in FILTERS:
        limit = stated.get(f"max_{each.name}", each.preset if as_published else None)
        if limit is None:
            continue
        if not (limit >= 1 if each.is_count else 0 <= limit <= 1):
            allowed = "at least 1" if each.is_count else "a share from 0 to 1"
            raise InputError(f"{each.flag} is {limit}, but must be {allowed}.")
        limits[each.name] = limit
    return limits
