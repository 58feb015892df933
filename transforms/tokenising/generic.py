"""A tokeniser for any language. A character that may be part of a word in some language is kept in the word."""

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

# Letters include tone letters, modifier colon and equals, soft hyphen, joiners and the Mongolian vowel separator.
_LETTER = r"[\p{L}\p{M}\p{N}\u02c2-\u02ff\ua700-\ua721\ua789\ua78a\u00ad\u200c\u200d\u2060\u180e]"
_CLICK = r"(?:\|\||[!|‖≠‡#])(?=\p{L})"  # People type these where ǃ, ǀ, ǁ and ǂ are not on the keyboard.
_JOINT = rf"['’‘`´\-‐‑_·:=׳״՞՜՛]{{1,2}}(?<!--)|{_CLICK}|-{_CLICK}|(?<=\d)[.,/٫٬](?=\d)|(?<=\p{{Hebrew}})\""
_APOSTROPHE = r"['’‘`´]"
_BODY = rf"(?:{_CLICK})?{_LETTER}++(?:(?:{_JOINT}){_LETTER}++)*+[׳་]?"
_TITLE = r"(?:\p{Lu}|[B-DF-HJ-NP-TV-Z][b-df-hj-np-tv-xz]{1,2}|Prof|Sra)\.(?!\.)"

_UNSPACED = regex.compile(rf"[{SHORT_WORD_SCRIPTS}{LONG_WORD_SCRIPTS}]")


class Context(NamedTuple):
    """The facts about a line that decide how one of its space-separated strings is tokenised."""

    ends_line: bool
    line_has_quotes: bool  # Unless single quotes open and then close, they are letters, as in 'ya and k'ak'.


def _pattern(context: Context) -> "regex.Pattern[str]":
    edge = "" if context.line_has_quotes else f"{_APOSTROPHE}?"
    with_stop = [] if context.ends_line else [ACRONYM, _TITLE]
    return regex.compile("|".join([URL, *with_stop, _FINAL_ACRONYM, f"{edge}{_BODY}{edge}", OTHER]))


_PATTERNS = {(ends, quotes): _pattern(Context(ends, quotes)) for ends in (False, True) for quotes in (False, True)}


def split_generic(run: str, context: Context) -> list[str]:
    tokens = _PATTERNS[context].findall(run)
    return [word for token in tokens for word in _split_by_dictionary(token)]


def _split_by_dictionary(token: str) -> list[str]:
    return list(WordBreaker(token, "und")) if _UNSPACED.search(token) else [token]
