"""Tell which marker of a Toolbox file holds which tier. Their contents decide, and their names only break ties."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from treecast.schemas.errors import InputError
from treecast.schemas.formats.tokenisers import ENGLISH
from treecast.transforms.converting.files import is_undecoded
from treecast.transforms.converting.interlinear.cells import Field
from treecast.transforms.converting.interlinear.markers import Marker

_MOST_MARKERS = 40
_LEMMA_NAMES = ("lx", "lem", "lemma", "cf", "lex")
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
    markers = {own: Marker(own, fields, places[own]) for own in places if own in (*commonest, *stated.values())}
    free = [marker for marker in markers.values() if marker.name not in stated.values()]
    most = len(places[commonest[0]]) if commonest else 0
    ids = [marker for marker in free if marker.holds_ids() and 5 * len(marker.places) >= most]
    wordy = [marker for marker in free if marker.holds_words() and marker not in ids]
    text = markers.get(stated.get("text", "")) or _text_among(wordy)
    if text is None:
        raise InputError(
            f"{name}: none of its markers ({listed}) seems to hold sentences. Name it with --tiers text=X."
        )
    others = [marker for marker in wordy if marker is not text]
    tiers = _tiers_around(text, others, markers.get(stated.get("morphemes", "")))
    tiers.id = next((marker.name for marker in sorted(ids, key=lambda marker: marker.name != "ref")), "")
    for tier, marker in stated.items():
        is_list = isinstance(getattr(tiers, _ATTRIBUTES[tier]), list)
        tiers = replace(tiers, **{_ATTRIBUTES[tier]: marker.split() if is_list else marker})  # type: ignore[arg-type]
    return tiers


def _text_among(wordy: list[Marker]) -> Marker | None:
    """Return the marker that others stand below, or else the first in a language that is no usual translation."""
    most = max((len(marker.places) for marker in wordy if marker.length > 1), default=0)
    common = [marker for marker in wordy if 4 * len(marker.places) >= most]
    tops = [own for number, own in enumerate(common) if not any(map(own.stands_below, common[:number]))]

    def merits(marker: Marker) -> tuple[bool, ...]:
        # Two translations into one language look alike, as a text and its morphemes do.
        below = (other for other in common if other not in tops and not (marker.language and other.is_like(marker)))
        has_analysis = any(other.stands_below(marker) for other in below)
        language = marker.language
        return (
            has_analysis,
            marker.length > 1.5,
            language is None,
            language != ENGLISH,
            not marker.is_named_a_translation(),
        )

    return max(filter(Marker.is_varied, tops), key=merits, default=None)


def _tiers_around(text: Marker, others: list[Marker], segmented: Marker | None) -> Tiers:
    below: list[Marker] = []
    for marker in others:
        below += [marker] * any(map(marker.stands_below, filter(None, [text, segmented, *below[:2]])))
    lemmas = [marker for marker in below if marker.name in _LEMMA_NAMES]
    forms = [marker for marker in below if marker not in lemmas and marker.is_like(text)]
    segmented = segmented or max(forms, key=lambda marker: marker.morphemes_per_word, default=None)
    tiers = Tiers(text=text.name, morphemes=segmented.name if segmented else "", lemma=lemmas[0].name if lemmas else "")
    if forms and segmented and segmented is not forms[0] and segmented.beside(forms[0]):
        tiers.words = forms[0].name
    for marker in below:
        if marker not in (*forms, *lemmas):
            _add_analysis(tiers, marker, is_by_morpheme=not segmented or marker.is_by_morpheme(segmented))
    sentences = [own for own in others if own not in below and own.is_varied() and 3 * own.length > text.length]
    sentences.sort(key=lambda marker: -len(marker.places))
    tiers.translations = [marker.name for marker in sentences if marker.name != "id"]
    # In a short file, a translation may have as many words as the text by chance.
    if not tiers.translations and (glosses := tiers.word_glosses or tiers.glosses):
        tiers.translations = [glosses.pop()]
    return tiers


def _add_analysis(tiers: Tiers, marker: Marker, *, is_by_morpheme: bool) -> None:
    if not marker.holds_classes():
        (tiers.glosses if is_by_morpheme else tiers.word_glosses).append(marker.name)
    elif is_by_morpheme:
        tiers.morpheme_class = tiers.morpheme_class or marker.name
    else:
        tiers.word_class = tiers.word_class or marker.name
