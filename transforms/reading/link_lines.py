"""Detect the notation of a line of links, and convert lists of tuples to Pharaoh links."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from treecast.transforms.reading.factors import share

NAACL_LINE = (
    r"^(?P<pair>\d{1,12})\s+(?P<first>\d+)\s+(?P<second>\d+)(?:\s+(?P<mark>[SPsp]))?(?:\s+(?P<weight>[\d.]+))?$"
)
_LINK = re.compile(r"\d+[-p?]\d+(?:-[PS]|:[\d.e-]+)?")
_TUPLE = r"""[(\[]\s*['"]?(\d+)['"]?\s*,\s*['"]?(\d+)['"]?\s*"""
_LISTED = re.compile(rf"(?:\w+\()?[\[({{]?\s*{_TUPLE}[,)\]]|\[\s*['\"]\d+-\d+['\"]|\d+-\d+[,;]\s*\d+-\d+")
_REWRITES = (
    (rf"{_TUPLE},\s*([\d.e-]+)\s*[)\]]", r" \1-\2:\3 "),
    (rf"{_TUPLE}[)\]]", r" \1-\2 "),
    (r"""^(?:set|frozenset|Alignment)\(|[\[\](){},;'"]""", " "),
)


def link_format_of(lines: Sequence[str]) -> str | None:
    """Return "pharaoh", "tuples" or "naacl" if most of the lines hold such links, and otherwise None."""
    filled = [line.strip()[:300] for line in lines if line.strip() not in ("", "[]", "set()", "{}")]
    first_items = (line.replace("\x1f", " ").split()[:20] for line in filled)
    pharaoh = share(all(map(_LINK.fullmatch, items)) for items in first_items)
    listed = share(map(_LISTED.match, filled))
    if pharaoh + listed > 0.5:
        return "tuples" if listed > 0.1 else "pharaoh"
    return "naacl" if share(re.match(NAACL_LINE, line) for line in filled) > 0.5 else None


def from_tuples(lines: pa.Array) -> pa.Array:
    """Rewrite lines such as Python's `[(0, 0), (1, 2)]` or JSON's `[[0, 0], [1, 2]]` as Pharaoh links."""
    for pattern, replacement in _REWRITES:
        lines = pc.replace_substring_regex(lines, pattern, replacement)
    return lines
