"""The sentences of a run or of a treebank file: checked once, and then read from disk for each epoch."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import GIVEN_CONLLU, MULTIWORD, SENTENCES
from treecast.schemas.tables.treebank import TREEBANK, Fallback, Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.splits import splits_of
from treecast.transforms.folders.parquet_trees import open_trees
from treecast.transforms.folders.tree_rows import TreeRows
from treecast.transforms.io import storage
from treecast.transforms.io.messages import itemised, say, warn
from treecast.transforms.parsers.network.training import CONFIDENCES
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.reading.brackets import read_brackets
from treecast.transforms.reading.columns.sentence import Sentence, parse_sentence
from treecast.transforms.reading.sentences import read_sentences
from treecast.transforms.reading.tokeniser_choice import RawText
from treecast.transforms.reading.treebanks import open_sentences, read_partial_heads
from treecast.transforms.splitting.examples import has_splits, splits_in
from treecast.transforms.splitting.multiword import SPELLING_COLUMNS, sentence_of
from treecast.transforms.splitting.splitter import Splitter
from treecast.transforms.splitting.training import train_splitter

_RUN_COLUMNS = ["id", "tokens", "tags", "tree", "heads", "deprels", "fallback", CONFIDENCES, *SPELLING_COLUMNS[1:]]
_MOST_SPELLED = 6000  # So many sentences are enough to learn how tokens are split.
_NO_HEADS = Fault("no_heads", "no word has a head")
_NO_LINKS = Fault(Fallback.NO_LINKS, "the pair has no links, so its tree is a guess")
_MISFIT = Fault(Reason.BAD_BRACKETS, "the tree does not have the sentence's words")


@dataclass
class TrainingData:
    """Checked sentences on disk. Each call yields them afresh as SENTENCES, so it serves as a trainer's Examples."""

    name: str
    folder: str
    batches: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    tags: set[str] = field(default_factory=set)
    skipped: Counter[str] = field(default_factory=Counter)
    first_skipped: str = ""
    tokeniser: str | None = None  # The tokeniser of the text, if a run's manifest names it.
    letters: str | None = None  # As --letters states them.
    spelled: list[Sentence] = field(default_factory=list)  # The first sentences that show how tokens are split.

    def __call__(self) -> Iterator[pa.Table]:
        return (storage.read_arrow(os.path.join(self.folder, str(number))) for number in range(self.batches))

    def add(self, sentences: pa.Table, faults: Faults, places: pa.Table) -> None:
        """Store the sound sentences and count the others. `places` has each one's `file` and `line`, or its `id`."""
        bare = (arrays.lengths(sentences["parents"]) == 0) & ~_has_heads(sentences)
        faults = dict.fromkeys(np.flatnonzero(bare).tolist(), _NO_HEADS) | faults
        if faults and not self.skipped:
            row, fault = min(faults.items())
            [at] = places.slice(row, 1).to_pylist()
            where = place(at["file"], at["line"] + fault.lines_in) if "file" in at else f"pair {at['id']}"
            self.first_skipped = f"{where}: {fault.message}"
        self.skipped.update(str(fault.reason) for fault in faults.values())
        if len(kept := sentences.filter(~np.isin(np.arange(len(sentences)), list(faults)))):
            self._store(_with_tags(kept))

    def _store(self, sentences: pa.Table) -> None:
        if CONFIDENCES not in sentences.column_names:
            sentences = sentences.append_column(
                TREEBANK.field(CONFIDENCES), pa.nulls(len(sentences), TREEBANK.field(CONFIDENCES).type)
            )
        storage.write_arrow(os.path.join(self.folder, str(self.batches)), sentences)
        self.batches += 1
        self.tags.update(pc.unique(arrays.items(sentences["tags"])).to_pylist())
        self.counts.update(
            sentences=len(sentences),
            words=len(arrays.items(sentences["tokens"])),
            dependencies=int(_has_heads(sentences).sum()),
            constituents=int(np.count_nonzero(arrays.lengths(sentences["parents"]))),
        )

    def chosen_tokeniser(self) -> str:
        """Return the tokeniser of the run or else the one that fits the words, with any letters that are stated."""
        words = arrays.whole(next(self())["tokens"])
        return RawText("target", None, self.tokeniser, self.letters).tokeniser_of_target(words, None)

    def sample(self, size: int, columns: list[str] | None = None) -> pa.Table:
        """Return at most so many of the sentences, in their order, with these columns if they are named."""
        sample = None
        for sentences in self():
            first = sample.seen if sample else 0
            own = sentences.select(columns or sentences.column_names)
            drawn = Sample.of(own.append_column("id", pa.array(first + np.arange(len(own)))), size)
            sample = sample.merge(drawn) if sample else drawn
        assert sample is not None
        return sample.table()

    def splitter(self, tokeniser: str) -> Splitter | None:
        """Return a splitter that divides the tokeniser's tokens as these sentences do, if they divide any."""
        splits = splits_in(self.spelled, tokeniser)
        return train_splitter(splits, {}) if has_splits(splits) else None

    def summary(self) -> dict[str, Any]:
        return {"name": self.name, **self.counts, "skipped": dict(sorted(self.skipped.items()))}


