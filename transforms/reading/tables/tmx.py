"""Stream the units of a TMX file."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from treecast.schemas.formats.inputs import MAX_RECORD_BYTES, Origin
from treecast.transforms.reading.xml import XmlReader

_NATIVE_CODE = ("bpt", "ept", "it", "ph", "ut")  # What stands in these is the original's markup, and not its text.
_MOST_LANGUAGES = 1000
_SCRIPT = re.compile(r"[a-z]+(?:-[a-z]{3})?-[a-z]{4}(?=-|$)")
_OR = " or "


@dataclass
class Unit:
    line: int
    name: str | None
    segments: dict[str, list[str]] = field(default_factory=dict)  # The keys are language tags in small letters.
    size: int = 0

    def text_in(self, languages: str) -> str:
        """Return the segment for a field of `language_fields`. `en` also matches `en-us`, but no tag with a script."""
        for language in languages.split(_OR):
            regional = (pieces for tag, pieces in self.segments.items() if _is_regional(tag, language))
            if pieces := self.segments.get(language) or next(regional, []):
                return re.sub(r"[ \t\r\n]+", " ", "".join(pieces)).strip(" ")
        return ""


@lru_cache(maxsize=1024)
def _is_regional(tag: str, language: str) -> bool:
    return tag.startswith(f"{language}-") and written_language(tag) == written_language(language)


def written_language(tag: str) -> str:
    """Return the language of a tag with its script, if it names one: `sr-latn` for `sr-latn-rs`."""
    found = _SCRIPT.match(tag)
    return found[0] if found else tag.partition("-")[0]


def language_fields(sampled: Sequence[Unit]) -> dict[str, str]:
    """Map the name of each language to the field that reads it.

    Two scripts are never one language. Two regions are, unless some unit has a segment for both.
    """
    counts = (Counter(map(written_language, unit.segments)) for unit in sampled)
    doubled = {written for count in counts for written, times in count.items() if times > 1}
    together = {written for unit in sampled for written in _beside_a_script(unit)}
    tags = dict.fromkeys(tag for unit in sampled for tag in unit.segments if tag)
    scripts = {written for written in map(written_language, tags) if "-" in written}
    fields = {}
    for tag in tags:
        written = written_language(tag)
        language = tag.partition("-")[0]
        own = [script for script in scripts if script.startswith(f"{language}-")]
        if written in doubled:
            fields[tag] = tag
        elif len(own) == 1 and language not in together:
            fields[language] = own[0] + _OR + language
        else:
            fields[written] = written
    return fields


def _beside_a_script(unit: Unit) -> set[str]:
    """Return the languages that a unit has both with a script and without one."""
    written = set(map(written_language, unit.segments))
    return written & {each.partition("-")[0] for each in written if "-" in each}


def language_tag(name: str) -> str:
    return name.strip().lower().replace("_", "-")


class _Collector(XmlReader):
    def __init__(self, origin: Origin, path: str) -> None:
        super().__init__(origin, path, "TMX")
        self.finished: list[Unit] = []
        self._unit: Unit | None = None
        self._language = ""
        self._in_segment = 0
        self._in_code = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == "tu":
            self._unit = Unit(self.line, attributes.get("tuid"))
        elif name == "tuv" and self._unit:
            language = language_tag(attributes.get("xml:lang") or attributes.get("lang") or "")[:40]
            is_new = language not in self._unit.segments and len(self._unit.segments) < _MOST_LANGUAGES
            self._language = language if is_new else ""
            self._unit.segments.setdefault(self._language, [])
        elif name == "ph":
            self.text(" ")  # Most stand for a line break or a picture, which parts two words.
        self._count(name, 1)

    def end(self, name: str) -> None:
        self._count(name, -1)
        if name == "tu" and self._unit:
            self.finished.append(self._unit)
            self._unit = None

    def _count(self, name: str, step: int) -> None:
        self._in_segment += step * (name == "seg")
        self._in_code += step * (name in _NATIVE_CODE)

    def text(self, text: str) -> None:
        if self._unit and self._in_segment and not self._in_code and self._unit.size <= MAX_RECORD_BYTES:
            self._unit.size += len(text.encode())
            self._unit.segments.setdefault(self._language, []).append(text)


def units(origin: Origin, path: str) -> Iterator[list[Unit]]:
    collector = _Collector(origin, path)
    for _ in collector.blocks():
        yield collector.finished
        collector.finished = []
