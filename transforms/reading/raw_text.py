"""Add tokens to the records of raw text, and cut running text into one record for each sentence."""

from collections.abc import Iterable, Iterator
from itertools import tee
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.schemas.formats.inputs import SentenceFormat
from treecast.schemas.formats.tokenisers import ENGLISH
from treecast.schemas.tables.pairs import RECORDS, Edge
from treecast.transforms.batches import arrays
from treecast.transforms.reading.text import lines_of_words, undo_moses_escapes
from treecast.transforms.tokenising.english import with_mended_contractions
from treecast.transforms.tokenising.lines import tokenise_lines
from treecast.transforms.tokenising.markup import without_markup
from treecast.transforms.tokenising.sentences import cut_sentences, line_joints

_BATCH_CHARACTERS = 1 << 18


def with_tokens(records: pa.Table, form: SentenceFormat) -> pa.Table:
    """Return RECORDS with the columns `raw`, `tokens` and `space_after` added, if the format has a tokeniser."""
    if form.tokeniser is None or "tokens" in records.column_names:
        return records
    texts = lines_of_words(arrays.whole(records["text"]), form)
    if form.escaped:
        texts = arrays.items(undo_moses_escapes(arrays.lists(np.array([0, len(texts)]), texts)))
    if form.cleaned:
        texts = without_markup(texts)
    if form.tokeniser == ENGLISH:
        texts = with_mended_contractions(texts)
    tokens, space_after = tokenise_lines(texts, form.tokeniser)
    return records.append_column("raw", texts).append_column("tokens", tokens).append_column("space_after", space_after)


def in_sentences(lines: Iterable[pa.Table], tokeniser: str) -> Iterator[pa.Table]:
    """Turn the RECORDS of one file's lines into RECORDS of sentences, each with the first line of its paragraph."""
    records, copies = tee(record for table in lines for record in table.to_pylist())
    paragraphs: list[dict[str, Any]] = []
    held = 0
    for record, joint in zip(records, line_joints(copy["text"] for copy in copies), strict=True):
        if joint is None or not paragraphs:
            paragraphs.append(record)
        else:
            paragraphs[-1]["text"] += joint + record["text"]
        held += len(record["text"]) + 1
        if held > _BATCH_CHARACTERS:
            *finished, last = paragraphs
            start, paragraphs = _before_last_sentence(last, tokeniser)
            yield from _sentence_records([*finished, *start], tokeniser)
            held = 0
    yield from _sentence_records(paragraphs, tokeniser)


def _before_last_sentence(
    paragraph: dict[str, Any], tokeniser: str
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """Split a paragraph that may go on into the part that can be written now and the part that must wait.

    Only a long paragraph is split, to bound the memory. Its last sentence waits, unless that is itself far too long.
    """
    text = paragraph["text"]
    if len(text) < _BATCH_CHARACTERS:
        return [], [paragraph]
    [spans] = cut_sentences(pa.array([text], pa.string()), tokeniser)
    start = spans[-1][0] if spans else len(text)
    if not 0 < len(text) - start < _BATCH_CHARACTERS:
        return [paragraph], []
    return [paragraph | {"text": text[:start]}], [paragraph | {"text": text[start:]}]


def _sentence_records(paragraphs: list[dict[str, Any]], tokeniser: str) -> Iterator[pa.Table]:
    """Yield the sentences of the paragraphs as RECORDS. A damaged line stays a record, so that it is rejected."""
    cuts = cut_sentences(pa.array([paragraph["text"] for paragraph in paragraphs], pa.string()), tokeniser)
    sentences = [
        paragraph | {"text": paragraph["text"][start:end], "edge": Edge.NONE}
        for paragraph, spans in zip(paragraphs, cuts, strict=True)
        for start, end in ([(0, 0)] if paragraph["damage"] else spans)
    ]
    if sentences:
        yield pa.Table.from_pylist(sentences, RECORDS)
