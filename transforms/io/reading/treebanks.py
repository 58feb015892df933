"""Read a treebank file on its own: gold trees, a parser's output, or trees to train on."""

from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

from treecast.schemas.formats.inputs import Origin, SentenceFormat
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import Edge
from treecast.schemas.tables.treebank import Faults
from treecast.transforms.batches import arrays
from treecast.transforms.io.reading.corpus import file_origin
from treecast.transforms.io.reading.detect_sentences import detect_sentences
from treecast.transforms.io.reading.lockstep import origin_records
from treecast.transforms.io.reading.sentences import read_sentences


class SentenceBatch(NamedTuple):
    records: pa.Table
    sentences: pa.Table
    faults: Faults


class SentenceFile(NamedTuple):
    origin: Origin
    form: SentenceFormat

    def batches(self, max_words: int, *, closing_blanks: bool = False) -> Iterator[SentenceBatch]:
        for records in origin_records(self.origin):
            if not closing_blanks:
                records = records.filter(arrays.numbers(records["edge"]) != Edge.CLOSING_BLANK)
            if len(records):
                yield SentenceBatch(records, *read_sentences(records, self.form, max_words))


def open_sentences(role: str, name: str, options: ReadOptions) -> SentenceFile:
    return SentenceFile(*detect_sentences(role, file_origin(role, name, options), options)[:2])
