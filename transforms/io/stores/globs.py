"""Globs over the names in a store, which choose what Python's `glob` chooses on a disk."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

_WILDCARD = re.compile(r"[*?[]")


def fixed_start(pattern: str) -> str:
    return _WILDCARD.split(pattern, maxsplit=1)[0]


def matches(url: str, pattern: str) -> bool:
    return _names_match(url.split("/"), pattern.split("/"))


def _names_match(names: Sequence[str], patterns: Sequence[str]) -> bool:
    """A wildcard takes no hidden name, and `**` takes any number of folders, or none."""
    if not names or not patterns:
        return not names and not patterns
    is_hidden = names[0].startswith(".") and not patterns[0].startswith(".")
    if patterns[0] != "**":
        return not is_hidden and fnmatchcase(names[0], patterns[0]) and _names_match(names[1:], patterns[1:])
    takes_name = not is_hidden and (len(names) == len(patterns) == 1 or _names_match(names[1:], patterns))
    return takes_name or _names_match(names, patterns[1:])
