"""Tell raw text from tokenised text."""

import pyarrow as pa
import pyarrow.compute as pc

from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import matches
from treecast.transforms.tokenising.generic import LONG_WORD_SCRIPTS, SHORT_WORD_SCRIPTS
from treecast.transforms.tokenising.signs import ETHIOPIC_WORDS, TYPED_STOPS, stop_pattern

_PAUSE = r"[,;?!،؛፣፤፥၊，、；՝]"
_QUOTES = r"""[\p{Pe}\p{Pf}"']*"""
_WORD_END = r"[\pL\p{Co}][\pM\pN\p{Sk}'’:+=/_-]*"  # Marks of tone or length may follow the last letter.
# A stop after a short or dotted word may be an abbreviation's, which tokenisers leave in place.
_GLUED_STOP = rf"[\pL\pM]{{2}}[\p{{Ll}}\p{{Lo}}\pM]{{2}}{_QUOTES}\.{_QUOTES}$"
_GLUED_LAST_STOP = rf"^[^.]*{_WORD_END}{_QUOTES}\.{_QUOTES}$"
_TYPED = "|".join(f"{script}{stop}$" for stop, script in TYPED_STOPS.items())
_SYLLABLES = r"(?:\p{Tibetan}+?་){5}"
_CONTRACTION = r"(?i)^\pL+(?:n['’]t|['’](?:re|ve|ll|m))$"
_SPLIT_CONTRACTION = r"(?i)^(?:n?['’](?:t|re|ve|ll|m|s))$"
_UNSPACED = f"[{SHORT_WORD_SCRIPTS}{LONG_WORD_SCRIPTS}]"
_OVERLONG = f"[{SHORT_WORD_SCRIPTS}ー]{{7}}|[{LONG_WORD_SCRIPTS}]{{18}}|[{SHORT_WORD_SCRIPTS}][，。、？！]"


def looks_raw(runs: pa.Array | pa.ChunkedArray) -> bool:
    """Return whether lines, given as lists of their space-separated strings, look untokenised.

    They do if punctuation mostly sticks to words, or if a script that is written without spaces has overlong words.
    """
    words = arrays.items(runs)
    lines = int((arrays.lengths(runs) > 0).sum())
    sign = f"(?:{_PAUSE}|{stop_pattern()})"
    is_apart = matches(words, f"^{sign}+$")
    is_glued = matches(words, rf"{_WORD_END}{_QUOTES}{sign}{_QUOTES}$") & ~matches(words, rf"\.{_QUOTES}$")
    is_glued |= matches(words, f"{_GLUED_STOP}|{_TYPED}|{ETHIOPIC_WORDS}|{_SYLLABLES}")
    lasts = arrays.offsets(runs)[1:][arrays.lengths(runs) > 0] - 1
    is_glued[lasts] |= matches(words.take(lasts), _GLUED_LAST_STOP)
    if is_glued.sum() > is_apart.sum() and 10 * is_glued.sum() >= lines:
        return True
    sizes = arrays.numbers(pc.utf8_length(words))
    unspaced = sizes[matches(words, _UNSPACED)].sum()
    if 5 * unspaced > sizes.sum() and 3 * sizes[matches(words, _OVERLONG)].sum() > unspaced:
        return True
    # In transcribed English speech without punctuation, unsplit contractions are the only evidence.
    has_signs = is_apart.any() or matches(words, _SPLIT_CONTRACTION).any()
    return bool(matches(words, _CONTRACTION).any() and not has_signs)


def lacks_spaces(tokens: pa.Array | pa.ChunkedArray) -> bool:
    """Return whether most tokens in these lists are in a script that puts no spaces between words."""
    return bool(2 * matches(arrays.items(tokens), _UNSPACED).sum() > len(arrays.items(tokens)))
