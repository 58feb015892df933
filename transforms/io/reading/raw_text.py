"""Raw lines: their tokens, which a stage of its own adds to the records, and running text cut into sentences."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.schemas.formats.inputs import SentenceFormat
from treecast.schemas.tables.pairs import RECORDS, Edge
from treecast.transforms.batches import arrays
from treecast.transforms.io.reading.text import lines_of_words, undo_moses_escapes
from treecast.transforms.prepare.tokenising.lines import tokenise_lines
from treecast.transforms.prepare.tokenising.sentences import cut_sentences

_FULL_LINE = 50  # Characters. A shorter line is a heading or ends its paragraph, unless a small letter follows.
_LONGEST_PARAGRAPH = 1 << 16


def with_tokens(records: pa.Table, form: SentenceFormat) -> pa.Table:
    """RECORDS, with the `tokens`, the `space_after` each, and the `raw` text that they were cut from."""
    if form.tokeniser is None or "tokens" in records.column_names:
        return records
    texts = lines_of_words(arrays.whole(records["text"]), form)
    if form.escaped:
        texts = arrays.items(undo_moses_escapes(arrays.lists(np.array([0, len(texts)]), texts)))
    tokens, space_after = tokenise_lines(texts, form.tokeniser)
    return records.append_column("raw", texts).append_column("tokens", tokens).append_column("space_after", space_after)


def in_sentences(lines: Iterable[pa.Table], tokeniser: str) -> Iterator[pa.Table]:
    """From a record for each line of one file to one for each sentence, with the line at which its paragraph starts."""
    waiting: list[dict[str, Any]] = []
    for records in lines:
        for record in records.to_pylist():
            if waiting and _continues(waiting[-1], record):
                waiting[-1]["text"] += " " + record["text"]
                waiting[-1]["width"] = len(record["text"])
            else:
                waiting.append(record | {"width": len(record["text"])})
        yield from _sentence_records(waiting[:-1], tokeniser)
        waiting = waiting[-1:]
    yield from _sentence_records(waiting, tokeniser)


def _continues(paragraph: dict[str, Any], line: dict[str, Any]) -> bool:
    is_open = 0 < len(paragraph["text"]) < _LONGEST_PARAGRAPH
    return bool(is_open and line["text"] and (paragraph["width"] >= _FULL_LINE or line["text"][0].islower()))


def _sentence_records(paragraphs: list[dict[str, Any]], tokeniser: str) -> Iterator[pa.Table]:
    """A damaged line stays a record, so that it becomes a reject."""
    cuts = cut_sentences(pa.array([paragraph["text"] for paragraph in paragraphs], pa.string()), tokeniser)
    sentences = [
        paragraph | {"text": paragraph["text"][start:end], "edge": Edge.NONE}
        for paragraph, spans in zip(paragraphs, cuts, strict=True)
        for start, end in ([(0, 0)] if paragraph["damage"] else spans)
    ]
    if sentences:
        yield pa.Table.from_pylist(sentences, RECORDS)
