"""Detect whether a file has one word on each line, and name its columns from its header or else from their values."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from treecast.schemas.formats.inputs import Framing
from treecast.transforms.reading.columns.sentence import CONLLU_COLUMNS, HEAD, cells_of
from treecast.transforms.reading.factors import name_annotations, share

_DECLARATION = re.compile(r"#\s*global\.columns\s*=(.*)")
_WORD_NUMBER = re.compile(r"\d{1,7}(?:[-.]\d+)?")
_STRUCTURE = r"-DOCSTART-.*|</?(?:s|p|doc|text)(?: [^\n]*)?>"
_OTHER_NAMES = {
    "ID": "IDX INDEX I TOKEN_ID",
    "FORM": "WORD TOKEN TEXT ORTH",
    "LEMMA": "LEMMA_",
    "UPOS": "UPOSTAG CPOSTAG CPOS POS POS_",
    "XPOS": "XPOSTAG POSTAG TAG TAG_",
    "FEATS": "FEAT MORPH",
    "HEAD": "HEAD_ID HEADIDX",
    "DEPREL": "DEP DEP_ REL RELATION",
}
_STANDARD_NAMES = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}
_MOST_CELLS = 100
_LINES = 600


class Layout(NamedTuple):
    columns: tuple[str, ...]  # This is empty if the columns are those of CoNLL-U.
    framing: Framing


def detect_layout(lines: Sequence[str], stated: tuple[str, ...], *, is_certain: bool) -> Layout | None:
    """Return the columns and framing of the lines, or None if they are not in columns and `is_certain` is false."""
    lines = lines[:_LINES]
    header = next((line for line in lines[:10] if _names_in(line)), None)
    blocks = _blocks([line for line in lines if line != header and not re.fullmatch(_STRUCTURE, line.strip())])
    if not blocks or not (is_certain or _has_one_word_a_line(blocks, named=header is not None)):
        return None
    declared = next(filter(None, map(_DECLARATION.match, lines[:100])), None)
    columns = stated or (tuple(declared[1].upper().split()) if declared else _names_in(header or ""))
    if "FORM" not in columns:
        columns = _by_shape(blocks)
    ignored = [re.escape(header.rstrip())] if header else []
    ignored += [_STRUCTURE] * any(re.fullmatch(_STRUCTURE, line.strip()) for line in lines)
    framing = Framing("conllu" if columns[0] == "ID" else "blocks", ignored="|".join(ignored) or None)
    return Layout(() if columns == CONLLU_COLUMNS else columns, framing)


def _names_in(line: str) -> tuple[str, ...]:
    """Return the standard names of the columns if the line is a header row, and otherwise an empty tuple."""
    cells = [cell.strip().upper() for cell in cells_of(line[:500].lstrip("# "))]
    names = tuple(_STANDARD_NAMES.get(cell, cell) or "_" for cell in cells)
    is_header = "FORM" in names and len(set(names) & set(CONLLU_COLUMNS[2:])) > 0 and len(set(names)) > 1
    return names if is_header and ("\t" in line or set(names) <= set(CONLLU_COLUMNS)) else ()


def _blocks(lines: Sequence[str]) -> list[list[list[str]]]:
    """Return the cells as [sentence][line][column], where blank lines separate sentences and comments are skipped."""
    blocks: list[list[list[str]]] = [[]]
    for line in lines:
        if not line.strip():
            blocks.append([])
        elif not line.lstrip().startswith("#"):
            blocks[-1].append(cells_of(line)[:_MOST_CELLS])
    return [block for block in blocks if block]


def _is_numbered(rows: list[list[str]]) -> bool:
    return share(len(row) > 1 and _WORD_NUMBER.fullmatch(row[0]) for row in rows) >= 0.5


def _looks_like_conllu(row: list[str]) -> bool:
    return len(row) >= 8 and bool(_WORD_NUMBER.fullmatch(row[0])) and (row[HEAD].isdecimal() or row[HEAD] == "_")


def _has_one_word_a_line(blocks: list[list[list[str]]], *, named: bool) -> bool:
    rows = [row for block in blocks for row in block]
    if share(map(_looks_like_conllu, rows)) >= 0.5 and share(" " in row[1] for row in rows if len(row) > 1) < 0.5:
        return True
    width, alike = Counter(map(len, rows)).most_common(1)[0]
    numbered = _is_numbered(rows)
    forms = sorted((row[numbered].strip() for row in rows if len(row) > numbered), key=len)
    if share(" " in form for form in forms) > 0.1 or len(forms[len(forms) // 2]) > 8 or alike < 0.8 * len(rows):
        return False
    is_spaced = len(blocks) > 2 and len(rows) >= 2.5 * len(blocks)
    if width == 1:
        return is_spaced and alike == len(rows) and len(rows) >= 5 * len(blocks)
    if numbered and is_spaced and share(block[0][0][:2] in ("0", "1", "1-") for block in blocks) > 0.9:
        return True
    found = set(_by_shape(blocks))
    if numbered and {"HEAD", "DEPREL"} <= found:
        return True
    return (is_spaced or (named and len(blocks) > 1)) and bool(found & {"UPOS", "XPOS", "LEMMA"})


def _by_shape(blocks: list[list[list[str]]]) -> tuple[str, ...]:
    all_rows = [row for block in blocks for row in block]
    numbered = _is_numbered(all_rows)
    rows = [row for row in all_rows if not numbered or row[0].isdecimal()] or all_rows
    # CoNLL-2009 has one more column for each predicate of a sentence.
    width = max(sorted(map(len, rows))[len(rows) // 5], numbered + 1)
    rows = [row[:width] for row in rows if len(row) >= width]
    values = [[row[place].strip() for row in rows] for place in range(width)]
    head = next((place for place in range(numbered + 1, width) if _holds_heads(values[place])), None)
    is_usual = head in (HEAD, None) and share(map(_looks_like_conllu, rows)) >= 0.5
    if is_usual and (width <= len(CONLLU_COLUMNS) or head == HEAD):
        return CONLLU_COLUMNS
    names = ["ID"] * numbered + ["FORM"] + ["_"] * (width - numbered - 1)
    if head is not None:
        names[head] = "HEAD"
        beside = [*range(head + 1, width), head - 1]
        for place in [place for place in beside if names[place] == "_" and _holds_relations(values[place])][:1]:
            names[place] = "DEPREL"
    return name_annotations(names, values)


def _holds_heads(values: list[str]) -> bool:
    return share(value.isdecimal() or value == "-1" for value in values) > 0.5 and len(set(values)) > 1


def _holds_relations(values: list[str]) -> bool:
    return share(value[:1].isalpha() and "=" not in value for value in values) > 0.5
