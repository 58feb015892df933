"""Tell which marker of a Toolbox file holds which tier. Their contents decide, and their names only break ties."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from treecast.schemas.errors import InputError
from treecast.schemas.formats.tokenisers import ENGLISH
from treecast.transforms.converting.files import is_undecoded
from treecast.transforms.converting.interlinear.cells import Field, cells_below, in_columns, words_of
from treecast.transforms.converting.interlinear.examples import BOUNDARIES, analysed
from treecast.transforms.converting.interlinear.matching import likeness
from treecast.transforms.converting.interlinear.translations import language_of_lines
from treecast.transforms.reading.factors import share
from treecast.transforms.tagging.class_names import main_class, tags_named

_MOST_MARKERS = 40
_SAMPLE = 300
_REACH = 12  # The lines of one bundle are at most so many fields apart.
_ALIGNED = 0.7
_ALIKE = 0.6
_TRANSLATION_NAMES = re.compile(r"(?i)f|ft\w{0,3}|free\w*|x[enr]")
_LEMMA_NAMES = ("lx", "lem", "lemma", "cf", "lex")
_TIME = re.compile(r"[\d:]+[.,]\d{2,3}|\d\d?/\w+/\d+")
_ATTRIBUTES = {
    "id": "id",
    "text": "text",
    "words": "words",
    "morphemes": "morphemes",
    "gloss": "glosses",
    "word-gloss": "word_glosses",
    "class": "morpheme_class",
    "word-class": "word_class",
    "lemma": "lemma",
    "translation": "translations",
}


@dataclass
class Tiers:
    """The marker of each tier, or "". Glosses and translations may come in several languages."""

    id: str = ""
    text: str = ""
    words: str = ""  # The text again, if the other tiers stand below this one.
    morphemes: str = ""
    glosses: list[str] = field(default_factory=list)
    word_glosses: list[str] = field(default_factory=list)
    morpheme_class: str = ""
    word_class: str = ""
    lemma: str = ""
    translations: list[str] = field(default_factory=list)

    def analysis(self) -> list[str]:
        markers = (self.morphemes, *self.glosses, *self.word_glosses, self.morpheme_class, self.word_class, self.lemma)
        return list(filter(None, markers))

    def describe(self) -> str:
        markers = {tier: getattr(self, name) for tier, name in _ATTRIBUTES.items() if tier != "translation"}
        return ", ".join(
            f"{tier}={own if isinstance(own, str) else ' or '.join(own)}" for tier, own in markers.items() if own
        )


@dataclass
class _Marker:
    name: str
    fields: Sequence[Field]  # Those of the whole file.
    places: list[int]  # Where this marker has a value.

    @cached_property
    def _sampled(self) -> list[int]:
        return self.places[:: len(self.places) // _SAMPLE + 1]

    @cached_property
    def values(self) -> list[str]:
        return [self.fields[place].value[:2000] for place in self._sampled]

    @cached_property
    def runs(self) -> list[str]:
        return [run for value in self.values for run in value.split()]

    @cached_property
    def language(self) -> str | None:
        return language_of_lines(self.values)

    def holds_ids(self) -> bool:
        is_numbered = (
            share(re.search(r"\d\W?\w?$", value) and not _TIME.fullmatch(value) for value in self.values) > 0.9
        )
        # Ids differ in their numbers alone, unlike words that end in a tone.
        stems = {re.sub(r"\d", "", value) for value in self.values}
        is_regular = 2 * len(stems) <= max(len(self.values), 2)
        return self.name == "ref" or (is_numbered and is_regular and 2 * len(set(self.values)) > len(self.values) / 5)

    def holds_words(self) -> bool:
        """Return whether it has running words, unlike a date or the name of a speaker."""
        has_letters = share(any(map(str.isalpha, run)) for run in self.runs) > 0.4
        is_varied = 5 * len(set(self.values)) > len(self.values) or len(set(self.runs)) > 30
        return has_letters and is_varied and not self.name.startswith(("_", "ELAN"))

    def holds_classes(self) -> bool:
        stems = [main_class(word) for value in self.values for word in map(_stem, words_of(value)) if analysed(word)]
        has_few = len(stems) > 200 and len(set(stems)) < len(stems) ** 0.6
        return has_few or share(map(tags_named, stems)) > 0.6

    def beside(self, other: "_Marker") -> list[tuple[str, str]]:
        """Return the sampled values, each after the value of the other marker that stands just above it."""
        pairs = []
        for place in self._sampled:
            above = reversed(self.fields[max(place - _REACH, 0) : place])
            nearest = next((own for own in above if own.marker in (self.name, other.name)), None)
            if nearest and nearest.marker == other.name and nearest.value:
                pairs.append((nearest.value[:2000], self.fields[place].value[:2000]))
        return pairs

    def stands_below(self, other: "_Marker") -> bool:
        """Return whether it has something for each word of the other marker, or for each of its morphemes."""
        pairs = self.beside(other)
        longer = [pair for pair in pairs if " " in pair[0] or "\t" in pair[0]]
        if _TRANSLATION_NAMES.fullmatch(self.name) or 2 * len(pairs) < len(self.values):
            return False
        return share(_have_equal_parts(*pair) for pair in longer) >= _ALIGNED or self.is_like(other)

    def is_like(self, other: "_Marker") -> bool:
        return share(likeness(upper[:200], lower[:200]) > _ALIKE for upper, lower in self.beside(other)[:50]) > 0.6

    def is_by_morpheme(self, segmented: "_Marker") -> bool:
        pairs = [pair for pair in self.beside(segmented) if _morphemes(pair[0]) > len(words_of(pair[0]))]
        return not pairs or share(_morphemes(upper) <= _morphemes(lower) for upper, lower in pairs) > 0.7


def _stem(word: str) -> str:
    return next((run for run in word.split() if run.strip(BOUNDARIES) == run), word)


def _morphemes(line: str) -> int:
    return len(re.findall(rf"[^\s{re.escape(BOUNDARIES)}]+", line))


def _have_equal_parts(upper: str, lower: str) -> bool:
    words = " ".join(run for run in upper.split() if any(map(str.isalnum, run)))
    is_counted = len(words_of(upper)) == len(words_of(lower))
    return bool(is_counted or in_columns(upper, lower) or cells_below(upper, lower) or cells_below(words, lower))


def find_tiers(fields: Sequence[Field], stated: Mapping[str, str], name: str) -> Tiers:
    """Return the tiers of a file's fields, of which --tiers has `stated` some, or raise InputError."""
    places = defaultdict[str, list[int]](list)
    for place, own in enumerate(fields):
        if own.value and not is_undecoded(own.marker + own.value):
            places[own.marker].append(place)
    commonest = sorted(places, key=lambda marker: -len(places[marker]))[:_MOST_MARKERS]
    listed = ", ".join(f"\\{marker}" for marker in commonest) or "(none)"
    if absent := [marker for marker in stated.values() if marker and marker not in places]:
        raise InputError(
            f"{name}: --tiers names \\{absent[0]}, but the file's markers are {listed}. Name one of those."
        )
    markers = {own: _Marker(own, fields, places[own]) for own in places if own in (*commonest, *stated.values())}
    free = [marker for marker in markers.values() if marker.name not in stated.values()]
    most = len(places[commonest[0]]) if commonest else 0
    ids = [marker for marker in free if marker.holds_ids() and 5 * len(marker.places) >= most]
    wordy = [marker for marker in free if marker.holds_words() and marker not in ids]
    text = markers.get(stated.get("text", "")) or _text_among(wordy)
    if text is None:
        raise InputError(
            f"{name}: none of its markers ({listed}) seems to hold sentences. Name it with --tiers text=X."
        )
    tiers = _tiers_around(
        text, [marker for marker in wordy if marker is not text], markers.get(stated.get("morphemes", ""))
    )
    tiers.id = next((marker.name for marker in sorted(ids, key=lambda marker: marker.name != "ref")), "")
    for tier, marker in stated.items():
        is_list = isinstance(getattr(tiers, _ATTRIBUTES[tier]), list)
        tiers = replace(tiers, **{_ATTRIBUTES[tier]: marker.split() if is_list else marker})  # type: ignore[arg-type]
    return tiers


