"""Read and write the user's lexicon, and offer its tags and those of any gold trees as evidence to the tagger.

A lexicon has a word and its universal tags on each line, either as treecast writes it or as a spreadsheet saves it.
"""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.labels import UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import form_keys
from treecast.transforms.io import storage
from treecast.transforms.reading.streams import find_parts, utf8_blocks
from treecast.transforms.tagging.tagger import KnownTags
from treecast.transforms.tokenising.markup import composed

_SEPARATORS = "\t;, "
_BETWEEN_TAGS = r"[\s,;/|]+"
_FORMULA = r"'*[=+\-@]"  # A spreadsheet would run such a cell, unless an apostrophe comes first.
_MOST_BYTES = 1 << 26
_UTF_16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class TagExamples(NamedTuple):
    known: KnownTags
    sentences: pa.Table | None = None  # With tokens and tags.


def tag_examples(lexicon: Sequence[tuple[str, str]] = (), treebank: pa.Table | None = None) -> TagExamples:
    """Combine a lexicon's (word, tag) entries with the tags of gold trees. The lexicon wins where both have a form."""
    forms = form_keys(pa.array([[word for word, _ in lexicon]], pa.list_(pa.string())))
    tags = [tag for _, tag in lexicon]
    if treebank is None:
        return TagExamples(KnownTags(forms, tags))
    seen = form_keys(treebank["tokens"])
    unlisted = ~np.isin(seen, forms)
    tags += arrays.items(treebank["tags"]).filter(unlisted).to_pylist()
    return TagExamples(KnownTags(np.concatenate([forms, seen[unlisted]]), tags), treebank.select(["tokens", "tags"]))


def lexicon_text(rows: Iterable[tuple[str, str, str]], separator: str = "\t", line_end: str = "\n") -> bytes:
    """Return a lexicon file in UTF-8, with a line for each row of (word, tags, remark)."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end)
    for row in rows:
        cells = (" ".join(cell.split()) for cell in row)
        writer.writerow("'" + cell if re.match(_FORMULA, cell) else cell for cell in cells)
    return text.getvalue().encode()


def extend_lexicon(path: str, rows: Sequence[tuple[str, str, str]]) -> int:
    """Add the rows whose words the file lacks, and return their number.

    Every byte of the file stays. The new lines follow its encoding, its separator and its line ends.
    """
    content = storage.read_bytes(path, 0, _MOST_BYTES + 1)
    encoding = _UTF_16.get(content[:2], "utf-8")
    try:
        text = content.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError:
        text = "\0"
    lines = list(_filled_lines(text).values())
    separator = _separator_of(lines)
    # A list from a run without universal tags has only its three columns to show what it is.
    is_lexicon = _count_tagged(lines, separator) or all(line.count("\t") == 2 for line in lines)
    if not is_lexicon or "\0" in text or len(content) > _MOST_BYTES:
        raise InputError(f"{path} exists, and is no lexicon in UTF-8 or UTF-16 to add words to. Choose another -o.")
    listed = set(_comparable(_unguarded(_cells(line, separator)[0]) for line in lines))
    fresh = [row for row, word in zip(rows, _comparable(row[0] for row in rows), strict=True) if word not in listed]
    if fresh:
        line_end = "\r\n" if "\r\n" in text else "\n"
        start = line_end if text and not text.endswith("\n") else ""
        added = (start + lexicon_text(fresh, separator, line_end).decode()).encode(encoding)
        if storage.is_local(path):
            with open(path, "ab") as file:
                file.write(added)
        else:
            storage.write_bytes(path, content + added)
    return len(fresh)


def _comparable(words: Iterable[str]) -> list[str]:
    lowered: list[str] = pc.utf8_lower(
        composed(pa.array([" ".join(word.split()) for word in words], pa.string()))
    ).to_pylist()
    return lowered


def _unguarded(word: str) -> str:
    return word[1:] if re.match(f"'{_FORMULA}", word) else word


def _separator_of(lines: Sequence[str]) -> str:
    return max(_SEPARATORS, key=lambda sign: _count_tagged(lines, sign))


def read_lexicon(path: str, kind: str = "lexicon") -> list[tuple[str, str]]:
    """Return a (word, tag) entry for each tag in the file. Rows without a tag and further columns are ignored.

    A tag map has the same form, with the user's own tags as its words. `kind` names the file in messages.
    """
    lines = _lines(path, kind)
    item = "word" if kind == "lexicon" else "word class"
    separator = _separator_of(list(lines.values()))
    entries = []
    for number, line in lines.items():
        word, cell = _cells(line, separator)
        tags = _tags(cell)
        if not tags and number == min(lines) and len(lines) > 1 and _is_heading(cell):
            continue
        if not tags and cell:
            raise InputError(
                f"{place(path, number)}: {cell[:40]!r} is no universal tag. Give one of {', '.join(UPOS)}."
            )
        if tags and not word:
            raise InputError(
                f"{place(path, number)}: the tag has no {item}. Give the {item} first, or remove the line."
            )
        entries += [(_unguarded(word), tag) for tag in tags]
    if not entries:
        raise InputError(f"{path}: the {kind} has no {item} with a tag. Give a {item}, a tab and a tag on each line.")
    return entries


def _lines(path: str, kind: str) -> dict[int, str]:
    """Return the file's non-empty lines by their line numbers."""
    content = bytearray()
    for block in utf8_blocks(_only_file(path, kind), kind, None):
        content += block
        if len(content) > _MOST_BYTES:
            raise InputError(f"{path}: this is too large for a {kind}. Check the path.")
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{place(path, line)}: this is not UTF-8. Save it as CSV UTF-8, or as Unicode text.") from None
    return _filled_lines(unicodedata.normalize("NFC", text))


def _filled_lines(text: str) -> dict[int, str]:
    lines = enumerate((line.rstrip("\r") for line in text.split("\n")), 1)
    return {number: line for number, line in lines if line.strip(_SEPARATORS) and not re.fullmatch("sep=.", line)}


def _only_file(path: str, kind: str) -> str:
    first, *others = find_parts(kind, path)
    if others or first.lower().endswith((".xlsx", ".xls", ".ods", ".numbers")):
        raise InputError(f"{path}: the {kind} must be one text file. Save it as CSV UTF-8, or as Unicode text.")
    return first


def _cells(line: str, separator: str) -> tuple[str, str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, strict=True, skipinitialspace=True))
    except csv.Error:  # A quotation mark that is part of a word.
        cells = line.split(separator)
    word, tags, *_ = *cells, "", ""
    return word.strip(), tags.strip()


def _tags(cell: str) -> list[str]:
    """Return the tags that a cell lists, or none unless all of them are universal tags."""
    names = re.split(_BETWEEN_TAGS, cell.upper().strip(",;/| "))
    return names if all(name in UPOS for name in names) else []


def _is_heading(cell: str) -> bool:
    return bool(re.search(r"(?i)tag|pos|speech|class|categ", cell))


def _count_tagged(lines: Iterable[str], separator: str) -> int:
    second_cells = (_cells(line, separator)[1] for line in lines)
    return sum(1 for cell in second_cells if _tags(cell))
