"""Read a treebank, and copy its sentences in the other ways in which translations are typed."""

import gzip
from copy import deepcopy
from pathlib import Path

from treecast.transforms.reading.columns.sentence import FORM, HEAD, UPOS, Sentence, parse_sentence

CODES = {"spanish": "es", "french": "fr", "portuguese": "pt", "russian": "ru"}


def read_treebank(path: Path) -> list[Sentence]:
    blocks = gzip.decompress(path.read_bytes()).decode().strip().split("\n\n")
    return list(map(parse_sentence, blocks))


def write_treebank(path: Path, sentences: list[Sentence]) -> None:
    path.write_text("".join(sentence.conllu() + "\n\n" for sentence in sentences), encoding="utf-8")


def _with_only(sentence: Sentence, forms: dict[int, str]) -> Sentence | None:
    """Return the words at these places with these forms, or None if that would leave one without its head."""
    numbers = {"0": "0"} | {str(place + 1): str(number) for number, place in enumerate(forms, 1)}
    words = [list(sentence.words[place]) for place in forms]
    if not words or any(row[HEAD] not in numbers for row in words):
        return None
    for row, form in zip(words, forms.values(), strict=True):
        row[FORM] = form
        row[HEAD] = numbers[row[HEAD]]
    return Sentence(words=words)


def as_speech(sentence: Sentence) -> Sentence | None:
    """Return the sentence in small letters and without punctuation, as field notes and dictionaries have it."""
    words = enumerate(sentence.words)
    return _with_only(sentence, {place: row[FORM].lower() for place, row in words if row[UPOS] != "PUNCT"})


def with_whole_tokens(sentence: Sentence) -> Sentence | None:
    """Return the sentence with its contractions as single words. Given links keep the job from splitting them."""
    forms = {}
    for places, token in sentence.tokens():
        outermost = (place for place in places if int(sentence.words[place][HEAD]) - 1 not in places)
        forms[next(outermost)] = token[FORM]
    return _with_only(sentence, forms) if sentence.ranges else None


def with_curly_apostrophes(sentence: Sentence) -> Sentence | None:
    if not any("'" in form for form in sentence.forms()):
        return None
    curly = deepcopy(sentence)
    curly.comments = [line.replace("'", "’") for line in curly.comments]
    for row in (*curly.words, *(token for _, token in curly.ranges.values())):
        row[FORM] = row[FORM].replace("'", "’")
    return curly
