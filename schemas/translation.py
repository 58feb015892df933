"""Tree-to-string translation rules: their limits and their table."""

from dataclasses import dataclass

import pyarrow as pa

from treecast.schemas.errors import InputError

FORMAT_VERSION = 1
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


RULES = pa.schema(
    [
        ("root", pa.string()),
        ("tree", pa.string()),
        ("string", pa.string()),
        ("size", pa.int32()),
        ("count", pa.int64()),
        ("p_string_given_tree", pa.float32()),
        ("p_tree_given_string", pa.float32()),
        ("p_rule_given_root", pa.float32()),
        ("lex_string_given_tree", pa.float32()),
        ("lex_tree_given_string", pa.float32()),
    ]
)
