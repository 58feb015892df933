"""Detect which of a word's annotations, in columns or in factors such as `word|lemma|TAG`, is its tag or its lemma."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from treecast.schemas.formats.labels import UPOS

SEPARATORS = ("/", "_", "|", "￨", "│", "\\", "#", "^", "+", "::", "§")
_ENTITY = re.compile(r"O|[BIELSU]-.+")


def share(flags: Iterable[object]) -> float:
    found = [bool(flag) for flag in flags]
    return sum(found) / max(len(found), 1)


def name_annotations(names: Sequence[str], values: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """Return the names with each `_` guessed from its column's values. Only the first column of a kind is named."""
    named = list(names)
    forms = values[named.index("FORM")]
    for place, column in enumerate(values):
        if named[place] == "_" and (kind := _kind(column, forms)) not in named:
            named[place] = kind
    return tuple(named)


def _kind(values: Sequence[str], forms: Sequence[str]) -> str:
    if share("SpaceAfter=" in value or "_char=" in value for value in values) > 0.01:
        return "MISC"
    if share("=" in value[1:-1] for value in values) > 0.2:
        return "FEATS"
    if share(value in UPOS for value in values) > 0.8:
        return "UPOS"
    if _are_lemmas(values, forms):
        return "LEMMA"
    if share(map(_ENTITY.fullmatch, values)) > 0.6:
        return "_"
    return "XPOS" if tag_share(values) >= 0.8 else "_"


def _are_lemmas(values: Sequence[str], forms: Sequence[str]) -> bool:
    words = {(value, form) for value, form in zip(values, forms, strict=True) if form[:1].isalpha()}
    stems = (
        value.lower().startswith(form[:3].lower()) and (form.isupper() or not value.isupper()) for value, form in words
    )
    return len(words) >= 5 and share(stems) > 0.5


def tag_share(values: Sequence[str]) -> float:
    """Return the share of the values that look like tags: those that have no small letters, or that recur."""
    counts = Counter(value for value in values if value != "_" and value and not value.isdigit())
    return sum(count for tag, count in counts.items() if tag == tag.upper() or count > 1) / max(len(values), 1)


def split_factors(token: str, separator: str, columns: Sequence[str]) -> list[str] | None:
    """Return a token's factors, or None if it has too few.

    Extra separators belong to the word, as in `1/2/CD`, or in equal numbers to the word and its lemma.
    """
    pieces = token.split(separator)
    surplus = len(pieces) - len(columns)
    if surplus < 0:
        return None
    in_lemma = surplus // 2 if "LEMMA" in columns and surplus % 2 == 0 else 0
    factors = []
    for name in columns:
        count = 1 + {"FORM": surplus - in_lemma, "LEMMA": in_lemma}.get(name, 0)
        factors.append(separator.join(pieces[:count]))
        del pieces[:count]
    return factors


def detect_factors(tokens: Sequence[str], separator: str) -> tuple[str, ...]:
    """Return the names of the tokens' factors, or () if their number varies or they are just `word/TAG`."""
    counts = Counter(token.count(separator) for token in tokens)
    usual, alike = counts.most_common(1)[0] if counts else (0, 0)
    if not usual or alike < 0.8 * len(tokens) or len(tokens) < 3:
        return ()
    values = list(zip(*(token.split(separator) for token in tokens if token.count(separator) == usual), strict=True))
    if share(values[0]) < 0.8:
        return ()
    names = name_annotations(["FORM"] + ["_"] * usual, values)
    return names if "LEMMA" in names or (usual > 1 and len(set(names) - {"_"}) > 1) else ()
