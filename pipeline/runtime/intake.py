"""The first stages of a job over a bitext: read it into shards of records, tokenise them, and check them."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import Any

import pyarrow as pa

from treecast.pipeline.runtime.job import SPLIT, Job, StoredPasses
from treecast.pipeline.runtime.splitting import INDEX, read
from treecast.pipeline.runtime.stages import Leftovers, Written
from treecast.pipeline.runtime.vetting import out_of_step, vet
from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.tables.treebank import Reason
from treecast.transforms.batches.pairs import Sifted
from treecast.transforms.folders.work import Output, Work, fingerprint
from treecast.transforms.io import storage
from treecast.transforms.io.messages import itemised, say
from treecast.transforms.passes.moves import Titled
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.reading.in_step import Stretch, link_parting, link_stretch
from treecast.transforms.reading.pairs import check_pairs, tokenise_records

READ = Titled("read", "check the pairs")
_TOKENISE = "tokenise"
_NO_SENTENCE = (Reason.EMPTY, Reason.VERSE_RANGE, Reason.MISSING_VERSE)


def announce(corpus: Corpus, *, all_signs: bool = False) -> dict[str, Any]:
    """Print the detected formats and vet the input. Return each file's format and fingerprints, for the manifest."""
    formats = corpus.describe()
    for role, origin in corpus.origins.items():
        say(f"{role + ':':<8}{origin.name}: {formats[role]}")
    vet(corpus, all_signs=all_signs)
    paths = list(dict.fromkeys(path for origin in corpus.origins.values() for path in origin.paths))
    with ThreadPoolExecutor(8) as threads:
        prints = dict(zip(paths, threads.map(fingerprint, paths), strict=True))
    return {
        role: {"name": origin.name, "format": formats[role], "files": [prints[path] for path in origin.paths]}
        for role, origin in corpus.origins.items()
    }


def reading_settings(corpus: Corpus) -> dict[str, Any]:
    return {name: value for name, value in asdict(corpus.options).items() if value is not None}


def tokenising_entries(corpus: Corpus) -> dict[str, Any]:
    """Return what the manifest says of how the text was cut into words."""
    spelling = corpus.form.target.spelling()
    return {"tokenisers": corpus.form.tokenisers()} | ({"spelling": spelling} if spelling else {})


def tokenise(records: StoredPasses, corpus: Corpus) -> StoredPasses:
    return records.rewrite(_TOKENISE, tokenise_records, form=corpus.form) if corpus.form.tokenisers() else records


def check(records: StoredPasses, corpus: Corpus) -> StoredPasses:
    """Add the stage that turns records into PAIRS and rejects, and stops the job if the whole input is faulty."""
    job = records.job
    judge = partial(_judge, job.work, job.output, job.bounds, corpus.options.step_check)
    leftovers = Leftovers((INDEX, SPLIT, _TOKENISE))
    inputs = {"form": corpus.form}
    return records.rewrite_with(READ, inputs, step=check_pairs, inspect=_inspect, finish=judge, leftovers=leftovers)


def checked_pairs(job: Job, corpus: Corpus, shard_size: int | None) -> StoredPasses:
    """Add the stages that read, tokenise and check the corpus, and return the resulting shards of PAIRS."""
    return check(tokenise(read(job, corpus, shard_size), corpus), corpus)


def _inspect(rows: pa.Table, checked: Sifted) -> dict[int, Stretch]:
    return {rows["id"][0].as_py(): link_stretch(rows, checked)}


def _judge(
    work: Work, output: Output, bounds: list[int], step_check: bool, written: Written, form: PairFormat
) -> Written:
    """Raise InputError if the links are out of step with the text, or if most pairs are rejected."""
    if step_check and (parting := link_parting(written.findings)):
        out_of_step(parting, work, bounds)
    # A translation of part of a text has many blank lines, and is sound.
    faults = Counter({reason: count for reason, count in written.reasons.items() if reason not in _NO_SENTENCE})
    if written.kept < max(faults.total(), 1):
        commonest = (faults if written.kept else written.reasons).most_common(1)[0][0]
        raise InputError(
            f"Most of the {bounds[-1]:,} pairs are rejected: {itemised(written.reasons)}. "
            f"{_example(output, len(bounds) - 1, commonest)} "
            "Check that these are the right files, and that the formats above are right."
        )
    return written._replace(findings=0)


def _example(output: Output, shards: int, reason: str) -> str:
    paths = filter(storage.exists, (output.rejects_part(READ, number) for number in range(shards)))
    reject = next(r for path in paths for r in storage.read_parquet(path).to_pylist() if r["reason"] == reason)
    return f"For example, {place(reject['file'], reject['line'])}: {reject['message']}."
