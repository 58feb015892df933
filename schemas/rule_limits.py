"""The size limits of translation rules. `--help` reads them, so they stand apart from Arrow."""

from dataclasses import dataclass

from treecast.schemas.errors import InputError

MOST_LEAVES = 30
_CEILINGS = {"compose": 6, "max_height": 1000, "max_leaves": MOST_LEAVES, "min_count": 1 << 62}


@dataclass(frozen=True)
class RuleLimits:
    compose: int = 3  # The most minimal rules in one rule.
    max_height: int = 4
    max_leaves: int = 10  # Words and variables, on either side.
    min_count: int = 1

    def __post_init__(self) -> None:
        for name, ceiling in _CEILINGS.items():
            if not 1 <= (value := getattr(self, name)) <= ceiling:
                allowed = "at least 1" if name == "min_count" else f"from 1 to {ceiling:,}"
                raise InputError(f"--{name.replace('_', '-')} is {value}, but must be {allowed}.")
