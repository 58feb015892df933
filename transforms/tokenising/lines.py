"""Tokenise a batch of lines. The tokens are pieces of the text, so nothing but the spaces between words is lost."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.tokenisers import ENGLISH, Tokeniser
from treecast.transforms.batches import arrays
from treecast.transforms.tokenising.english import split_english
from treecast.transforms.tokenising.generic import Context, split_generic
from treecast.transforms.tokenising.signs import with_plain_spaces

_SINGLE_QUOTES = r"(?:^|[^\pL\pN\pM])['‘`]\pL.*['’](?:$|[^\pL\pN])"
_CONTEXTS = [Context(ends, quotes) for quotes in (False, True) for ends in (False, True)]
_LONGEST_REMEMBERED = 40
_PLAIN_RUN = r"^\d[\p{Lu}\p{Ll}]+[,:;]?$"
_BARE_CONTRACTION = r"(?i)(?:not|nna|tta|^\d(?:im|ive)|ats|nt)[,:;]?$"  # It matches cannot, gonna and dont.


class Tokenised(NamedTuple):
    """For each line, the list of its tokens, and a list that says whether white space follows each token."""

    tokens: pa.ListArray
    space_after: pa.ListArray


def tokenise_lines(lines: pa.Array, tokeniser: str) -> Tokenised:
    """Tokenise an array of lines. For speed, each distinct string between spaces is split only once."""
    spaced = pc.utf8_split_whitespace(with_plain_spaces(lines))
    is_filled = arrays.numbers(pc.binary_length(arrays.items(spaced))) > 0
    runs = arrays.items(spaced).filter(is_filled)
    run_bounds = arrays.offsets_from(is_filled)[arrays.offsets(spaced)]

    owners = arrays.owners(run_bounds)
    ends_line = np.arange(len(runs)) + 1 == run_bounds[owners + 1]
    has_quotes = arrays.flags(pc.match_substring_regex(lines, _SINGLE_QUOTES))[owners]
    contexts = pa.array(ends_line + 2 * has_quotes.astype(np.int8)).cast(pa.string())
    keyed = pc.binary_join_element_wise(contexts, runs, "")
    pieces = _pieces(keyed, tokeniser)

    piece_bounds = arrays.offsets(pieces)
    space_after = np.zeros(piece_bounds[-1], np.bool_)
    space_after[piece_bounds[1:] - 1] = True
    bounds = piece_bounds[run_bounds]
    return Tokenised(arrays.lists(bounds, arrays.items(pieces)), arrays.lists(bounds, space_after))


def _pieces(keyed_runs: pa.Array, tokeniser: str) -> pa.ListArray:
    """Return the tokens of each run, whose first character encodes its Context.

    Most runs are a plain word, perhaps before a comma. Arrow splits those, so that Python's lock stays free.
    """
    runs = pc.dictionary_encode(keyed_runs)
    is_plain = pc.match_substring_regex(runs.dictionary, _PLAIN_RUN)
    if set(Tokeniser.of(tokeniser).letters) & set(",:;"):
        is_plain = pc.and_not(is_plain, pc.match_substring_regex(runs.dictionary, "[,:;]$"))
    is_odd = pc.or_(pc.invert(is_plain), pc.match_substring_regex(runs.dictionary, _BARE_CONTRACTION))
    spaced = pc.replace_substring_regex(pc.utf8_slice_codeunits(runs.dictionary, 1), "[,:;]$", r" \0")
    odd = pa.array([_split(run, tokeniser) for run in runs.dictionary.filter(is_odd).to_pylist()], pa.string())
    return pc.split_pattern(pc.replace_with_mask(spaced, is_odd, odd), " ").take(runs.indices)


def _split(keyed_run: str, tokeniser: str) -> str:
    """Return the tokens of one run, joined by spaces. The results for short runs are cached."""
    split = _remembered_split if len(keyed_run) <= _LONGEST_REMEMBERED else _fresh_split
    return split(keyed_run, tokeniser)


def _fresh_split(keyed_run: str, tokeniser: str) -> str:
    run = keyed_run[1:]
    context = _CONTEXTS[int(keyed_run[0])]
    if tokeniser == ENGLISH:
        return " ".join(split_english(run, context))
    return " ".join(split_generic(run, context, _tokeniser_of(tokeniser)))


_remembered_split = lru_cache(1 << 16)(_fresh_split)
_tokeniser_of = lru_cache(64)(Tokeniser.of)
