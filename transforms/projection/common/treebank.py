"""Read and check the treebank of the target language that a user gives with `--treebank`."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import MAX_WORDS
from treecast.schemas.formats.labels import UNKNOWN_LABEL, UPOS
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.settings.soft import TREEBANK_SENTENCES
from treecast.schemas.tables.pairs import SENTENCES, TREEBANK_CONLLU
from treecast.schemas.tables.treebank import Reason
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.reading.columns import sentence as columns
from treecast.transforms.reading.treebanks import SentenceFile, open_sentences, read_partial_heads

TREES = pa.schema(map(SENTENCES.field, ("tokens", "tags", "heads", "deprels")))
_FEWEST_KNOWN_TAGS = 0.5


class TargetTreebank(NamedTuple):
    """A sample of the user's treebank, with the files it came from and how many sentences were left out."""

    given: pa.Table  # TREES, with null for each `_`, and TREEBANK_CONLLU.
    paths: tuple[str, ...]
    too_long: int
    too_many: int

    @property
    def tagged(self) -> bool:
        tags = arrays.items(self.given["tags"])
        return bool(2 * tags.null_count < len(tags))

    @property
    def sentences(self) -> pa.Table:
        """The TREES for the linear models, which need a tag for every word or for none."""
        tags = pc.fill_null(arrays.items(self.given["tags"]), UNKNOWN_LABEL)
        filled = arrays.lists(arrays.offsets(self.given["tags"]), tags)
        trees = self.given.select(TREES.names)
        return with_column(trees, "tags", filled if self.tagged else pa.nulls(len(trees), filled.type))

    def fully_tagged(self) -> pa.Table | None:
        tags = self.given["tags"]
        is_complete = arrays.sums_by_row(arrays.flags(pc.is_null(arrays.items(tags))), arrays.offsets(tags)) == 0
        return self.given.select(TREES.names).filter(is_complete) if is_complete.any() else None

    def has_foreign_tags(self) -> bool:
        tags = arrays.items(self.given["tags"]).drop_null()
        return bool(len(tags) and arrays.is_among(tags, UPOS).mean() <= _FEWEST_KNOWN_TAGS)

    def has_universal_tags(self) -> bool:
        return self.tagged and not self.has_foreign_tags()

    def parsed(self) -> list[columns.Sentence]:
        return list(map(columns.parse_sentence, self.given[TREEBANK_CONLLU.name].to_pylist()))


def read_treebank(name: str) -> TargetTreebank:
    """Read a bounded sample of a CoNLL-U treebank. Long sentences are counted and skipped; other faults are errors."""
    file = open_sentences("treebank", name, ReadOptions())
    if file.form.name != "conllu" or not file.form.parsed:
        raise InputError(f"{name}: the --treebank has no heads, being {file.form.describe()}. Give CoNLL-U with heads.")
    sample = None
    read = too_long = 0
    for texts, skipped in _sound_records(file):
        own = Sample.of(pa.table({"id": read + np.arange(len(texts)), "text": texts}), TREEBANK_SENTENCES)
        sample = sample.merge(own) if sample else own
        read += len(texts)
        too_long += skipped
    if not (sample and read):
        raise InputError(f"{name}: the --treebank has no sentence of at most {MAX_WORDS} words. Give another.")
    sentences = [columns.parse_sentence(text, file.form.columns) for text in sample.table()["text"].to_pylist()]
    has_upos = any(row[columns.UPOS] != "_" for sentence in sentences for row in sentence.words)
    texts = pa.array([_tidied(sentence, has_upos).conllu() for sentence in _latest(sentences)])
    given = trees_in(texts.to_pylist()).append_column(TREEBANK_CONLLU, texts)
    return TargetTreebank(given, file.origin.paths, too_long, read - len(sentences))


def _sound_records(file: SentenceFile) -> Iterator[tuple[pa.Array, int]]:
    """Yield the texts of the sentences in batches, each with the number of those that were too long."""
    for records in file.records():
        faults = read_partial_heads(records, file.form, MAX_WORDS)[1]
        for row, fault in sorted(faults.items()):
            if fault.reason != Reason.TOO_LONG:
                where = place(records["file"][row].as_py(), records["line"][row].as_py() + fault.lines_in)
                raise InputError(f"{where}: {fault.message}. Mend this sentence of the --treebank, or remove it.")
        yield arrays.whole(records["text"]).filter(~np.isin(np.arange(len(records)), list(faults))), len(faults)


def _latest(sentences: list[columns.Sentence]) -> list[columns.Sentence]:
    """Return one tree for each text: that with the latest `timestamp`, which Arborator-Grew writes, or the last."""

    def time_of(sentence: columns.Sentence) -> float:
        stamp = sentence.comment("timestamp") or ""
        return float(stamp) if stamp.replace(".", "", 1).isdecimal() else 0

    return list({columns.squeezed(own.surface_forms()): own for own in sorted(sentences, key=time_of)}.values())


def _tidied(sentence: columns.Sentence, has_upos: bool) -> columns.Sentence:
    """Return the sentence with its tags in UPOS, with one root at most, and without an enhanced graph."""
    roots = [(number, row) for number, row in enumerate(sentence.words, 1) if row[columns.HEAD] == "0"]
    named = [(number, row) for number, row in roots if row[columns.DEPREL].lower() == "root" or len(roots) == 1]
    for _, row in roots:
        row[columns.HEAD] = "_"  # An editor may hang a word that has no head yet on the root.
    for place_among_roots, (_, row) in enumerate(named):
        row[columns.HEAD] = str(named[0][0]) if place_among_roots else "0"
        row[columns.DEPREL] = columns.JOINING_RELATION if place_among_roots else row[columns.DEPREL]
    for row in sentence.words:
        row[columns.UPOS] = row[columns.UPOS if has_upos else columns.XPOS]
        row[columns.DEPS] = "_"
    return sentence


def trees_in(texts: Iterable[str]) -> pa.Table:
    """Return TREES for values of TREEBANK_CONLLU, with null wherever they have `_`."""

    def fields(sentence: columns.Sentence) -> dict[str, list[Any]]:
        tags, heads, relations = (
            [None if row[column] == "_" else row[column] for row in sentence.words]
            for column in (columns.UPOS, columns.HEAD, columns.DEPREL)
        )
        numbers = [None if head is None else int(head) for head in heads]
        return {"tokens": sentence.forms(), "tags": tags, "heads": numbers, "deprels": relations}

    return pa.Table.from_pylist([fields(columns.parse_sentence(text)) for text in texts], TREES)


def check_tag_sets(pairs: pa.Table, treebank: pa.Table) -> None:
    """Raise InputError if the pairs and the treebank have different tag sets. Using few tags of one set is fine."""
    ours = arrays.items(pairs["tags"])
    theirs = arrays.items(treebank["tags"]).drop_null()
    if not (len(theirs) and len(ours)):
        return
    known = arrays.flags(pc.is_in(ours, pc.unique(theirs)))
    used = arrays.flags(pc.is_in(theirs, pc.unique(ours)))
    universal = min(arrays.is_among(tags, UPOS).mean() for tags in (ours, theirs))
    if max(known.mean(), used.mean(), universal) < _FEWEST_KNOWN_TAGS:
        raise InputError(
            f"The --treebank has tags such as {theirs.filter(~used)[0].as_py()}, and the target has tags such as "
            f"{ours.filter(~known)[0].as_py()}, which are its own or come from the source. Give the --treebank in "
            "the target's tag set, or leave it out."
        )
