"""Choose among the translations of interlinear text, and among the languages of its glosses."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.formats.tokenisers import ENGLISH
from treecast.transforms.converting.files import is_undecoded
from treecast.transforms.converting.interlinear.examples import Example
from treecast.transforms.glosses.features import letter_runs
from treecast.transforms.glosses.words import gloss_words, language_of
from treecast.transforms.reading.factors import share
from treecast.transforms.tokenising.languages import language_named, recognised_language

_SAMPLE = 1000
_MOST_NAMES = 50
_LEAST_KNOWN = 0.75
# Notes, glosses and literal translations may well be in the right language, but any free translation is better.
_SECOND_BEST = re.compile(r"(?i).*(?:gloss|lit|note|comm|alt).*|nt\w?|lt\w?|co?m\w?|n|d[en]\d?|g[enr]")
_QUOTED = re.compile(r"""['‘`"“„«]\s*(.*?)\s*['’"”“»]([.?!]?)""")
_CITATION = re.compile(r"\s[(\[][^\W\d][^()\[\]]{1,60}?\b(?:1[6-9]|20)\d\d[a-z]?(?:[:,][^()\[\]]{1,20})[)\]]\.?$")


class Translation(NamedTuple):
    name: str  # As the file calls it.
    language: str | None
    lines: int

    def describe(self) -> str:
        return f"{self.name} ({self.language.capitalize()})" if self.language else self.name


def language_of_lines(lines: Sequence[str]) -> str | None:
    sample = [line[:2000].split() for line in lines[:: len(lines) // _SAMPLE + 1] if not is_undecoded(line)]
    return recognised_language(pa.array(sample, pa.list_(pa.string()))) or _language_by_words(sample)


def _language_by_words(lines: list[list[str]]) -> str | None:
    """Elicited sentences may be too few or too much alike to be known by a language's commonest words."""
    words = list({run for line in lines for run in letter_runs(line) if len(run) > 1 and not run.isupper()})
    language = language_of(words)
    return language if len(words) > 2 and _known_share(words, language) >= _LEAST_KNOWN else None


def _known_share(words: list[str], language: str) -> float:
    return int(gloss_words(language).knows(pa.array(words, pa.string())).sum()) / max(len(words), 1)


def _named_language(name: str) -> str | None:
    return next(filter(None, map(language_named, re.findall(r"[^\W_]+", name))), None)


def _by_name(entries: Iterable[Mapping[str, str]]) -> dict[str, list[str]]:
    lines = defaultdict[str, list[str]](list)
    for entry in entries:
        for name, line in entry.items():
            lines[name] += [line] * bool(line)
    commonest = sorted(filter(lines.__getitem__, lines), key=lambda name: -len(lines[name]))[:_MOST_NAMES]
    return {name: lines[name] for name in commonest}


def translations_of(examples: Sequence[Example]) -> list[Translation]:
    """Return the translations that the examples have, with the most useful first."""
    found = [
        Translation(name, language_of_lines(lines) or _named_language(name), len(lines))
        for name, lines in _by_name(example.translations for example in examples).items()
    ]
    most = max((own.lines for own in found), default=0)

    def merits(own: Translation) -> tuple[int, ...]:
        is_usable = own.language is not None and 2 * own.lines >= most
        is_free = not _SECOND_BEST.fullmatch(own.name)
        return 10 * own.lines >= most, is_usable, is_free, own.language is not None, own.language == ENGLISH, own.lines

    return sorted(found, key=merits, reverse=True)


def choose_translation(found: list[Translation], stated: str | None, language: str | None, name: str) -> Translation:
    """Return the one that --translation has `stated`, or one in the parser's `language`, or else the best."""
    if stated is None:
        return next((own for own in found if language and own.language == language), found[0])
    wanted = stated.lstrip("\\").lower()
    tests = (
        lambda own: own.name.lower() == wanted,
        lambda own: own.language and own.language == language_named(wanted),
        lambda own: wanted in re.findall(r"[^\W_]+", own.name.lower()),
    )
    for is_meant in tests:
        if chosen := next(filter(is_meant, found), None):
            return chosen
    listed = ", ".join(own.describe() for own in found[:10])
    raise InputError(f"{name}: it has no translation {stated!r}. Give --translation one of: {listed}.")


def source_lines(examples: Sequence[Example], chosen: Translation, found: list[Translation]) -> list[str]:
    """Return each example's translation, without the quotes and the citation that a linguist puts around it."""
    # The parts of one corpus may call a language differently, as text_en and text_eng do.
    alike = [own.name for own in found if _named_language(own.name) and not _SECOND_BEST.fullmatch(own.name)]
    names = [chosen.name, *(name for name in alike if _named_language(name) == _named_language(chosen.name))]
    lines = [next(filter(None, map(example.translations.get, names)), "") for example in examples]
    lines = [_CITATION.sub("", line) if len(line) < 2000 else line for line in lines]
    quoted = [_QUOTED.fullmatch(line[:2000]) for line in lines]
    if share(own for own, line in zip(quoted, lines, strict=True) if line) < 0.7:
        return lines
    return [own[1] + own[2] if own else line for own, line in zip(quoted, lines, strict=True)]


def choose_glosses(glosses: Iterable[Mapping[str, str]], language: str | None) -> str:
    """Return the name of the glosses to use: those in the translation's language, if there are enough of them."""
    known = {}
    for name, lines in _by_name(glosses).items():
        words = [run for run in letter_runs(lines[:: len(lines) // _SAMPLE + 1]) if not run.isupper()]
        own = language_of(words)
        known[name] = len(lines) * (_known_share(words, own) + 0.01) * (1 + (own == language))
    return max(known, key=known.__getitem__, default="")
