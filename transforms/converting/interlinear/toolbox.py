"""Read Toolbox and other interlinear text in which a backslash and a marker start each line."""

import re
from collections.abc import Iterator, Mapping

from treecast.schemas.formats.inputs import Origin
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.converting.files import is_undecoded, lines_of, on_one_line
from treecast.transforms.converting.interlinear.cells import Field, cells_below, morphemes_of, words_of
from treecast.transforms.converting.interlinear.examples import (
    Example,
    Interlinear,
    Word,
    analysed,
    joined_morphemes,
    stem_among,
)
from treecast.transforms.converting.interlinear.tiers import Tiers, find_tiers

_FIELD = re.compile(r"\s*\\(\S{1,40})(?:\s+(.*))?")


def is_toolbox(start: str) -> bool:
    lines = [line for line in start.splitlines()[:500] if line.strip()]
    markers = [found[1] for found in map(_FIELD.fullmatch, lines) if found]
    return 3 * len(markers) > len(lines) and len(set(markers)) > 1


def read_toolbox(origin: Origin, stated: Mapping[str, str]) -> Interlinear:
    files = {path: _fields(lines_of(origin, path)) for path in origin.paths}
    tiers = find_tiers([field for fields in files.values() for field in fields], stated, origin.name)
    examples = [_example(record, tiers, path) for path, fields in files.items() for record in _records(fields, tiers)]
    return Interlinear(examples, f"Toolbox ({tiers.describe()}; see --tiers)")


def _fields(lines: list[str]) -> list[Field]:
    starts = []
    values: list[list[str]] = []
    for number, line in enumerate(lines, 1):
        if found := _FIELD.fullmatch(line):
            # ELAN adds the speaker to each marker.
            starts.append((found[1].partition("@")[0], number))
            values.append([found[2] or ""])
        elif values:
            values[-1].append(line)
    return [Field(marker, " ".join(own).strip(), line) for (marker, line), own in zip(starts, values, strict=True)]


def _records(fields: list[Field], tiers: Tiers) -> Iterator[list[Field]]:
    """Yield the fields of each sentence. It ends at the next id, or where text and translation start over."""
    records: list[list[Field]] = [[]]
    sides: list[str] = []  # Of the current record, in their order and without repeats.
    opener = None
    for field in fields:
        side = field.marker if field.marker in (tiers.text, *tiers.translations[:1]) else None
        opener = opener or side
        if field.marker == tiers.id or (side == opener and len(sides) > 1 and side == sides[0] != sides[-1]):
            records.append([])
            sides = []
        sides += [side] if side and side not in sides[-1:] else []
        records[-1].append(field)
    wanted = (tiers.text, *tiers.translations)
    return (record for record in records if any(field.value and field.marker in wanted for field in record))


def _example(record: list[Field], tiers: Tiers, path: str) -> Example:
    def whole(marker: str) -> str:
        return on_one_line(" ".join(field.value for field in record if field.marker == marker))

    line = next(field.line for field in record if field.marker in (tiers.id, tiers.text, *tiers.translations))
    example = Example(path, line, whole(tiers.id), whole(tiers.text))
    example.translations = {marker: whole(marker) for marker in tiers.translations}
    if any(is_undecoded(field.value) for field in record if field.marker in (tiers.text, *tiers.analysis())):
        return Example(path, line, damage=Damage.ENCODING)
    # A long sentence is wrapped into several bundles of lines, each with all the tiers.
    bundles: list[dict[str, str]] = [{}]
    for field in record:
        if field.marker == (tiers.words or tiers.text) and field.marker in bundles[-1]:
            bundles.append({})
        bundles[-1][field.marker] = f"{bundles[-1].get(field.marker, '')} {field.value}".strip()
    if tiers.analysis():
        example.words = [word for bundle in bundles for word in _words(bundle, tiers)]
    return example


def _words(bundle: dict[str, str], tiers: Tiers) -> list[Word]:
    text = bundle.get(tiers.words or tiers.text, "")
    segmented = bundle.get(tiers.morphemes, "")
    forms = text.split()
    if not (morphemes := cells_below(text, segmented)):
        forms = words_of(segmented) or forms
        morphemes = forms if segmented else [""] * len(forms)
    tiers_cells = {
        marker: cells_below(text, bundle[marker], morphemes, segmented)
        for marker in tiers.analysis()
        if marker in bundle
    }
    words = []
    for number, (form, own) in enumerate(zip(forms, morphemes, strict=True)):
        cells = {marker: found[number] for marker, found in tiers_cells.items() if len(found) == len(forms)}
        words.append(_word(form, morphemes_of(own), cells, tiers))
    return words


def _word(form: str, morphemes: list[str], cells: dict[str, str], tiers: Tiers) -> Word:
    def by_morpheme(marker: str) -> list[str] | None:
        parts = morphemes_of(cells.get(marker, ""))
        return parts if parts and len(parts) == len(morphemes) else None

    def of_stem(marker: str) -> str:
        parts = by_morpheme(marker)
        return analysed(parts[stem_among(morphemes)] if parts else _closed_up(cells.get(marker, "")))

    word = Word(form, joined_morphemes(morphemes, morphemes), lemma=of_stem(tiers.lemma))
    word.word_class = analysed(cells.get(tiers.word_class, "")) or of_stem(tiers.morpheme_class)
    word.glosses = {marker: analysed(_closed_up(cells.get(marker, ""))) for marker in tiers.word_glosses}
    for marker in tiers.glosses:
        parts = by_morpheme(marker)
        gloss = joined_morphemes(parts, morphemes) if parts else analysed(_closed_up(cells.get(marker, "")))
        (word.morpheme_glosses if morphemes else word.glosses)[marker] = gloss
    return word


def _closed_up(cell: str) -> str:
    return re.sub(r" ?([-=~]) ?(?:\1 ?)?", r"\1", on_one_line(cell))
