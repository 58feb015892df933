"""Take one gloss apart into its words and its abbreviations, however they are spelled."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import regex
from anyascii import anyascii

from treecast.transforms.glosses.abbreviations import KIND_OF

_LONGEST = 200
_BETWEEN_MORPHEMES = regex.compile(r"[-‐‑=~<>+]+")
_SMALL_CAPITALS = regex.compile(r"(?<![\p{Ll}ꞯ])[\p{Ll}ꞯ]*?[ᴀ-ᴢʙꜰɢʜɪʟɴʀꜱʏꞯ][\p{Ll}ꞯ]*")
_LATEX = regex.compile(r"\\textsc\{([^{}]*)\}|\{\\sc ([^{}]*)\}")
# A piece ends where the case changes, as in copPST and 1Plur.
_PIECE = regex.compile(r"\d+|\p{Lu}+(?![\p{Ll}\p{M}'’])|\p{L}[\p{Ll}\p{Lo}\p{Lm}\p{M}]*(?:['’]\p{Ll}+)?")
_NUMBER_AFTER_PERSON = regex.compile(r"(?<![\p{L}\d])([123])(?:([spd])|([SPD])(?=$|\W))([mf]?)(?![\p{L}\d])")
# A number right after a name tells two affixes apart, as in GEN1. After these names, it is a person.
_INDEX = regex.compile(r"(?<=\p{Lu}{2})(?<!SG|PL|DU|POSS|ERG|ABS|SBJ|OBJ)\d(?![\p{L}\d])")
_NUMBERS = {"s": "SG", "p": "PL", "d": "DU"}
_RUN_TOGETHER = regex.compile(r"(I{1,3}|IV|[MF]|RMT|REM|REC|SG|PL|DU)(\p{Lu}+)")
# Some text has each of these as a word, but no gloss does.
_NEVER_WORDS = "SG PL PST PRS NEG LOC GEN ACC DAT ERG ABS DEF DEM COP AUX REL IMP INF POSS PROG FOC".split()  # noqa: SIM905
_SPELLED_OUT = {
    "SINGULAR": "SG",
    "PLURAL": "PL",
    "PRESENT": "PRS",
    "FUTURE": "FUT",
    "NEGATIVE": "NEG",
    "COPULA": "COP",
    "ЕД": "SG",
    "МН": "PL",
    "ДВ": "DU",
    "ПРОШ": "PST",
    "НАСТ": "PRS",
    "БУД": "FUT",
    "ОТР": "NEG",
    "ИНФ": "INF",
    "PAS": "PST",
    "PDO": "PST",
    "INACC": "IPFV",
    "IMPFV": "IPFV",
    "IMPERF": "IPFV",
    "PERFV": "PFV",
}


class Gloss(NamedTuple):
    words: tuple[str, ...]  # In the case that the gloss has.
    morphemes: tuple[tuple[str, ...], ...]  # The abbreviations of each, in capitals.

    @property
    def abbreviations(self) -> list[str]:
        return [name for morpheme in self.morphemes for name in morpheme]


def parse_gloss(text: str, is_word: Callable[[str], bool]) -> Gloss:
    """Return the parts of a gloss. `is_word` settles what may be either, such as `all` or `past` in small letters.

    >>> parse_gloss("3sg-go.out-PST", lambda word: True)
    Gloss(words=('go', 'out'), morphemes=(('3', 'SG'), (), ('PST',)))
    """
    text = _LATEX.sub(lambda found: (found[1] or found[2] or "").upper(), text[:_LONGEST])
    text = _SMALL_CAPITALS.sub(lambda found: anyascii(found[0]).upper(), text)
    text = _NUMBER_AFTER_PERSON.sub(_with_spelled_number, _INDEX.sub("", text))
    parts = [_PIECE.findall(part) for part in _BETWEEN_MORPHEMES.split(text)]
    pieces = [piece for part in parts for piece in part]
    words: list[str] = []
    morphemes = []
    for part in filter(None, parts):
        names: list[str] = []
        for piece in part:
            if found := list(_abbreviations(piece, pieces, is_word, follows_a_word=bool(words) and piece is part[0])):
                names += found
            else:
                words.append(piece)
        morphemes.append(tuple(names))
    return Gloss(tuple(words), tuple(morphemes))


def _with_spelled_number(found: regex.Match[str]) -> str:
    """Spell out 3s and 1pf. In capitals, 3S and 3P may name a role, so they only keep their person."""
    return ".".join([found[1], _NUMBERS.get(found[2], ""), found[4].upper()])


def _abbreviations(
    piece: str, pieces: list[str], is_word: Callable[[str], bool], follows_a_word: bool
) -> Iterator[str]:
    """Yield the abbreviations in one of a gloss's pieces, or nothing if it is a word."""
    name = _SPELLED_OUT.get(piece.upper(), piece.upper())
    if piece.isdigit():
        # A number alone is a numeral, unless it may be a person.
        if len(piece) == 1 and (len(pieces) > 1 or piece in "123"):
            yield piece
    elif piece in ("I", "Я") and not any(other.isupper() for other in pieces if other != piece):
        return
    elif piece.isupper():
        joined = None if name in KIND_OF else _RUN_TOGETHER.fullmatch(piece)
        yield from joined.groups() if joined and joined[2] in KIND_OF else [name]
    elif name in KIND_OF and len(piece) > 1:
        is_marked = piece.istitle() and len(pieces) > 1
        is_suffix = follows_a_word and name in ("PAST", "ALL", "TOP", "PASS", "SING", "PART")
        is_marked |= any(other in ("1", "2", "3") for other in pieces) and name in ("DU", "NOM")
        if is_marked or is_suffix or name in _NEVER_WORDS or not is_word(piece):
            yield name
