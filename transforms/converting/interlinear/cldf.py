"""Read a CLDF table of examples. A row may be no more than a further translation of another row."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Framing, Origin
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.converting.files import on_one_line, start_of
from treecast.transforms.converting.interlinear.examples import Example, Interlinear, Word, analysed
from treecast.transforms.reading.framing import file_records
from treecast.transforms.reading.tables.delimited import cells, has_stray_quote, with_swallowed_rows_freed

_TEXT = "primary_text"
_TRANSLATION = "translated_text"
_HEADER = re.compile(r'(?im)\A(?:.*\n){0,10}?.*?(?:^|([,;\t]))[" ]*primary[_ ]text[" ]*(?:([,;\t])|\r?$)')
_CLASSES = ("part_of_speech", "parts_of_speech", "pos")
_LEMMAS = ("lemma", "lemmas", "lemmata")


def is_cldf(start: str) -> bool:
    return bool(_HEADER.match(start[:5000]))


def table_of_examples(origin: Origin) -> Origin:
    """Return the origin with only its examples.csv, if it is the folder of a whole dataset."""
    names = [PurePath(path).name.lower() for path in origin.paths]
    if "examples.csv" in names and any(name.endswith("metadata.json") or name == "languages.csv" for name in names):
        return replace(origin, paths=(origin.paths[names.index("examples.csv")],))
    return origin


def read_cldf(origin: Origin) -> Interlinear:
    examples: list[Example] = []
    further = []
    languages = Counter[str]()
    for path in origin.paths:
        for example, row in _rows(origin, path):
            if row.get("main_example_id"):
                further.append((row["main_example_id"], example))
            elif not (examples and examples[-1].text == example.text and _gives_translations(example, examples[-1])):
                examples.append(example)
                languages[row.get("language_id", "")] += not example.damage
    by_name = {example.name: example for example in examples}
    examples += [own for name, own in further if not (name in by_name and _gives_translations(own, by_name[name]))]
    names = [name[:40] for name, count in languages.most_common() if name and count]
    warning = (
        f"{origin.name} has examples of {len(names):,} languages ({', '.join(names[:5])}), and all are taken for one. "
        "Unless they are dialects, keep the rows of one Language_ID."
    )
    return Interlinear(examples, "a CLDF table", warning=warning if len(names) > 1 else None)


def _gives_translations(further: Example, main: Example) -> bool:
    """Move the translations of a row to the main one, unless that has some in the same language."""
    if further.damage or not further.translations or further.translations.keys() & main.translations.keys():
        return False
    main.translations |= further.translations
    main.words = main.words or further.words
    return True


def _rows(origin: Origin, path: str) -> Iterator[tuple[Example, dict[str, str]]]:
    found = _HEADER.match(start_of(origin, path)[:5000])
    if not found:
        raise InputError(f"{path}: this is no CLDF table of examples, as it has no column Primary_Text. Leave it out.")
    table = replace(origin, bitext_format="csv", framing=Framing("csv", delimiter=found[1] or found[2] or ","))
    header: list[str] = []
    for records in file_records(table, path):
        for record in with_swallowed_rows_freed(records, replace(table, columns=len(header))).to_pylist():
            row = cells(record["text"], table)
            names = [cell.strip().lower().replace(" ", "_") for cell in row]
            if _TEXT in names:
                header = names
            elif record["damage"] or (header and record["text"].strip(",;\t ")):
                example = Example(path, record["line"], damage=Damage(record["damage"]))
                if not example.damage and (not row or len(row) > len(header) or len(row) < len(header) // 2):
                    example.damage = Damage.STRAY_QUOTE if has_stray_quote(record["text"], table) else Damage.BAD_ROW
                named = {} if example.damage else dict(zip(header, row, strict=False))
                yield _filled_in(example, named), named


def _filled_in(example: Example, row: dict[str, str]) -> Example:
    example.name = row.get("id", "")
    example.text = on_one_line(row.get(_TEXT, ""))
    for column, cell in row.items():
        if re.search("translat", column) and not column.endswith("_id") and cell.strip():
            name = (row.get("meta_language_id") or column) if column == _TRANSLATION else column
            example.translations[name] = on_one_line(cell)
    morphemes, glosses, classes, lemmas = (
        _words(next(filter(None, map(row.get, columns)), ""))
        for columns in (("analyzed_word",), ("gloss",), _CLASSES, _LEMMAS)
    )
    count = len(morphemes) or len(glosses) or len(classes)
    tiers = (tier if len(tier) == count else [""] * count for tier in (morphemes, glosses, classes, lemmas))
    for segmented, gloss, word_class, lemma in zip(*tiers, strict=True):
        word = Word(segmented, analysed(segmented), word_class=analysed(word_class), lemma=analysed(lemma))
        (word.morpheme_glosses if segmented else word.glosses)["Gloss"] = analysed(gloss)
        example.words.append(word)
    return example


def _words(cell: str) -> list[str]:
    """Cut a cell at its tabs. Some tables spell them out, and some have spaces instead."""
    cell = cell.replace("\\t", "\t")
    return [word.strip() for word in cell.split("\t")] if "\t" in cell else cell.split()
