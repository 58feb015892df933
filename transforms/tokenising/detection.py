"""Tell raw text from tokenised text."""

import pyarrow as pa
import pyarrow.compute as pc

from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import matches
from treecast.transforms.tokenising.generic import LONG_WORD_SCRIPTS, SHORT_WORD_SCRIPTS

_SIGN = r"[,.;?!।॥።፣፤،؛؟۔။։។，。、？！]"
_QUOTES = r"""[\p{Pe}\p{Pf}"']*"""
# A stop after a short or dotted word may be an abbreviation's, which tokenisers leave in place.
_GLUED_STOP = rf"[\pL\pM]{{2}}[\p{{Ll}}\p{{Lo}}\pM]{{2}}{_QUOTES}\.{_QUOTES}$"
_GLUED = rf"[\pL\pM]{_QUOTES}{_SIGN.replace('.', '')}{_QUOTES}$|{_GLUED_STOP}"
_APART = rf"^{_SIGN}+$"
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
    glued = int(matches(words, _GLUED).sum())
    if glued > matches(words, _APART).sum() and 10 * glued >= lines:
        return True
    sizes = arrays.numbers(pc.utf8_length(words))
    unspaced = sizes[matches(words, _UNSPACED)].sum()
    if 5 * unspaced > sizes.sum() and 3 * sizes[matches(words, _OVERLONG)].sum() > unspaced:
        return True
    # In transcribed English speech without punctuation, unsplit contractions are the only evidence.
    has_signs = matches(words, _APART).any() or matches(words, _SPLIT_CONTRACTION).any()
    return bool(matches(words, _CONTRACTION).any() and not has_signs)


def lacks_spaces(tokens: pa.Array | pa.ChunkedArray) -> bool:
    """Return whether most tokens in these lists are in a script that puts no spaces between words."""
    return bool(2 * matches(arrays.items(tokens), _UNSPACED).sum() > len(arrays.items(tokens)))
