"""Cut text of any language into tokens, without knowing which. What may belong inside a word stays in it."""

from typing import NamedTuple

import regex
from icu4py.breakers import WordBreaker

# Scripts that put no spaces between words, and for which ICU has a dictionary.
SHORT_WORD_SCRIPTS = r"\p{Han}\p{Hiragana}\p{Katakana}"
LONG_WORD_SCRIPTS = r"\p{Thai}\p{Khmer}\p{Lao}\p{Myanmar}"

# A pattern is tried at the start of every token. To keep the time linear, a repeat that may still fail has a bound, and
# the others are possessive (`++`, `*+`), so that they never give back what they took.
URL = r"(?:[a-z]{2,8}://|www\.)[^\s<>\"“”«»]*[\w/]|\w[\w.+-]{0,63}+@\w[\w-]{0,63}+(?:\.\w++)++"
ACRONYM = r"(?:[\p{Lu}\p{Ll}]\.){2,16}(?![\p{L}\p{N}])"
_FINAL_ACRONYM = r"(?:\p{L}\.){1,15}\p{L}(?=\.$)"
# Within a row of flags, `\X` would count back to the first one each time.
_FLAG_BEFORE_FLAG = r"[\U0001F1E6-\U0001F1FF]{2}(?=[\U0001F1E6-\U0001F1FF])"
OTHER = rf"\.{{2,}}|-{{2,}}|[!?]+|''|``|{_FLAG_BEFORE_FLAG}|\X"

# With tone letters, the modifier colon and equals sign, the soft hyphen, joiners, and the Mongolian vowel separator.
_LETTER = r"[\p{L}\p{M}\p{N}\u02c2-\u02ff\ua700-\ua721\ua789\ua78a\u00ad\u200c\u200d\u2060\u180e]"
_CLICK = r"(?:\|\||[!|‖≠‡#])(?=\p{L})"  # As typed where ǃ, ǀ, ǁ and ǂ are not on the keyboard.
_JOINT = rf"['’‘`´\-‐‑_·:=׳״՞՜՛]{{1,2}}(?<!--)|{_CLICK}|-{_CLICK}|(?<=\d)[.,/٫٬](?=\d)|(?<=\p{{Hebrew}})\""
_APOSTROPHE = r"['’‘`´]"
_BODY = rf"(?:{_CLICK})?{_LETTER}++(?:(?:{_JOINT}){_LETTER}++)*+[׳་]?"
_TITLE = r"(?:\p{Lu}|[B-DF-HJ-NP-TV-Z][b-df-hj-np-tv-xz]{1,2}|Prof|Sra)\.(?!\.)"

_UNSPACED = regex.compile(rf"[{SHORT_WORD_SCRIPTS}{LONG_WORD_SCRIPTS}]")


class Context(NamedTuple):
    """What a run of characters between spaces needs to know of its line."""

    ends_line: bool
    line_has_quotes: bool  # Single ones, that open and then close. Otherwise they are letters, as in 'ya and k'ak'.


def _pattern(context: Context) -> "regex.Pattern[str]":
    edge = "" if context.line_has_quotes else f"{_APOSTROPHE}?"
    with_stop = [] if context.ends_line else [ACRONYM, _TITLE]
    return regex.compile("|".join([URL, *with_stop, _FINAL_ACRONYM, f"{edge}{_BODY}{edge}", OTHER]))


_PATTERNS = {(ends, quotes): _pattern(Context(ends, quotes)) for ends in (False, True) for quotes in (False, True)}


def split_generic(run: str, context: Context) -> list[str]:
    tokens = _PATTERNS[context].findall(run)
    return [word for token in tokens for word in by_dictionary(token)]


def by_dictionary(token: str) -> list[str]:
    return list(WordBreaker(token, "und")) if _UNSPACED.search(token) else [token]
