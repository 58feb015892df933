"""A tokeniser for any language. A character that may be part of a word in some language is kept in the word."""

from functools import lru_cache
from typing import NamedTuple

import regex
from icu4py.breakers import WordBreaker

from treecast.schemas.formats.tokenisers import Tokeniser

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
OTHER = rf"\.{{2,}}|-{{2,}}|[!?]+|''|``|፡፡|::|\|\||{_FLAG_BEFORE_FLAG}|\X"

# Letters include those of local fonts, tone letters, modifier colon and equals, the soft hyphen and joiners.
_LETTER = r"[\p{L}\p{M}\p{N}\p{Co}\u02c2-\u02ff\ua700-\ua721\ua789\ua78a\u00ad\u200c\u200d\u2060\u180e]"
_CLICK = r"(?:\|\||[!|‖≠‡#])(?=\p{Latin})|#(?=\p{L})"  # People type these where ǃ, ǀ, ǁ and ǂ are not on the keyboard.
_SIGNS_WITHIN = r"['’‘`´\-‐‑_·:=׳״՞՜՛]{1,2}(?<!--|[\p{Armenian}\p{Ethiopic}]::?)"
_JOINT = rf"{_SIGNS_WITHIN}|-?(?:{_CLICK})|(?<=\d)[.,/٫٬](?=\d)|(?<=\p{{Hebrew}})\""
_APOSTROPHES = "'’‘`´"
_STOPS = ".?!"
_TITLE = r"(?:\p{Lu}|[B-DF-HJ-NP-TV-Z][b-df-hj-np-tv-xz]{1,2}|Prof|Sra)\.(?!\.)"

_UNSPACED = regex.compile(rf"[{SHORT_WORD_SCRIPTS}{LONG_WORD_SCRIPTS}]")


class Context(NamedTuple):
    """The facts about a line that decide how one of its space-separated strings is tokenised."""

    ends_line: bool
    line_has_quotes: bool  # Unless single quotes open and then close, they are letters, as in 'ya and k'ak'.


def _one_of(signs: str) -> str:
    """Return a pattern for one of the signs, but not for a dash that is typed as two hyphens."""
    return f"(?:(?!--)(?<!-(?=-))[{regex.escape(signs)}])" if signs else "(?!)"


@lru_cache(64)
def _pattern(context: Context, tokeniser: Tokeniser) -> "regex.Pattern[str]":
    apostrophes = "".join(sign for sign in _APOSTROPHES if sign not in tokeniser.quotes and not context.line_has_quotes)
    edge = f"{_one_of(apostrophes)}?" if apostrophes else ""
    with_stop = [] if context.ends_line else [ACRONYM, _TITLE]
    start = end = within = alone = ""
    if letters := tokeniser.letters:
        # A stop that is also a letter still ends its line.
        closing = "".join(sign for sign in letters if not (context.ends_line and sign in _STOPS))
        start = f"{_one_of(letters)}{{0,8}}+"
        end = f"(?:{_one_of(closing)}|{_one_of(letters)}(?=[.,]))*+"
        within = f"{_one_of(letters + _APOSTROPHES + '-')}{{1,8}}+|"
        alone = f"{_one_of(letters)}{{2,8}}+|"
    word = rf"{edge}{start}(?:{_CLICK})?{_LETTER}++(?:(?:{within}{_JOINT}){_LETTER}++)*+[׳་༌]?{end}{edge}"
    return regex.compile("|".join([URL, *with_stop, _FINAL_ACRONYM, word, alone + OTHER]))


def split_generic(run: str, context: Context, tokeniser: Tokeniser) -> list[str]:
    tokens = _pattern(context, tokeniser).findall(run)
    return [word for token in tokens for word in _split_by_dictionary(token)]


def _split_by_dictionary(token: str) -> list[str]:
    return list(WordBreaker(token, "und")) if _UNSPACED.search(token) else [token]
