"""Detect what a column of a table holds, from its name and its values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from treecast.transforms.reading.factors import share
from treecast.transforms.reading.link_lines import link_format_of
from treecast.transforms.tokenising.english import english_share, looks_english

USUAL_NAMES = {
    "source": ("source", "source_tree", "src", "source_text", "src_text", "source_sentence", "sourcestring"),
    "target": ("target", "tgt", "trg", "tokens", "target_text", "tgt_text", "target_sentence", "targetstring"),
    "links": ("links", "alignment", "alignments", "align"),
}
ID_NAMES = ("id", "sent_id", "sentence_id", "ref", "reference", "vref", "verse", "tuid")
_TEXT_NAMES = ("text", "sentence", "sentences", "translation", "original", "segment")
_OTHER_NAMES = ("no", "nr", "number", "index", "score", "lang", "language", "attribution", "license", "licence", "url")
_NOTES = ("note", "notes", "remark", "remarks", "comment", "comments", "author", "speaker", "domain", "date", "status")
_ENGLISH = re.compile(r"(?i)(?:^|[^a-z])(?:en|eng|english|englisch|anglais|ingl[eé]s)(?:$|[^a-z])")
_LANGUAGE_CODE = re.compile(r"[a-z]{2,3}(?:[-_][A-Za-z]{2,4})?|[A-Z]{2}(?:-[A-Z]{2})?")
_NUMBER = re.compile(r"(?i)[-+]?\d[\d.,:/'\s-]*(?:e[-+]?\d+)?")
_IDENTIFIER = re.compile(r"[A-Za-z_./:#-]*\d[\w./:#-]*|\w{2,12} ?\w{0,12} \d+[:.]\d+[a-z]?", re.ASCII)
_CREDIT = re.compile(r"(?i)CC[- 0]|https?://|attribution\b|licen[cs]e:|©")
_MOST = 0.9


class Column(NamedTuple):
    field: str | int
    name: str | None
    kind: str  # "text", "links", "id", "language", "credit" or "empty".
    values: Sequence[str]

    @staticmethod
    def of(field: str | int, name: str | None, values: Sequence[str]) -> "Column":
        return Column(field, name, _kind([value[:200] for value in values if value]), values)

    def label(self) -> str:
        """Return the name, or else the number from 1, by which --bitext-fields refers to the column."""
        return self.name or str(int(self.field) + 1)

    def plain_name(self) -> str:
        return re.sub(r"[\s-]+", "_", (self.name or "").rpartition(".")[2].strip().lower())

    def is_metadata(self) -> bool:
        return self.plain_name() in (*ID_NAMES, *_OTHER_NAMES, *_NOTES)


def names_english(name: str) -> bool:
    return bool(_ENGLISH.search(name)) and not re.match(r"(?i)non[_ -]?en", name)


def holds_english(values: Sequence[str]) -> bool:
    """Tell whether the cells of a column are English sentences, or trees of them."""
    return looks_english(_words(values))


def english_words(values: Sequence[str]) -> float:
    """Return the share of common English words in some cells, which may be too few for `holds_english`."""
    return english_share(_words(values)) or 0.0


def _words(values: Sequence[str]) -> pa.Array:
    return pc.split_pattern_regex(pa.array(values, pa.string()), r"(?:\(\S+ |[\s)])+")


def is_language_code(name: str) -> bool:
    return bool(_LANGUAGE_CODE.fullmatch(name))


def _kind(filled: list[str]) -> str:
    if not filled:
        return "empty"
    # A lone link looks like an id. Ids differ from each other.
    if link_format_of(filled) and (len(set(filled)) < len(filled) or share(" " in value for value in filled) > 0.1):
        return "links"
    if link_format_of(filled) and len(filled) < 10:
        return "links"
    if share(_NUMBER.fullmatch(value) or _IDENTIFIER.fullmatch(value) for value in filled) > _MOST:
        return "id"
    if share(map(is_language_code, filled)) > _MOST and 2 * len(set(filled)) <= max(len(filled), 2):
        return "language"
    return "credit" if share(map(_CREDIT.match, filled)) > _MOST else "text"


def is_column_name(cell: str) -> bool:
    name = re.sub(r"[\s-]+", "_", cell.strip().lower())
    usual = [known for names in USUAL_NAMES.values() for known in names]
    if name in (*usual, *ID_NAMES, *_TEXT_NAMES):
        return True
    words = re.findall(r"[^\W_]+", name)
    return names_english(name) and len(words) <= 3 and all(_is_part_of_a_name(word) for word in words)


def _is_part_of_a_name(word: str) -> bool:
    return names_english(word) or word in (*_TEXT_NAMES, "source", "src", "target", "us", "gb", "uk", "latn", "raw")


def is_header(cells: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Return whether a row's cells are names: known ones, language codes, or words above numbers or links."""
    filled = [cell for cell in cells if cell]
    if not filled or any(len(cell.split()) > 4 or re.search(r"[!?.,]$|\(\w+ [^\s()]+\)", cell) for cell in filled):
        return False
    if any(map(is_column_name, filled)):
        return True
    columns = [[row[place] for row in below if row[place]] for place in range(len(cells))]
    has_sentences = any(share(len(value) > 12 for value in column) > 0.7 for column in columns)
    if len(filled) > 1 and all(map(is_language_code, filled)) and has_sentences:
        return True
    kinds = [_kind(column) for cell, column in zip(cells, columns, strict=True) if not re.search(r"\d", cell) and cell]
    return len(below) > 2 and bool({"id", "links"} & set(kinds))