def read_training_data(
    names: list[str], folder: str, options: ReadOptions, best: int | None = None, split: str | None = None
) -> TrainingData:
    """Copy the usable sentences of runs or treebank files into `folder`, and report how many were skipped."""
    data = TrainingData(", ".join(names), folder)
    for name in names:
        if trees := open_trees(name):
            _read_rows(data, trees, options.max_words, best, split)
        elif best is not None:
            raise InputError(
                f"--best ranks the trees of a run, and {name} is not one. Give a run, or leave out --best."
            )
        else:
            _read_file(data, name, options, split)
    name = data.name
    skipped = f"{itemised(data.skipped)}. The first is {data.first_skipped}."
    if not data.batches:
        raise InputError(f"{name}: no sentence is left to learn from. Skipped: {skipped} Check the treebank.")
    say(f"{name}: {data.counts['sentences']:,} sentences, {data.counts['words']:,} words")
    if data.skipped:
        warn(f"Sentences skipped in {name}: {skipped}")
    return data


def _read_file(data: TrainingData, name: str, options: ReadOptions, split: str | None) -> None:
    file = open_sentences("treebank", name, options)
    form = file.form
    if not form.parsed:
        remedy = "Give a run, bracketed trees, or CoNLL-U with heads."
        raise InputError(f"{name}: it holds no trees, but {form.describe()}. {remedy}")
    read = read_partial_heads if form.name == "conllu" else read_sentences
    for records in file.records():
        sentences, faults = read(records, form, options.max_words)
        if split:
            records = records.filter(pc.equal(splits_of(sentences), split))
            sentences, faults = read(records, form, options.max_words)
        data.add(sentences, faults, records.select(["file", "line"]))
        if form.name == "conllu":
            texts = records["text"][: max(_MOST_SPELLED - len(data.spelled), 0)].to_pylist()
            data.spelled += [parse_sentence(text, form.columns) for row, text in enumerate(texts) if row not in faults]


def _read_rows(data: TrainingData, run: TreeRows, max_words: int, best: int | None, split: str | None) -> None:
    data.tokeniser = data.tokeniser or run.tokeniser()
    for rows in run.to_learn_from(_RUN_COLUMNS, best, split):
        trees = read_brackets(arrays.whole(pc.fill_null(rows["tree"], "")))[0]
        columns = {name: rows[name] for name in ("tokens", "tags", "heads", "deprels")}
        columns |= {name: trees[name] for name in ("labels", "parents")}
        sentences = pa.table([columns.get(f.name, pa.nulls(len(rows), f.type)) for f in SENTENCES], SENTENCES)
        words = arrays.lengths(rows["tokens"])
        cases = {
            _MISFIT: arrays.flags(pc.is_valid(rows["tree"])) & (arrays.lengths(trees["tokens"]) != words),
            _NO_LINKS: arrays.flags(pc.equal(rows["fallback"], str(Fallback.NO_LINKS))),
            Fault(Reason.TOO_LONG, f"the sentence has more than {max_words} words (--max-words)"): words > max_words,
        }
        faults = {int(row): fault for fault, applies in cases.items() for row in np.flatnonzero(applies)}
        data.add(sentences.append_column(TREEBANK.field(CONFIDENCES), rows[CONFIDENCES]), faults, rows.select(["id"]))
        if {MULTIWORD.name, GIVEN_CONLLU.name} & set(rows.column_names):
            data.spelled += map(sentence_of, rows[: max(_MOST_SPELLED - len(data.spelled), 0)].to_pylist())


def _has_heads(sentences: pa.Table) -> Flags:
    known = arrays.flags(pc.is_valid(arrays.items(sentences["heads"])))
    return arrays.sums_by_row(known, arrays.offsets(sentences["heads"])) > 0


def _with_tags(sentences: pa.Table) -> pa.Table:
    """Give every word the same tag if the batch lacks tags, so that the parsers go by the words alone."""
    if not sentences["tags"].null_count:
        return sentences
    bounds = arrays.offsets(sentences["tokens"])
    return with_column(sentences, "tags", arrays.lists(bounds, pa.repeat(UNKNOWN_LABEL, int(bounds[-1]))))
