"""Parse one sentence in any column format, and write it as CoNLL-U. Well-formed CoNLL-U is read without this module."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

CONLLU_COLUMNS = ("ID", "FORM", "LEMMA", "UPOS", "XPOS", "FEATS", "HEAD", "DEPREL", "DEPS", "MISC")
ID, FORM, LEMMA, UPOS, XPOS, FEATS, HEAD, DEPREL, DEPS, MISC = range(10)
NO_SPACE_AFTER = "SpaceAfter=No"
JOINING_RELATION = "parataxis"  # It attaches the root of a later sentence to that of its line's first one.

_WORD_OF_LINE_BREAKS = re.compile(r"(?m)^(\d+)\t\s{0,20}\n\s{0,20}?\t(?=\S)")
_RANGE = re.compile(r"(\d{1,6})-(\d{1,6})")
_EXTRA = re.compile(r"\s*\d+[-.]")
_WHOLE_RANGE = re.compile(r" *\d{1,6}-\d{1,6}(?:\t[^\t\r]| +\S)")
_NUMBER = re.compile(r"[0-9]{1,9}")
_NO_LETTERS = re.compile(r"[\s_\u200b\u200e\u200f\ufeff]")
_LONGEST_CHAIN = 100

Row = list[str]  # The ten cells of a line.


class UnreadableError(ValueError):
    """A sentence cannot be converted to CoNLL-U. The caller leaves it to the scanner to report the fault."""


@dataclass
class Sentence:
    """The comments, words and multiword tokens of one sentence, as rows of CoNLL-U cells."""

    comments: list[str] = field(default_factory=list)
    words: list[Row] = field(default_factory=list)
    ranges: dict[int, tuple[int, Row]] = field(
        default_factory=dict
    )  # Each multiword token's end and row, by its start.
    blanks: list[int] = field(default_factory=list)  # For each dropped white-space token, the word after it.

    def comment(self, key: str) -> str | None:
        """Return the value of the comment `# key = value`, or None."""
        return next((line.partition("=")[2].strip() for line in self.comments if comment_key(line) == key), None)

    def tokens(self) -> Iterator[tuple[range, Row]]:
        """Yield the positions of the words of each surface token, and the token's row."""
        start = 0
        while start < len(self.words):
            end, row = self.ranges.get(start, (start + 1, self.words[start]))
            yield range(start, end), row
            start = end

    def forms(self) -> list[str]:
        return [row[FORM] for row in self.words]

    def surface_forms(self) -> list[str]:
        return [row[FORM] for _, row in self.tokens()]

    def spaces(self) -> list[bool]:
        return self.spaces_in_text() or self.spaces_in_misc()

    def spaces_in_text(self) -> list[bool] | None:
        """Return whether white space follows each token in `# text`, or None if the tokens do not spell that text."""
        rest = self.comment("text") or ""
        spaces = []
        for _, row in self.tokens():
            if not rest.startswith(row[FORM]):
                return None
            rest = rest[len(row[FORM]) :]
            spaces.append(not rest or rest[0].isspace())
            rest = rest.lstrip()
        return None if rest else spaces

    def spaces_in_misc(self) -> list[bool]:
        return [NO_SPACE_AFTER not in row[MISC] for _, row in self.tokens()]

    def spelled_text(self) -> str:
        """Return `# text` if the tokens spell it, and otherwise the text that they and their SpaceAfter make."""
        if self.spaces_in_text():
            return " ".join(str(self.comment("text")).splitlines())
        spaced = zip(self.tokens(), self.spaces_in_misc(), strict=True)
        return "".join(row[FORM] + " " * has_space for (_, row), has_space in spaced).rstrip()

    def conllu(self) -> str:
        """Return the sentence as lines of CoNLL-U, with its words numbered from 1."""
        lines = list(self.comments)
        for number, row in enumerate(self.words):
            if number in self.ranges:
                end, token = self.ranges[number]
                lines.append("\t".join([f"{number + 1}-{end}", *token[FORM:]]))
            lines.append("\t".join([str(number + 1), *row[FORM:]]))
        return "\n".join(lines)


def bare_row(form: str) -> Row:
    return ["_", form, *["_"] * (len(CONLLU_COLUMNS) - 2)]


def squeezed(forms: Iterable[str]) -> str:
    """Return the letters by which one text is known, however it is divided. `_` may stand for a space in a word."""
    return unicodedata.normalize("NFC", _NO_LETTERS.sub("", "".join(forms)))


def comment_key(line: str) -> str:
    return line[1:].partition("=")[0].strip()


def misc_items(row: Row) -> list[str]:
    return [] if row[MISC] == "_" else row[MISC].split("|")


def add_to_misc(row: Row, item: str) -> None:
    row[MISC] = "|".join([*misc_items(row), item])


def set_space_after(row: Row, has_space: bool) -> None:
    """Add SpaceAfter=No to the row's MISC or remove it, in place."""
    if has_space:
        row[MISC] = "|".join(item for item in misc_items(row) if item != NO_SPACE_AFTER) or "_"
    elif NO_SPACE_AFTER not in row[MISC]:
        add_to_misc(row, NO_SPACE_AFTER)


def cells_of(line: str) -> list[str]:
    return re.sub(r"^ *(?:\s+(?=\d+\t))?", "", line.rstrip("\r")).split("\t") if "\t" in line else line.split()


