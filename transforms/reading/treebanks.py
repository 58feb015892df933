"""Read a treebank that is not part of a bitext: gold trees, a parser's output, or full or partial training trees."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.base.strings import cut_strings
from treecast.kernels.scanners.conllu import NO_HEAD, RELATION
from treecast.schemas.formats.inputs import Origin, SentenceFormat
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import Edge
from treecast.schemas.tables.treebank import Faults
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.reading.conllu import scanned, trees_from_heads
from treecast.transforms.reading.corpus import file_origin
from treecast.transforms.reading.detect_sentences import detect_sentences
from treecast.transforms.reading.lockstep import origin_records
from treecast.transforms.reading.sentences import read_sentences


class SentenceBatch(NamedTuple):
    records: pa.Table
    sentences: pa.Table
    faults: Faults


class SentenceFile(NamedTuple):
    """A file of sentences or trees whose format has been detected."""

    origin: Origin
    form: SentenceFormat

    def records(self, *, closing_blanks: bool = False) -> Iterator[pa.Table]:
        for records in origin_records(self.origin):
            if not closing_blanks:
                records = records.filter(arrays.numbers(records["edge"]) != Edge.CLOSING_BLANK)
            if len(records):
                yield records

    def batches(self, max_words: int, *, closing_blanks: bool = False) -> Iterator[SentenceBatch]:
        """Yield batches of RECORDS, each with its SENTENCES and its faults by row."""
        for records in self.records(closing_blanks=closing_blanks):
            yield SentenceBatch(records, *read_sentences(records, self.form, max_words))


def open_sentences(role: str, name: str, options: ReadOptions) -> SentenceFile:
    """Detect the format of the sentences at a path, folder or glob. `role` names the file in messages."""
    return SentenceFile(*detect_sentences(role, file_origin(role, name, options), options)[:2])


def read_partial_heads(records: pa.Table, form: SentenceFormat, max_words: int) -> tuple[pa.Table, Faults]:
    """Read CoNLL-U into SENTENCES without phrases, and faults by row. A head or relation given as `_` is null."""
    sentences, faults = read_sentences(records, replace(form, parsed=False), max_words)
    strings, scan = scanned(arrays.whole(records["text"]), form.columns)
    bounds = scan.offsets
    words = scan.offsets[-1]
    heads = scan.heads[:words]
    lengths = np.diff(bounds)
    relations = cut_strings(strings.data, scan.starts[RELATION, :words], scan.ends[RELATION, :words])
    names = arrays.from_strings(relations)
    unknown = (heads == NO_HEAD) | np.repeat(lengths > max_words, lengths)
    _, unsound = trees_from_heads(bounds, np.where(unknown, np.int32(0), heads), names, names)
    names = pc.if_else(unknown | arrays.is_among(names, ["", "_"]), None, names)
    sentences = with_column(sentences, "deprels", arrays.lists(bounds, names))
    column = arrays.lists(bounds, pa.array(_with_one_root(bounds, heads), mask=unknown))
    return with_column(sentences, "heads", column), unsound | faults


def _with_one_root(bounds: Longs, heads: Ints) -> Ints:
    """Return the heads with each further root attached to the first, as is done when a complete tree is read."""
    roots = np.flatnonzero(heads == 0)
    rows = arrays.owners(bounds)[roots]
    firsts = roots[np.searchsorted(rows, rows)]
    joined = heads.copy()
    joined[roots] = np.where(roots == firsts, 0, firsts - bounds[rows] + 1)
    return joined
