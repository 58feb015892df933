"""Find pairs that are no sentences: menus, addresses, code, rows of numbers, and placeholders for a translation."""

import numpy as np
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.noise.words import PlainWords

_ADDRESS = r"(?i)^(?:https?://|www\.)|^[\w.+-]+@[\w-]+\.\w|\.(?:html?|php|aspx?|jpe?g|png|pdf)$"
_OF_MENUS_AND_CODE = r"^(?:[|•·►▶→›»«{}\[\]<>=\\^~]+|%[sd\d])$"
_FORMULAS = (
    r"(?i)©|all rights reserved|privacy policy|terms of (?:use|service)|uses? cookies|click here|lorem ipsum"
    r"|enable javascript|skip to (?:main )?content|powered by \w+$|^(?:posted|last updated|page \d|read more)\b.{0,40}$"
)
_CLOSING_TAG = r"< ?/ ?\w+ ?>"
_PLACEHOLDER = (
    r"(?i)^[\W_]*(?:to ?do|tbd|tba|fixme|n ?/ ?a|none|null|nan|x{3,}|untranslated|not translated|no translation.{0,12}"
    r"|translation (?:pending|missing|needed))[\W_]*$"
)
_SURE_PLACEHOLDER = r"(?-i)^[\W_]*(?:TODO|TBD|FIXME|N ?/ ?A|NULL|NaN)[\W_]*$"
_SHORT = 12
_LEAST_PLACEHOLDERS = 4
_PLACEHOLDER_SHARE = 0.001


def is_boilerplate(source: PlainWords, target: PlainWords) -> Flags:
    """Signs and numbers must be on both sides, since on one they may be letters, marks of prosody or a citation."""
    found = np.zeros(len(source.lengths), np.bool_)
    has_stray_tags = found.copy()  # Tags on both sides are tokens that the user has chosen to keep.
    for side, other in ((source, target), (target, source)):
        lines = pc.binary_join(side.tokens, " ")
        found |= (side.lengths == 0) | arrays.flags(pc.match_substring_regex(lines, f"{_FORMULAS}|{_SURE_PLACEHOLDER}"))
        has_stray_tags ^= arrays.flags(pc.match_substring_regex(lines, _CLOSING_TAG))
        # "Todo" and "none" may be words, and then their translations are short too.
        found |= arrays.flags(pc.match_substring_regex(lines, _PLACEHOLDER)) & (other.lengths > side.lengths + 2)
        found |= (side.count_tokens(_ADDRESS) > 0) & (side.lengths <= _SHORT)
    numbers = source.count_tokens(r"\d") - source.count_tokens(r"\pL.*\d|\d.*\pL")
    signs = source.count_tokens(_OF_MENUS_AND_CODE) - 2 * np.minimum(*map(source.count_tokens, ("^«$", "^»$")))
    is_numbers = (numbers >= 2) & (3 * numbers >= 2 * source.lengths) & (target.count_tokens(r"\d") > 0)
    is_menu = (signs >= 2) & (4 * signs >= source.lengths) & (target.count_tokens(_OF_MENUS_AND_CODE) >= 2)
    return np.asarray(found | has_stray_tags | is_menu | is_numbers)


def find_placeholders(side: PlainWords, other: PlainWords) -> Longs:
    """Return the keys of the lines that stand beside many different lines, of which they cannot be the translation.

    "Yes" has many translations too, but they are short. The pairs must be distinct.
    """
    keys, groups, counts = np.unique(side.sentence_keys, return_inverse=True, return_counts=True)
    misfits = np.bincount(groups, differ_in_length(side, other), len(keys))
    is_common = counts >= max(_LEAST_PLACEHOLDERS, _PLACEHOLDER_SHARE * len(groups))
    return keys[is_common & (2 * misfits > counts)]


def differ_in_length(side: PlainWords, other: PlainWords) -> Flags:
    return np.asarray(np.abs(np.log((other.lengths + 1) / (side.lengths + 1))) > np.log(2))