def parse_sentence(text: str, columns: Sequence[str] = ()) -> Sentence:
    """Parse lines with these columns, by default those of CoNLL-U, or raise UnreadableError.

    White-space tokens are dropped, the words are renumbered from 1, and several sentences are joined into one.
    """
    columns = columns or CONLLU_COLUMNS
    sentence = Sentence()
    parts: list[list[Row]] = [[]]
    for line in _WORD_OF_LINE_BREAKS.sub(r"\1\t \t \t", text).split("\n"):
        if not line.strip():
            parts += [[]] if parts[-1] else []
        elif line.lstrip().startswith("#") and (columns[0] == "ID" or re.match(r"# [^\t]*=", line)):
            _add_comment(sentence, line.strip())
        elif columns[0] != "ID" or not _is_broken_extra(line):
            parts[-1].append(_standard_row(cells_of(line), columns, len(parts[-1]) + 1))
    for rows in parts:
        _add_words(sentence, rows)
    return sentence


def _is_broken_extra(line: str) -> bool:
    """Return whether the line starts as a range or an empty node does, but is of no use. The scanner skips those."""
    return bool(_EXTRA.match(line)) and not _WHOLE_RANGE.match(line)


def _add_comment(sentence: Sentence, line: str) -> None:
    key = comment_key(line)
    keys = [comment_key(earlier) for earlier in sentence.comments] if key in ("text", "sent_id") else []
    if key not in keys:
        sentence.comments += [line] * (key != "global.columns")
    elif key == "text":
        sentence.comments[keys.index(key)] += " " + line.partition("=")[2].strip()


def _standard_row(cells: list[str], columns: Sequence[str], number: int) -> Row:
    """Return the cells as a row of CoNLL-U. A column that CoNLL-U lacks goes into MISC, under its name."""
    needed = max(place for place, name in enumerate(columns) if name in ("ID", "FORM", "HEAD", "DEPREL"))
    is_range = columns[0] == "ID" and len(cells) > 1 and "-" in cells[0]
    named = dict(zip(columns, cells, strict=False))
    if (len(cells) <= needed and not is_range) or not named.get("FORM"):
        raise UnreadableError
    row = [named.pop(name, "").strip() or "_" for name in CONLLU_COLUMNS]
    row[ID] = row[ID] if "ID" in columns else str(number)
    row[FORM] = cells[columns.index("FORM")]
    for name, value in named.items():
        if name != "_" and value.strip() not in ("", "_", "*"):
            add_to_misc(row, f"{name}={value.strip()}")
    return row


def _is_space_token(row: Row) -> bool:
    return row[UPOS] == "SPACE" or row[XPOS] == "_SP" or not row[FORM].strip(" \t\r\n\f\v")


def _add_words(sentence: Sentence, rows: list[Row]) -> None:
    words = [row for row in rows if not _RANGE.fullmatch(row[ID]) and "." not in row[ID]]
    _check_numbers(words)
    first_root = next((place for place, row in enumerate(sentence.words, 1) if row[HEAD] == "0"), 0)
    places = {}
    for row in words:
        if _is_space_token(row):
            sentence.blanks.append(len(sentence.words))
            for before in sentence.words[-1:]:
                set_space_after(before, True)
        else:
            places[row[ID]] = len(sentence.words)
            sentence.words.append(row)
    heads = {row[ID]: None if _is_root(row, words[0][ID]) else row[HEAD] for row in words}
    for name, place in places.items():
        _set_head(sentence.words[place], _kept_head(name, heads, places), places, first_root)
    for row in rows:
        if (span := _RANGE.fullmatch(row[ID])) and -1 < places.get(span[1], -1) < places.get(span[2], -1):
            sentence.ranges[places[span[1]]] = (places[span[2]] + 1, row)


def _is_root(row: Row, first_id: str) -> bool:
    return (row[HEAD] == row[ID] and row[DEPREL].lower() == "root") or (row[HEAD] == "0" and first_id != "0")


def _check_numbers(words: list[Row]) -> None:
    """Refuse ids that are not consecutive. Only spaCy's, whose root is its own head, may start above 1."""
    if not all(_NUMBER.fullmatch(row[ID]) for row in words):
        raise UnreadableError
    numbers = [int(row[ID]) for row in words]
    first = min(numbers, default=1)
    is_consecutive = numbers == list(range(first, first + len(numbers)))
    if not is_consecutive or (first > 1 and not any(row[HEAD] == row[ID] for row in words)):
        raise UnreadableError


def _kept_head(name: str, heads: dict[str, str | None], places: dict[str, int]) -> str | None:
    """Return the id of a word's head. A dependent of a white-space token takes that token's head instead."""
    head = heads[name]
    for _ in range(_LONGEST_CHAIN):
        if head is None or head in places or head not in heads:
            break
        head = heads[head]
    return head


def _set_head(row: Row, head: str | None, places: dict[str, int], first_root: int) -> None:
    if head is None:
        if first_root or row[DEPREL] == "ROOT":
            row[DEPREL] = JOINING_RELATION if first_root else "root"
        row[HEAD] = str(first_root)
    elif head in places:
        row[HEAD] = str(places[head] + 1)
    elif head != "_":
        row[HEAD] = "9" * 9  # A head that names no word must still be out of range after renumbering.
