"""Read tokenised lines into columns of SENTENCES. They may have tags, wrappers, Moses escapes or subword marks."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.kernels.base.strings import cut_strings
from treecast.kernels.scanners.lines import last_places
from treecast.schemas.formats.inputs import SentenceFormat
from treecast.schemas.tables.pairs import STRINGS
from treecast.schemas.tables.treebank import Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import matches
from treecast.transforms.reading.factors import split_factors
from treecast.transforms.reading.tables.values import TOKEN_END
from treecast.transforms.tokenising.lines import tokenise_lines
from treecast.transforms.tokenising.markup import without_markup

WRAPPER = r"(?is)^<(?:s|seg)(?P<attributes>\s[^>]*)?>(?P<text>.*)</(?:s|seg)>$"
LINE_NUMBER = r"^(?P<number>\d{1,9})(?:[.):]?(?:\s+|$))"
_WRAPPER_ID = r"""\s(?:snum|id)\s*=\s*["']?(?P<id>[^"'\s>]+)"""

# The ampersand comes last, so that an escaped escape is undone only once.
MOSES_ESCAPES = {
    "&apos;": "'",
    "&quot;": '"',
    "&lt;": "<",
    "&gt;": ">",
    "&#124;": "|",
    "&bar;": "|",
    "&#91;": "[",
    "&#93;": "]",
    "&amp;": "&",
}
_MOSES_JOINTS = r"^@([-,.])@$"


class SubwordMarks(NamedTuple):
    piece: str  # A pattern for a token that has the mark.
    least_share: float  # More than this share of the tokens must have the mark.
    joins: tuple[tuple[str, str], ...]  # The patterns and replacements that join a line's pieces into words.


_SUBWORD_MARKS = {
    "BPE": SubwordMarks(r"[^@]@@$", 0.001, ((r"@@(?:\s+|$)", ""),)),
    "SentencePiece": SubwordMarks("^▁", 0.2, ((r"\s+", ""), ("▁", " "))),
    "WordPiece": SubwordMarks(r"^##[\pL\pN\pM]", 0.005, ((r"\s+##([^\s#])", r"\1"),)),
    "OpenNMT": SubwordMarks("^￭|￭$", 0.001, ((r"\s*￭\s*", ""),)),
}
BYTE_LEVEL = SubwordMarks("^Ġ", 0.3, ())


def bare_lines(texts: pa.Array, form: SentenceFormat) -> pa.Array:
    """Return the lines without their SGML wrappers and line numbers."""
    if form.wrapped:
        texts = pc.utf8_trim_whitespace(unwrap(texts)[0])
    return pc.replace_substring_regex(texts, LINE_NUMBER, "", max_replacements=1) if form.numbered else texts


def lines_of_words(texts: pa.Array, form: SentenceFormat) -> pa.Array:
    lines = bare_lines(texts, form)
    # A few lists of tokens may stand among strings.
    if (form.subwords or not form.listed) and pc.any(pc.ends_with(lines, TOKEN_END)).as_py():
        lines = pc.ascii_rtrim(pc.replace_substring(lines, TOKEN_END, " "), " ")
    return _joined_subwords(lines, form.subwords) if form.subwords else lines


def read_text(texts: pa.Array, form: SentenceFormat) -> tuple[dict[str, pa.Array], Faults]:
    columns = {"sent_id": unwrap(texts)[1]} if form.wrapped else {}
    lines = lines_of_words(texts, form)
    listed = form.listed and not form.subwords
    if form.cleaned and not form.escaped:
        lines = without_markup(lines, is_tokenised=True)
    tokens = split_tokens(_with_strings_listed(lines, form.string_tokeniser) if listed else lines, listed)
    if form.name != "tagged":
        return columns | {"tokens": tokens}, {}
    bounds = arrays.offsets(tokens)
    joined = arrays.items(tokens)
    words, tags, untagged = _split_factors(joined, form) if form.columns else split_tags(joined, form.separator)
    wanted = form.separator.join(form.columns or ("word", "TAG"))
    rows = arrays.owners(bounds)
    faults = {
        int(rows[token]): Fault(Reason.MISSING_TAG, f"{joined[token].as_py()[:40]!r} is not {wanted}")
        for token in np.flatnonzero(untagged)[::-1]
    }
    return columns | {"tokens": arrays.lists(bounds, words), "tags": arrays.lists(bounds, tags)}, faults


def are_strings(texts: pa.Array) -> Flags:
    """Tell which sentences of a table came as a string, and not as a list of tokens."""
    return ~arrays.flags(pc.ends_with(texts, TOKEN_END)) & arrays.flags(pc.not_equal(texts, ""))


def _with_strings_listed(texts: pa.Array, tokeniser: str | None) -> pa.Array:
    """Cut the strings that stand among lists of tokens, with the tokeniser or else at white space."""
    chosen = are_strings(texts)
    if not chosen.any():
        return texts
    strings = texts.filter(chosen)
    tokens = tokenise_lines(strings, tokeniser)[0] if tokeniser else split_tokens(strings)
    return pc.replace_with_mask(texts, chosen, pc.binary_join(tokens, TOKEN_END))


def unwrap(texts: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Return the text and the id of each `<s snum=1> ... </s>` or `<seg id="1"> ... </seg>`."""
    parts = pc.extract_regex(texts, WRAPPER)
    ids = pc.struct_field(pc.extract_regex(pc.struct_field(parts, "attributes"), _WRAPPER_ID), "id")
    return pc.coalesce(pc.struct_field(parts, "text"), texts), ids


def split_tokens(texts: pa.Array, listed: bool = False) -> pa.ListArray:
    """Return each text's list of tokens, split at ASCII white space as aligners do, or at TOKEN_END if `listed`."""
    split = pc.split_pattern(texts, TOKEN_END) if listed else pc.ascii_split_whitespace(texts)
    tokens = arrays.items(split)
    filled = arrays.numbers(pc.binary_length(tokens)) > 0
    if filled.all():
        return split
    return arrays.lists(arrays.offsets_from(filled)[arrays.offsets(split)], tokens.filter(filled))


def split_tags(tokens: pa.Array, separator: str) -> tuple[pa.Array, pa.Array, Flags]:
    """Return the words, the tags, and which tokens lack either. The last separator counts: `1/2/CD` is the word 1/2."""
    if len(separator.encode()) == 1:
        return _split_at_byte(tokens, ord(separator))
    parts = pc.split_pattern(tokens, separator, max_splits=1, reverse=True)
    bounds = arrays.offsets(parts)
    pieces = arrays.items(parts)
    words = pieces.take(bounds[:-1])
    tags = pieces.take(bounds[1:] - 1)
    sizes = np.minimum(arrays.numbers(pc.binary_length(words)), arrays.numbers(pc.binary_length(tags)))
    return words, tags, (np.diff(bounds) < 2) | (sizes == 0)


def _split_at_byte(tokens: pa.Array, separator: int) -> tuple[pa.Array, pa.Array, Flags]:
    """Do `split_tags` faster for a one-byte separator. A token without one after its first byte is all word."""
    data, bounds = texts = arrays.to_strings(tokens)
    places = last_places(texts, separator)
    word_ends = np.where(places > bounds[:-1], places, bounds[1:])
    tag_starts = np.minimum(word_ends + 1, bounds[1:])
    words = arrays.from_strings(cut_strings(data, bounds[:-1], word_ends))
    return words, arrays.from_strings(cut_strings(data, tag_starts, bounds[1:])), tag_starts == bounds[1:]


def _split_factors(tokens: pa.Array, form: SentenceFormat) -> tuple[pa.Array, pa.Array, Flags]:
    """Do `split_tags` for tokens with factors. If no factor is a tag, the word is returned as its own tag."""
    names = ("FORM", next(name for name in ("UPOS", "XPOS", "FORM") if name in form.columns))

    def word_and_tag(token: str) -> list[str]:
        factors = split_factors(token, form.separator, form.columns)
        return [factors[form.columns.index(name)] if factors else "" for name in names]

    both = arrays.items(arrays.map_distinct(tokens, word_and_tag, STRINGS))
    is_empty = arrays.flags(pc.equal(both, ""))
    return both[::2], both[1::2], is_empty[::2] | is_empty[1::2]


def undo_moses_escapes(tokens: pa.ListArray) -> pa.ListArray:
    words = arrays.items(tokens)
    escaped = pc.or_(pc.match_substring(words, "&"), pc.starts_with(words, "@"))
    changed = pc.replace_substring_regex(words.filter(escaped), _MOSES_JOINTS, r"\1")
    for escape, character in MOSES_ESCAPES.items():
        changed = pc.replace_substring(changed, escape, character)
    return arrays.lists(arrays.offsets(tokens), pc.replace_with_mask(words, escaped, changed))


def looks_moses_escaped(words: list[str]) -> bool:
    """Return whether the words have Moses' escapes and none of the bare characters that Moses would have escaped."""
    text = " ".join(words)
    bare = re.sub("|".join(MOSES_ESCAPES), "", text)
    return (bare != text or "@-@" in words) and not re.search(r"""[&<>'"|\[\]]""", bare)


def has_marks(tokens: pa.Array, marks: SubwordMarks) -> bool:
    return bool(matches(tokens, marks.piece).sum() > marks.least_share * len(tokens))


def detect_subwords(tokens: pa.Array) -> str | None:
    return next((kind for kind, marks in _SUBWORD_MARKS.items() if has_marks(tokens, marks)), None)


def _joined_subwords(lines: pa.Array, kind: str) -> pa.Array:
    for pattern, replacement in _SUBWORD_MARKS[kind].joins:
        lines = pc.replace_substring_regex(lines, pattern, replacement)
    return arrays.whole(pc.ascii_trim_whitespace(lines))


def bare_pieces(line: str) -> list[str]:
    """Return the subword pieces of a line without their marks, of whichever kind."""
    return [piece.removesuffix("@@").removeprefix("##").strip("▁￭") for piece in line.split(" ") if piece]
