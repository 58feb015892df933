"""Tokenise English as its UD treebanks do, normalise its spelling for the parsers, and recognise the language."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation, lower_words, matches
from treecast.transforms.tokenising.generic import ACRONYM, OTHER, URL, Context

_ABBREVIATIONS = """Mr Mrs Ms Dr Prof Rev Hon Sr Jr St Mt Ft Gen Lt Col Capt Sgt Gov Sen Rep Inc Co Corp Ltd Bros Ave
    Dept Fig Vol Jan Feb Apr Aug Sep Sept Oct Nov Dec Ph\\.D etc vs cf pp approx"""
_PREFIXES = "non e re anti pre co pro mid cross post over semi multi ex sub counter pan mini neo un inter"
_JOINT = r"['’&\u00ad]|(?<=\d)[.,:/](?=\d)|\.(?=com\b|org\b)"
_WORD = rf"(?:(?i:{'|'.join(_PREFIXES.split())})-(?=\w))?\w++(?:(?:{_JOINT})\w++)*+"
_CLITIC = r"(?i:['’](?:s|re|ve|ll|d|m|em))\b"
_FIRST_CHOICES = [URL, rf"(?:{'|'.join(_ABBREVIATIONS.split())})\.(?!\.)", ACRONYM, r"-[LR][RSC]B-"]
_LAST_CHOICES = [_CLITIC, _WORD, OTHER]
_IN_LINE = regex.compile("|".join([*_FIRST_CHOICES, r"[A-HJ-Z]\.(?!\.)", *_LAST_CHOICES]))
_AT_LINE_END = regex.compile("|".join([*_FIRST_CHOICES, *_LAST_CHOICES]))
_CONTRACTIONS = regex.compile(
    r"(.+)(n['’]t|['’](?:s|re|ve|ll|d|m))|(can)(not)|(gon|wan)(na)|(got)(ta)|(i)(m|ve)|(that|what)(s)"
    r"|(do|does|did|is|are|was|were|has|have|had|would|could|should|ca|ai)(nt)",
    regex.IGNORECASE,
)
_LONGEST_CONTRACTION = 40
_NEGATED = "(?:do|does|did|is|are|was|were|has|have|had|would|could|should|ca|wo|ai|sha|must|need|might)n"
# Other tokenisers cut before an apostrophe, after it, or on both sides. Each pattern comes with the text as it was.
_BROKEN_CONTRACTIONS = {
    rf"(?i)\b({_NEGATED})(?: (['’]) ?|(['’]) )(t)\b": r"\1\2\3\4",
    r"(?i)(\pL|\d) ?(['’]) (s|re|ve|ll|d|m)( |$)": r"\1\2\3\4",
}

_OLD_AND_MODERN = """thou:you thee:you ye:you thy:your thine:your thyself:yourself hath:has hast:have hadst:had
    doth:does dost:do didst:did wast:were shalt:shall wilt:will canst:can saith:says spake:spoke
    unto:to shew:show shewed:showed begat:fathered brethren:brothers lest:unless"""
_MODERN = dict(pair.split(":") for pair in _OLD_AND_MODERN.split())
_OLD_THIRD_PERSON = regex.compile(r"eth$(?<=^\p{Ll}{5,})(?<!tieth|^teeth)")
_PLAIN_SIGNS = str.maketrans(
    {"“": '"', "”": '"', "„": '"', "«": '"', "»": '"', "‘": "'", "’": "'", "—": "--", "…": "...", "\u00ad": ""}
)
_MAY_CHANGE = rf"(?i)^(?:{'|'.join(_MODERN)}|``|'')$|eth$|[{''.join(map(chr, _PLAIN_SIGNS))}]"

# These words are common in any English, and rare in the languages that look like it.
_MARKER_WORDS = pa.array(
    """the and that you with this they have from not his she her it be are were will what who your their there which
    would has had but them him said been of to for at by my can when""".split()  # noqa: SIM905
)
_FEWEST_WORDS = 25  # A shorter text says too little about its language.


def split_english(run: str, context: Context) -> list[str]:
    tokens = (_AT_LINE_END if context.ends_line else _IN_LINE).findall(run)
    return [word for token in tokens for word in _expanded(token)]


def has_broken_contractions(lines: pa.Array) -> bool:
    """Return whether another tool has cut a contraction where the English treebanks do not, as in `don 't`."""
    return any(pc.any(pc.match_substring_regex(lines, pattern)).as_py() for pattern in _BROKEN_CONTRACTIONS)


def with_mended_contractions(lines: pa.Array) -> pa.Array:
    is_doubtful = pc.fill_null(pc.match_substring_regex(lines, r" ['’][tT ]|['’] (?i:t|s|re|ve|ll|d|m)\b"), False)
    mended = lines.filter(is_doubtful)
    for pattern, replacement in _BROKEN_CONTRACTIONS.items():
        mended = pc.replace_substring_regex(mended, pattern, replacement)
    return pc.replace_with_mask(lines, is_doubtful, mended)


def _expanded(token: str) -> list[str]:
    found = len(token) <= _LONGEST_CONTRACTION and _CONTRACTIONS.fullmatch(token)
    if not found:
        return [token]
    host, clitic = filter(None, found.groups())
    return [*_expanded(host), clitic]


def standard_spellings(tokens: pa.Array | pa.ChunkedArray) -> pa.ListArray:
    """Return the lists of tokens with ASCII punctuation, and with modern forms for archaic ones such as `hath`."""
    words = arrays.items(tokens)
    changed = arrays.map_chosen(words, matches(words, _MAY_CHANGE), _standard)
    return arrays.lists(arrays.offsets(tokens), _with_treebank_contractions(changed))


def _with_treebank_contractions(words: pa.Array) -> pa.Array:
    """Respell `don 't` as `do n't`, and `boy ' s` as `boy ' 's`. The number of tokens stays, as links count them."""
    after_apostrophe = np.append(False, arrays.flags(pc.equal(words, "'"))[:-1])[: len(words)]
    if not (after_apostrophe.any() or pc.any(pc.equal(words, "'t")).as_py()):
        return words
    is_host = matches(words, f"(?i)^{_NEGATED}$")
    follows_host = np.where(after_apostrophe, np.roll(is_host, 2), np.roll(is_host, 1))
    is_negation = follows_host & np.where(after_apostrophe, matches(words, "^t$"), matches(words, "^'t$"))
    hosts = np.flatnonzero(is_negation) - 1 - after_apostrophe[is_negation]
    words = arrays.map_chosen(words, np.isin(np.arange(len(words)), hosts), lambda host: host[:-1])
    words = arrays.map_chosen(words, after_apostrophe & matches(words, "^(?:s|re|ve|ll|d|m)$"), "'".__add__)
    return pc.if_else(is_negation, "n't", words)


def _standard(word: str) -> str:
    if modern := _MODERN.get(word.lower()):
        return modern if word.islower() else modern.capitalize()
    if word in ("``", "''"):
        return '"'
    return _OLD_THIRD_PERSON.sub("es", word).translate(_PLAIN_SIGNS) or word


def english_share(tokens: pa.Array | pa.ChunkedArray) -> float | None:
    """Return the share of the words that are common English ones (about 0.25 in English), or None for too few."""
    words = lower_words(tokens).filter(~is_punctuation(arrays.items(tokens)))
    if len(words) < _FEWEST_WORDS:
        return None
    return float(arrays.flags(pc.is_in(words, _MARKER_WORDS)).mean())


def looks_english(tokens: pa.Array | pa.ChunkedArray) -> bool:
    """Return whether lists of tokens are English. Several marker words must occur, as a language may share one."""
    found = pc.is_in(_MARKER_WORDS, lower_words(tokens))
    return (english_share(tokens) or 0) > 0.12 and int(arrays.flags(found).sum()) >= 4 and bool(found[0].as_py())


def is_plainly_not_english(tokens: pa.Array | pa.ChunkedArray) -> bool:
    """Return whether lists of tokens are long enough to judge, and have hardly any common English words."""
    share = english_share(tokens)
    return share is not None and share < 0.06
