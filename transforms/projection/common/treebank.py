"""Read and check the treebank of the target language that a user gives with `--treebank`."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import MAX_WORDS
from treecast.schemas.formats.labels import UPOS
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.settings.soft import TREEBANK_SENTENCES
from treecast.schemas.tables.treebank import Reason
from treecast.transforms.batches import arrays
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.reading.treebanks import open_sentences

_FEWEST_KNOWN_TAGS = 0.5


class TargetTreebank(NamedTuple):
    """A sample of the user's treebank, with the files it came from and how many sentences were too long."""

    sentences: pa.Table
    tagged: bool
    paths: tuple[str, ...]
    too_long: int

    def has_universal_tags(self) -> bool:
        tags = arrays.items(self.sentences["tags"])
        return self.tagged and bool(arrays.is_among(tags, UPOS).mean() > _FEWEST_KNOWN_TAGS)


def read_treebank(name: str) -> TargetTreebank:
    """Read a bounded sample of a CoNLL-U treebank. Long sentences are counted and skipped; other faults are errors."""
    file = open_sentences("treebank", name, ReadOptions())
    if file.form.name != "conllu" or not file.form.parsed:
        raise InputError(f"{name}: the --treebank has no heads, being {file.form.describe()}. Give CoNLL-U with heads.")
    samples: list[Sample] = []
    read = too_long = 0
    for records, sentences, faults in file.batches(MAX_WORDS):
        for row, fault in sorted(faults.items()):
            if fault.reason != Reason.TOO_LONG:
                where = place(records["file"][row].as_py(), records["line"][row].as_py() + fault.lines_in)
                raise InputError(f"{where}: {fault.message}. Mend this sentence of the --treebank, or remove it.")
        rows = np.arange(len(sentences))
        numbered = sentences.select(["tokens", "tags", "heads", "deprels"]).append_column("id", pa.array(read + rows))
        sample = Sample.of(numbered.filter(~np.isin(rows, list(faults))), TREEBANK_SENTENCES)
        samples = [samples[0].merge(sample) if samples else sample]
        read = read + len(rows)
        too_long = too_long + len(faults)
    if read == too_long:
        raise InputError(f"{name}: the --treebank has no sentence of at most {MAX_WORDS} words. Give another.")
    return TargetTreebank(samples[0].table(), file.form.tagged, file.origin.paths, too_long)


def check_tag_sets(pairs: pa.Table, treebank: pa.Table) -> None:
    """Raise InputError if the pairs and the treebank have different tag sets. Using few tags of one set is fine."""
    ours = arrays.items(pairs["tags"])
    theirs = arrays.items(treebank["tags"])
    if not len(theirs):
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
