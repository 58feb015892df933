"""Read the records of one side of a bitext, in any format, into SENTENCES."""

import numpy as np
import pyarrow as pa

from treecast.schemas.formats.inputs import MAX_RECORD_BYTES, SentenceFormat
from treecast.schemas.tables.pairs import SENTENCES, Damage
from treecast.schemas.tables.treebank import Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.reading.brackets import read_brackets
from treecast.transforms.reading.conllu import read_conllu
from treecast.transforms.reading.raw_text import with_tokens
from treecast.transforms.reading.text import read_text, undo_moses_escapes, unwrap
from treecast.transforms.reading.verses import RANGE, is_range

_DAMAGE = {
    Damage.TOO_LARGE: Fault(Reason.RECORD_TOO_LARGE, f"the record has more than {MAX_RECORD_BYTES:,} bytes"),
    Damage.ENCODING: Fault(Reason.BAD_ENCODING, "this is not UTF-8; mend it, or see --encoding"),
    Damage.SKIPPED_BY_ALIGNER: Fault(Reason.NOT_ALIGNED, "GIZA++ left this pair out"),
    Damage.EXTENDED_VERSE: Fault(Reason.VERSE_RANGE, "a <range> line below extends this verse on one side only"),
    Damage.BAD_ROW: Fault(Reason.BAD_ROW, "the row does not have the fields that the other rows have"),
    Damage.STRAY_QUOTE: Fault(Reason.BAD_ROW, "a cell has a stray quote; put the cell in quotes and double its own"),
    Damage.DOUBTFUL_HEADER: Fault(Reason.BAD_ROW, "the row looks like another header; if it is one, delete it"),
    Damage.MISSING_VERSE: Fault(Reason.MISSING_VERSE, "the other side lacks this verse"),
    Damage.REPEATED_VERSE: Fault(Reason.BAD_ROW, "an earlier verse has the same number; mend it"),
    Damage.NO_TRANSLATION: Fault(Reason.EMPTY, "the sentence has no translation in the chosen language"),
}


def damage_faults(records: pa.Table) -> Faults:
    """Return the fault of each row of RECORDS that is marked as damaged."""
    damage = arrays.numbers(records["damage"])
    return {int(row): _DAMAGE[damage[row]] for row in np.flatnonzero(damage)}


def read_sentences(records: pa.Table, form: SentenceFormat, max_words: int) -> tuple[pa.Table, Faults]:
    """Return SENTENCES with a row for each of the RECORDS, and the faults by row. A faulty row must not be used."""
    texts = arrays.whole(records["text"])
    if form.name == "brackets":
        columns, faults = read_brackets(texts)
    elif form.name == "conllu":
        columns, faults = read_conllu(texts, form.parsed, max_words, form.columns)
    elif form.tokeniser:
        columns = _read_raw(with_tokens(records, form), form)
        faults = {}
    else:
        columns, faults = read_text(texts, form)
    if form.escaped and not form.tokeniser:
        columns["tokens"] = undo_moses_escapes(columns["tokens"])
    unwanted = ("tags",) * (not form.tagged) + ("labels", "parents") * (not form.parsed)
    kept = {name: column for name, column in columns.items() if name not in unwanted}
    sentences = pa.table([kept.get(f.name, pa.nulls(len(texts), f.type)) for f in SENTENCES], SENTENCES)
    return sentences, length_faults(sentences, max_words) | faults | damage_faults(records) | _range_faults(texts)


def without_faulty(sentences: pa.Table, faults: Faults) -> pa.Table:
    """Return the sentences with null in each row that has a fault."""
    rows = np.arange(len(sentences))
    return sentences.take(pa.array(rows, mask=np.isin(rows, list(faults)))) if faults else sentences


def length_faults(sentences: pa.Table, max_words: int) -> Faults:
    words = arrays.lengths(sentences["tokens"])
    faults = {int(row): Fault(Reason.EMPTY, "the sentence has no words") for row in np.flatnonzero(words == 0)}
    for row in np.flatnonzero(words > max_words):
        message = f"the sentence has {words[row]:,} words, and --max-words is {max_words}"
        faults[int(row)] = Fault(Reason.TOO_LONG, message)
    return faults


def _read_raw(records: pa.Table, form: SentenceFormat) -> dict[str, pa.Array]:
    columns = {"text": records["raw"], "tokens": records["tokens"], "space_after": records["space_after"]}
    return columns | {"sent_id": unwrap(arrays.whole(records["text"]))[1]} if form.wrapped else columns


def _range_faults(texts: pa.Array) -> Faults:
    fault = Fault(Reason.VERSE_RANGE, f"{RANGE} marks a verse whose text is part of an earlier line")
    return dict.fromkeys(np.flatnonzero(is_range(texts)).tolist(), fault)