def _text_among(wordy: list[_Marker]) -> _Marker | None:
    """Return the marker that others stand below, or else the first in a language that is no usual translation."""
    most = max((len(marker.places) for marker in wordy if len(marker.runs) > len(marker.values)), default=0)
    common = [marker for marker in wordy if 4 * len(marker.places) >= most]
    tops = [own for number, own in enumerate(common) if not any(map(own.stands_below, common[:number]))]

    def merits(marker: _Marker) -> tuple[bool, ...]:
        has_analysis = any(other.stands_below(marker) for other in wordy if other not in tops)
        has_sentences = len(marker.runs) > 1.5 * len(marker.values)
        is_named_otherwise = bool(_TRANSLATION_NAMES.fullmatch(marker.name))
        return has_analysis, has_sentences, marker.language is None, marker.language != ENGLISH, not is_named_otherwise

    return max(tops, key=merits, default=None)


def _tiers_around(text: _Marker, others: list[_Marker], segmented: _Marker | None) -> Tiers:
    below: list[_Marker] = []
    for marker in others:
        below += [marker] * any(map(marker.stands_below, filter(None, [text, segmented, *below[:2]])))
    tiers = Tiers(text=text.name, translations=[marker.name for marker in others if marker not in below])
    forms = [marker for marker in below if marker.is_like(text)]
    lemmas = [marker for marker in below if marker.name in _LEMMA_NAMES]
    forms = [marker for marker in forms if marker not in lemmas]
    segmented = segmented or max(
        forms,
        key=lambda marker: _morphemes(" ".join(marker.values)) / len(words_of(" ".join(marker.values))),
        default=None,
    )
    tiers.morphemes = segmented.name if segmented else ""
    tiers.lemma = lemmas[0].name if lemmas else ""
    if forms and segmented and segmented.beside(forms[0]):
        tiers.words = forms[0].name
    for marker in below:
        is_by_morpheme = not segmented or marker.is_by_morpheme(segmented)
        if marker in (*forms, *lemmas):
            continue
        if not marker.holds_classes():
            (tiers.glosses if is_by_morpheme else tiers.word_glosses).append(marker.name)
        elif is_by_morpheme:
            tiers.morpheme_class = tiers.morpheme_class or marker.name
        else:
            tiers.word_class = tiers.word_class or marker.name
    # In a short file, a translation may have as many words as the text by chance.
    if not tiers.translations and (glosses := tiers.word_glosses or tiers.glosses):
        tiers.translations = [glosses.pop()]
    return tiers
