"""The first stages of a job over a bitext: read it into shards of records, tokenise them, and check them."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import Any, NoReturn

import pyarrow as pa

from treecast.pipeline.cli.messages import itemised, say
from treecast.pipeline.runtime.job import SPLIT, Job, StoredPasses
from treecast.pipeline.runtime.stages import Output, Written
from treecast.pipeline.runtime.vetting import vet
from treecast.pipeline.runtime.work import Work, fingerprint
from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.tables.treebank import Reason
from treecast.transforms.io import storage
from treecast.transforms.io.reading.corpus import Corpus
from treecast.transforms.io.reading.in_step import Parting, SizeWatch, Stretch, link_parting, link_stretch
from treecast.transforms.io.reading.lockstep import UnequalCountsError, in_lockstep
from treecast.transforms.io.reading.pairs import check_pairs, tokenise_records
from treecast.transforms.io.reading.shards import choose_shard_size, cut_shards
from treecast.transforms.passes.moves import Sifted

READ = "read"
_NO_SENTENCE = (Reason.EMPTY, Reason.VERSE_RANGE)


def announce(corpus: Corpus, *, all_signs: bool = False) -> dict[str, Any]:
    """Say what was detected, vet it, and give it with the files' fingerprints, as the manifest holds it."""
    formats = corpus.describe()
    for role, origin in corpus.origins.items():
        say(f"{role + ':':<8}{origin.name}: {formats[role]}")
    vet(corpus, all_signs=all_signs)
    paths = list(dict.fromkeys(path for origin in corpus.origins.values() for path in origin.paths))
    with ThreadPoolExecutor(4) as threads:
        prints = dict(zip(paths, threads.map(fingerprint, paths), strict=True))
    return {
        role: {"name": origin.name, "format": formats[role], "files": [prints[path] for path in origin.paths]}
        for role, origin in corpus.origins.items()
    }


def reading_settings(corpus: Corpus) -> dict[str, Any]:
    return {name: value for name, value in asdict(corpus.options).items() if value is not None}


class _Splitter:
    """Streams the files side by side into shards, and watches that they stay in step."""

    def __init__(self, job: Job, corpus: Corpus) -> None:
        self._job = job
        self._corpus = corpus
        self._watch = SizeWatch(list(corpus.origins))
        self._unequal: UnequalCountsError | None = None

    def rows(self) -> Iterator[pa.Table]:
        """An error of counts waits until the pairs before it are stored, since they show where the files part."""
        try:
            for rows in in_lockstep(self._corpus.origins):
                self._watch.add(rows)
                yield rows
        except UnequalCountsError as error:
            self._unequal = error

    def check(self) -> None:
        work = self._job.work
        bounds = self._job.bounds
        self._watch.flush()
        parting = self._watch.parting(expected=bool(self._unequal))
        if self._unequal:
            parting = parting or _link_parting(self._corpus, work, bounds)
            hint = f"They seem to part {_describe(parting, work, bounds)}." if parting else ""
            raise InputError(f"{self._unequal} {hint}".strip() + f" {_remedy(self._corpus, self._unequal)}")
        if parting and self._corpus.options.step_check:
            _out_of_step(parting, work, bounds)


def _remedy(corpus: Corpus, unequal: UnequalCountsError) -> str:
    fewest = min(unequal.counts.values())
    parsed = [role for role, form in corpus.form.sides().items() if form.name in ("conllu", "brackets")]
    longer = [role for role in parsed if unequal.counts[role] > fewest]
    if len(longer) != 1:
        return "Give files with one record for each pair."
    return (
        f"Most likely the parser of {corpus.origins[longer[0]].name} cut some lines into several sentences. Parse "
        "again with its sentence splitting off, so that each file has one record for each pair."
    )


def _link_parting(corpus: Corpus, work: Work, bounds: list[int]) -> Parting | None:
    stretches: dict[int, Stretch] = {}
    for number in range(max(len(bounds) - 3, 0), len(bounds) - 1):  # Any earlier, and the sizes would have told.
        rows = storage.read_arrow(work.shard(SPLIT, number))
        stretches |= _inspect(rows, check_pairs(rows, corpus.form))
    return link_parting(stretches)


def _describe(parting: Parting, work: Work, bounds: list[int]) -> str:
    number = max(number for number, first in enumerate(bounds[:-1]) if first <= parting.pair)
    [row] = storage.read_arrow(work.shard(SPLIT, number)).slice(parting.pair - bounds[number], 1).to_pylist()
    places = "; ".join(dict.fromkeys(place(r["file"], r["line"]) for r in row.values() if isinstance(r, dict)))
    return f"near pair {parting.pair} ({places}): from there on, {parting.sign}"


def _out_of_step(parting: Parting, work: Work, bounds: list[int]) -> NoReturn:
    raise InputError(
        f"The files are out of step {_describe(parting, work, bounds)}. Look there for a dropped or added line"
        + (", or for links that count other tokens or run the other way (--link-order)" * (parting.pair < 10))
        + ". To go on regardless, give --no-step-check."
    )


def read(job: Job, corpus: Corpus, shard_size: int | None) -> StoredPasses:
    splitter = _Splitter(job, corpus)
    size = shard_size or choose_shard_size(corpus, job.execution.workers)
    return job.split(cut_shards(splitter.rows(), corpus, size), splitter.check)


def tokenise(records: StoredPasses, corpus: Corpus) -> StoredPasses:
    return records.rewrite("tokenise", tokenise_records, form=corpus.form) if corpus.form.tokenisers() else records


def check(records: StoredPasses, corpus: Corpus) -> StoredPasses:
    """From records to PAIRS and rejects."""
    job = records.job
    judge = partial(_judge, job.work, job.output, job.bounds, corpus.options.step_check)
    return records.rewrite_and_judge(READ, check_pairs, _inspect, judge, form=corpus.form)


def checked_pairs(job: Job, corpus: Corpus, shard_size: int | None) -> StoredPasses:
    return check(tokenise(read(job, corpus, shard_size), corpus), corpus)


def _inspect(rows: pa.Table, checked: Sifted) -> dict[int, Stretch]:
    return {rows["id"][0].as_py(): link_stretch(rows, checked)}


def _judge(
    work: Work, output: Output, bounds: list[int], step_check: bool, written: Written, form: PairFormat
) -> Written:
    """Stop for a fault of the whole input."""
    if step_check and (parting := link_parting(written.findings)):
        _out_of_step(parting, work, bounds)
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
