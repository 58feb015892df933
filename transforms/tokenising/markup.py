"""Take out of text what is no word: HTML, the markup of subtitles, and invisible signs. Compose its letters."""

import html
import re
import unicodedata
from functools import partial
from html.entities import html5

import pyarrow as pa
import pyarrow.compute as pc

from treecast.transforms.batches import arrays
from treecast.transforms.tokenising.signs import DIRECTION_MARKS

# Only these names are markup. Anything else in angle brackets may be a word, such as <unk> or <laughs>.
_IN_WORDS = "a|abbr|b|big|cite|code|em|font|i|mark|s|small|span|strike|strong|sub|sup|tt|u|wbr|c(?:\\.[\\w.]+)?"
_BETWEEN_WORDS = "blockquote|br|center|dd|div|dl|dt|h[1-6]|hr|img|li|ol|p|pre|table|tbody|td|th|thead|tr|ul"
_ATTRIBUTES = r"""(?:\s+[\w:-]+\s*=\s*(?:"[^"<>]*"|'[^'<>]*'|[^\s"'<>]+))*\s*/?"""
_OF_SUBTITLES = r"\{\\[a-zA-Z\d][^{}]{0,200}\}|\{[yYcCfF]:[^{}]{1,30}\}|<v(?:\.\w+)? [^<>]{1,60}>|</v>|<\d\d:[\d:.]+>"
_TAG_IN_WORDS = rf"(?i)</?(?:{_IN_WORDS}){_ATTRIBUTES}>|{_OF_SUBTITLES}"
_TAG_BETWEEN_WORDS = rf"(?i)</?(?:{_BETWEEN_WORDS}){_ATTRIBUTES}>|<!--.*?-->"
_ENTITY = r"&(?:amp;)?(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|[a-zA-Z][a-zA-Z\d]{1,30});"
_ZERO_WIDTH = r"\x{AD}\x{180E}\x{200B}-\x{200D}\x{2060}-\x{2064}\x{FE00}-\x{FE0F}\x{FEFF}"
# A joiner has a meaning only beside a letter or within an emoji.
_STRAY_JOINERS = r"(^|[\s\pP])[\x{AD}\x{200C}\x{200D}\x{2060}-\x{2064}]+"
_INVISIBLE_TOKEN = rf"(^|\s)(?:[{_ZERO_WIDTH}]+(?:\s+|$))+"
_MAY_BE_MARKUP = rf"[<{{]|{_ENTITY}|[{DIRECTION_MARKS}{_ZERO_WIDTH}]"
# Every sign that NFC may change or combine lies outside these blocks of ready-made letters.
_MAY_BE_DECOMPOSED = r"[^\x00-\x{2FF}\x{388}-\x{482}\x{48A}-\x{52F}\x{1E00}-\x{1EFF}\x{2010}-\x{2064}\x{4E00}-\x{9FFF}]"


def composed(texts: pa.Array) -> pa.Array:
    """Return the texts in Unicode's normal form NFC, so that a word has one spelling. Arrow can only decompose."""
    if arrays.to_strings(texts).data.max(initial=0) < 0xCC:  # No smaller byte starts a sign that NFC changes.
        return texts
    is_doubtful = pc.fill_null(pc.match_substring_regex(texts, _MAY_BE_DECOMPOSED), False)
    return arrays.map_chosen(texts, is_doubtful, partial(unicodedata.normalize, "NFC"))


def without_markup(lines: pa.Array, *, is_tokenised: bool = False) -> pa.Array:
    """Return the lines with their entities undone, and without tags and invisible signs.

    A tokenised line keeps a tag that stands alone, unless the line closes one. Transcripts write pauses as <p>.
    """
    is_doubtful = pc.fill_null(pc.match_substring_regex(lines, _MAY_BE_MARKUP), False)
    if not pc.any(is_doubtful).as_py():
        return lines
    own = lines.filter(is_doubtful)
    bare = pc.replace_substring_regex(pc.replace_substring_regex(own, _TAG_IN_WORDS, ""), _TAG_BETWEEN_WORDS, " ")
    own = pc.if_else(pc.match_substring_regex(own, r"</|/>|\{\\"), bare, own) if is_tokenised else bare
    own = arrays.map_chosen(own, pc.match_substring_regex(own, _ENTITY), _unescaped)
    own = pc.replace_substring_regex(own, f"[{DIRECTION_MARKS}]", "")
    for invisible in (_INVISIBLE_TOKEN, _STRAY_JOINERS):
        own = pc.replace_substring_regex(own, invisible, r"\1")
    return pc.replace_with_mask(lines, is_doubtful, pc.ascii_trim_whitespace(composed(own)))


def _unescaped(line: str) -> str:
    return re.sub(_ENTITY, _character, line)


def _character(entity: re.Match[str]) -> str:
    """Return what an entity stands for, even if it was escaped twice. Any space or control becomes a plain space."""
    name = entity[0][1:]
    inner = name.removeprefix("amp;")
    if not (inner.startswith("#") or inner in html5):
        return "&" + inner
    return re.sub(r"[\s\x00-\x1f]", " ", html.unescape("&" + inner))
