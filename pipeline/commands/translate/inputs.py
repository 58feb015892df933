"""What `translate` reads: trees, sentences in the output's language, and a language model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.cli.messages import say, warn
from treecast.pipeline.folders.run import RunFolder, is_run
from treecast.pipeline.runtime.work import fingerprint
from treecast.schemas.errors import InputError
from treecast.schemas.formats.limits import MAX_WORDS_CEILING
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import INTEGERS, STRINGS
from treecast.schemas.tables.treebank import Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.decoding import kneser_ney
from treecast.transforms.decoding.language_model import MARKERS, LanguageModel
from treecast.transforms.io.reading.corpus import RawText, open_text
from treecast.transforms.io.reading.streams import find_parts
from treecast.transforms.io.reading.treebanks import SentenceFile, open_sentences
from treecast.transforms.translation.examples import target_trees

# A row for each input. One that cannot be translated has the columns of a reject instead of a tree.
INPUT = pa.schema(
    {
        "id": pa.int64(),
        "reason": pa.string(),
        "file": pa.string(),
        "line": pa.int64(),
        "message": pa.string(),
        "tokens": STRINGS,
        "labels": STRINGS,
        "parents": INTEGERS,
    }
)
_NOT_IN_RUN = Fault(Reason.NO_PARSE, "the run rejected this sentence")


def fingerprints(role: str, name: str) -> list[dict[str, object]]:
    return list(map(fingerprint, find_parts(role, name)))


def tree_batches(name: str, options: ReadOptions) -> Iterator[pa.Table]:
    """A file that holds no trees is refused at once."""
    if is_run(name):
        run = RunFolder(name)
        return _of_run(run, run.manifest()["counts"])
    file = open_sentences("treebank", name, options)
    if not file.form.parsed:
        raise InputError(f"{name}: it holds no trees, but {file.form.describe()}. Parse it with `treecast parse`.")
    return _of_file(file, options.max_words)


def _rows(first: int, places: tuple[pa.Array, object], trees: pa.Table, faults: Faults) -> pa.Table:
    found = [faults.get(row) for row in range(len(trees))]
    reasons = [fault and str(fault.reason) for fault in found]
    messages = [fault and fault.message for fault in found]
    columns = [np.arange(first, first + len(trees)), reasons, *places, messages]
    return pa.table([*columns, *trees.select(INPUT.names[-3:]).columns], INPUT.names).cast(INPUT)


def _of_file(file: SentenceFile, max_words: int) -> Iterator[pa.Table]:
    done = 0
    for records, sentences, faults in file.batches(max_words):
        yield _rows(done, (records["file"], records["line"]), sentences, faults)
        done += len(records)


def _of_run(run: RunFolder, counts: dict[str, Any]) -> Iterator[pa.Table]:
    done = 0
    left = counts["trees"]
    for rows in run.batches(["id", "tokens", "tags", "tree", "heads", "deprels"]):
        left -= len(rows)
        ids = np.arange(done, rows["id"][-1].as_py() + 1 if left else counts["pairs"])
        places = pc.index_in(pa.array(ids), rows["id"])
        trees = pa.table(target_trees(rows) | {"tokens": rows["tokens"]}).take(places)
        faults = dict.fromkeys(np.flatnonzero(arrays.flags(pc.is_null(places))).tolist(), _NOT_IN_RUN)
        yield _rows(done, (pa.repeat(run.name, len(ids)), ids + 1), trees, faults)
        done += len(ids)


def token_batches(name: str, options: ReadOptions) -> Iterator[pa.ListArray]:
    """Raw text is tokenised, as the text that rules were extracted from is."""
    corpus = open_text(name, options, RawText("auto"))
    for _, sentences, faults in SentenceFile(corpus.origins["target"], corpus.form.target).batches(MAX_WORDS_CEILING):
        if unread := [fault for fault in faults.values() if fault.reason not in (Reason.EMPTY, Reason.TOO_LONG)]:
            warn(f"Some lines of {name} cannot be read: {unread[0].message}.", name)
        yield arrays.whole(sentences["tokens"])


def read_references(name: str, options: ReadOptions, trees: str, count: int) -> pa.ListArray:
    references = pa.concat_arrays(list(token_batches(name, options)))
    if len(references) != count:
        raise InputError(f"{name} has {len(references):,} lines, but {trees} has {count:,} trees. Give one for each.")
    return references


def estimate_model(name: str, options: ReadOptions) -> LanguageModel:
    lengths = []
    keys = []
    for tokens in token_batches(name, options):
        is_word = ~arrays.is_among(arrays.items(tokens), MARKERS)
        lengths.append(np.diff(arrays.offsets_from(is_word)[arrays.offsets(tokens)]))
        keys.append(arrays.keys_of(arrays.items(tokens))[is_word])
    sizes = np.concatenate(lengths)
    if not sizes.any():
        raise InputError(f"{name}: it has no words to estimate a language model from. Give one sentence on each line.")
    say(f"Estimating a {kneser_ney.ORDER}-gram model from {sizes.sum():,} words.")
    return kneser_ney.estimate(arrays.offsets_from(sizes[sizes > 0]), np.concatenate(keys))
