"""What the values of one Toolbox marker look like, alone and beside those of another."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from treecast.transforms.converting.interlinear.cells import Field, cells_below, in_columns, words_of
from treecast.transforms.converting.interlinear.examples import BOUNDARIES, analysed
from treecast.transforms.converting.interlinear.matching import likeness
from treecast.transforms.converting.interlinear.translations import language_of_lines
from treecast.transforms.reading.factors import share
from treecast.transforms.tagging.class_names import main_class, tags_named

_SAMPLE = 300
_REACH = 12  # The lines of one bundle are at most so many fields apart.
_ALIGNED = 0.7
_ALIKE = 0.6
_TRANSLATION_NAMES = re.compile(r"(?i)f|ft\w{0,3}|free\w*|x[enr]")
_TIME = re.compile(r"[\d:]+[.,]\d{2,3}|\d\d?/\w+/\d+")


@dataclass(eq=False)
class Marker:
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

    @property
    def length(self) -> float:
        return len(self.runs) / len(self.values)

    @property
    def morphemes_per_word(self) -> float:
        return sum(map(_morphemes, self.values)) / sum(len(words_of(value)) for value in self.values)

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
        has_letters = share(any(map(str.isalpha, run)) for run in self.runs) > 0.4
        return has_letters and not self.name.startswith(("_", "ELAN"))

    def is_varied(self) -> bool:
        """Return whether its values differ as sentences do, unlike the names of speakers or places."""
        return 5 * len(set(self.values)) > len(self.values) or len(set(self.runs)) > 30

    def is_named_a_translation(self) -> bool:
        return bool(_TRANSLATION_NAMES.fullmatch(self.name))

    def holds_classes(self) -> bool:
        stems = [main_class(word) for value in self.values for word in map(_stem, words_of(value)) if analysed(word)]
        has_few = len(stems) > 200 and len(set(stems)) < len(stems) ** 0.6
        return (has_few and self.language is None) or share(map(tags_named, stems)) > 0.6

    def beside(self, other: "Marker") -> list[tuple[str, str]]:
        """Return the sampled values, each after the value of the other marker that stands just above it."""
        pairs = []
        for place in self._sampled:
            above = reversed(self.fields[max(place - _REACH, 0) : place])
            nearest = next((own for own in above if own.marker in (self.name, other.name)), None)
            if nearest and nearest.marker == other.name and nearest.value:
                pairs.append((nearest.value[:2000], self.fields[place].value[:2000]))
        return pairs

    def stands_below(self, other: "Marker") -> bool:
        """Return whether it has something for each word of the other marker, or for each of its morphemes."""
        pairs = self.beside(other)
        longer = [pair for pair in pairs if " " in pair[0] or "\t" in pair[0]]
        if self.is_named_a_translation() or 2 * len(pairs) < len(self.values):
            return False
        return share(_have_equal_parts(*pair) for pair in longer) >= _ALIGNED or self.is_like(other)

    def is_like(self, other: "Marker") -> bool:
        return share(likeness(upper[:200], lower[:200]) > _ALIKE for upper, lower in self.beside(other)[:50]) > 0.6

    def is_by_morpheme(self, segmented: "Marker") -> bool:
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
