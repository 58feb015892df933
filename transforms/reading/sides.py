"""Sample one side of a bitext, settle what only a comparison with the other side can show, and warn of odd input."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.schemas.formats.inputs import Origin, SentenceFormat
from treecast.schemas.tables.pairs import Edge
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import foreign_relations
from treecast.transforms.reading.framing import LINE_MARKS, has_mark, opens_a_line, record_place
from treecast.transforms.reading.numbering.mapping import Surface, surfaces
from treecast.transforms.reading.samples import is_whole_file, sample_records, sample_rows
from treecast.transforms.reading.sentences import read_sentences, without_faulty
from treecast.transforms.reading.tables.columns import is_column_name
from treecast.transforms.reading.tables.delimited import swallowing_rows
from treecast.transforms.tokenising.detection import lacks_spaces, looks_raw

_CLEARLY_BETTER = 0.03  # The correlation of the sentences' sizes must rise by this much.


class SampledSide(NamedTuple):
    """The origin and format of one side, with its first RECORDS and the SENTENCES that were read from them."""

    origin: Origin
    form: SentenceFormat
    records: pa.Table
    sentences: pa.Table  # A sentence with a fault is null.
    max_words: int

    @staticmethod
    def of(origin: Origin, form: SentenceFormat, records: pa.Table, max_words: int) -> "SampledSide":
        sentences, faults = read_sentences(records, form, max_words)
        return SampledSide(origin, form, records, without_faulty(sentences, faults), max_words)

    @property
    def tokens(self) -> pa.ListArray:
        return arrays.whole(self.sentences["tokens"])

    def from_origin(self, origin: Origin, start: int | None = None) -> "SampledSide":
        return SampledSide.of(origin, self.form, sample_records(origin, start), self.max_words)

    def surfaces(self, start: int = 0, end: int | None = None) -> Iterator[Surface]:
        return surfaces(self.records[start:end], self.sentences[start:end], self.form)

    def sizes(self) -> Longs:
        """Return the number of characters in each sentence, leaving out the blank lines at the end of a file."""
        sizes = arrays.numbers(pc.fill_null(pc.utf8_length(pc.binary_join(self.tokens, "")), 0))
        return np.delete(sizes, arrays.numbers(self.records["edge"]) == Edge.CLOSING_BLANK)


def _fits_better(changed: Longs, side: SampledSide, other: SampledSide) -> bool:
    """Return whether sentences of the `changed` sizes match the other side better than the side's own sizes do."""
    own = side.sizes()
    theirs = other.sizes()
    if is_whole_file(side.records) and is_whole_file(other.records) and len(theirs) in (len(own), len(changed)):
        return len(theirs) == len(changed)
    return _correlation(changed, theirs) > _correlation(own, theirs) + _CLEARLY_BETTER


def _correlation(ours: Longs, theirs: Longs) -> float:
    count = min(len(ours), len(theirs))
    both = np.log1p([ours[:count], theirs[:count]])
    return float(np.corrcoef(both)[0, 1]) if count > 10 and both.std(axis=1).all() else 0.0


def with_lines_rejoined(side: SampledSide, other: SampledSide) -> SampledSide:
    """Return the side with the sentences that a parser cut from one line rejoined, if it then fits the other.

    The fit must be tested because the marks of a line's start also mark the start of a paragraph.
    """
    if side.origin.framing.name != "conllu" or side.origin.converted:
        return side
    sizes = side.sizes()
    texts = arrays.whole(side.records["text"])[: len(sizes)]
    for mark in LINE_MARKS:
        if 2 * has_mark(texts[:20], mark).sum() < min(len(texts), 10):
            continue
        opens = opens_a_line(texts, mark)
        may_be_cut_later = opens.all() and not is_whole_file(side.records)
        line_sizes = np.add.reduceat(sizes, np.flatnonzero(opens))
        if may_be_cut_later or (not opens.all() and _fits_better(line_sizes, side, other)):
            return side.from_origin(replace(side.origin, framing=replace(side.origin.framing, rejoined_by=mark)))
    return side


def without_headers(sides: Sequence[SampledSide], *, links_agree: bool) -> list[SampledSide]:
    """Return the sides without a first line that only names the column, as a spreadsheet may have saved it."""
    firsts = [_short_first_line(side) for side in sides]
    named = [first is not None and is_column_name(first) for first in firsts]
    everywhere = links_agree and any(named) and None not in firsts
    found = []
    for side, first, is_named, other in zip(sides, firsts, named, [*sides[1:], sides[0]], strict=True):
        is_header = everywhere or (is_named and _fits_better(side.sizes()[1:], side, other))
        found.append(side.from_origin(replace(side.origin, heading=(str(first),))) if is_header else side)
    return found


def _short_first_line(side: SampledSide) -> str | None:
    if side.origin.bitext_format or side.origin.framing.name != "lines" or len(side.records) < 3:
        return None
    first: str = side.records["text"][0].as_py()
    return first if len(first.split()) <= 3 and first[-1:].isalnum() else None


def side_warnings(side: SampledSide, tokenise: str) -> Iterator[str]:
    name = side.origin.name
    if side.origin.framing.name == "csv":
        yield from _stray_quotes(side.origin)
    if side.form.is_plain and not side.form.tokeniser and looks_raw(side.tokens):
        advice = " --tokenise has it cut, and maps the links." * (tokenise == "auto")
        yield f"{name} does not look tokenised. It is read as it is.{advice}"
    if side.form.has_markup and not side.form.cleaned and tokenise != "none":
        yield (
            f"{name} has HTML, the markup of subtitles, or invisible signs. They stay, since its tokens are to be kept "
            "as they are. Take them out, or give neither links nor --tokenise."
        )
    if side.form.tokeniser and lacks_spaces(side.tokens):
        yield (
            f"{name} has no spaces between its words, so a dictionary cuts it. A word segmenter that was made for "
            "the language does better: run one first if you have it."
        )
    relations = arrays.items(side.sentences["deprels"])
    foreign = foreign_relations(relations)
    if 20 * foreign.total() > len(relations):
        commonest = ", ".join(relation[:20] for relation, _ in foreign.most_common(4))
        yield (
            f"{name}: its relations are not those of Universal Dependencies (it has {commonest}). The result inherits "
            "them, and that scheme's choice of heads. For UD, give the source as text, or parse it with a UD parser."
        )


def _stray_quotes(origin: Origin) -> Iterator[str]:
    rows = sample_rows(origin)
    for row in swallowing_rows(rows, origin)[:3]:
        lines = rows["text"][row].as_py().count("\n") + 1
        yield (
            f"{record_place(rows, row)}: a stray quote opens a cell that would swallow {lines:,} rows. This row is a "
            "reject, and the others are read one by one. To keep it, put the cell in quotes and double its own quotes."
        )
