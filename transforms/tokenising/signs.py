"""The stops and the word spaces of the world's scripts, both as Unicode has them and as people type them."""

from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from treecast.kernels.base.jit import Flags
from treecast.transforms.batches.words import matches

DIRECTION_MARKS = r"\x{061C}\x{200E}\x{200F}\x{202A}-\x{202E}\x{2066}-\x{2069}"
# After the zero-width spaces come those of Runic, Samaritan, Braille, Linear B, Ugaritic, Old Persian and Phoenician.
_WORD_SPACES = r"\x{200B}\x{FEFF}\x{16EB}\x{2E31}\x{2800}\x{10100}\x{10101}\x{1039F}\x{103D0}\x{1091F}"
_ETHIOPIC_SPACE = r"(^|[^፡])፡($|[^፡])|(\p{Ethiopic}):(\p{Ethiopic}| )"
ETHIOPIC_WORDS = r"\p{Ethiopic}[፡:]\p{Ethiopic}"
_INDIC = r"[\x{900}-\x{DFF}\p{Ol_Chiki}\p{Meetei_Mayek}\p{Tibetan}]"
# What people type where the keyboard lacks their stop, and the script that it must follow to be one.
TYPED_STOPS = {r"\|\|?": _INDIC, ":": r"\p{Armenian}", "::": r"\p{Ethiopic}", ";": r"\p{Greek}"}
_OTHER_STOPS = "…\u037e׃།༎༑༔܀៕๚๛"  # Unicode does not list these as the ends of sentences.
_LAST_SCRIPT = 0x1E000


@cache
def stop_pattern() -> str:
    """Return a pattern for Arrow that matches one stop. Its library knows no class for them."""
    codes = np.r_[0:0x3400, 0xA000:0xAC00, 0xF900:_LAST_SCRIPT].astype("<u4")
    stops = regex.findall(r"\p{Sentence_Terminal}", codes.tobytes().decode("utf-32-le"))
    return f"(?:[{''.join(stops)}{_OTHER_STOPS}]|፡፡)"


def are_stops(tokens: pa.Array) -> Flags:
    """Return which of these consecutive tokens are stops."""
    found = matches(tokens, f"^{stop_pattern()}+$")
    for stop, script in TYPED_STOPS.items():
        if (is_typed := matches(tokens, f"^{stop}$")).any():
            found[1:] |= is_typed[1:] & matches(tokens, f"{script}$")[:-1]
    return found


def with_plain_spaces(lines: pa.Array) -> pa.Array:
    """Return the lines with a space for each sign that only parts two words, and for each mark of direction."""
    lines = pc.replace_substring_regex(lines, f"[{_WORD_SPACES}{DIRECTION_MARKS}]", " ")
    if pc.any(pc.match_substring_regex(lines, r"\p{Ethiopic}")).as_py():
        for _ in range(2):  # The matches around a word of one letter overlap.
            lines = pc.replace_substring_regex(lines, _ETHIOPIC_SPACE, r"\1\3 \2\4")
    return lines
