"""treecast align"""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline import flags, intake
from treecast.pipeline.aligning import Aligning
from treecast.pipeline.job import Job
from treecast.pipeline.messages import itemised, say
from treecast.pipeline.options import Path, path_text, path_texts, refuse_others, take
from treecast.pipeline.runners import Execution
from treecast.pipeline.stages import Output
from treecast.pipeline.work import Work, locked
from treecast.schemas.errors import InputError, TreecastError, place
from treecast.schemas.formats import ReadOptions
from treecast.schemas.treebank import REJECTS
from treecast.transforms import storage
from treecast.transforms.reading.corpus import open_corpus
from treecast.transforms.writing import as_lines, link_lines


def align(
    *,
    source: Path | None = None,
    target: Path | None = None,
    bitext: Path | None = None,
    output: Path,
    overwrite: bool = False,
    workers: int | None = None,
    shard_size: int | None = None,
    beam_options: Sequence[str] = (),
    **options: Any,
) -> dict[str, Any]:
    """Write one line of weighted links for each pair, and give the counts. A reject gets an empty line.

    The options are the command's other flags, with underscores for hyphens.
    """
    reading, aligner_options = (
        ReadOptions(**take(options, flags.SENTENCE_FORMATS)),
        take(options, flags.ALIGNING),
    )
    refuse_others(options, "align")
    started, name, execution = time.perf_counter(), str(path_text(output)), Execution(workers, beam_options)
    work = Work(storage.absolute(name) + ".work")
    if storage.exists(name) and not overwrite:
        raise InputError(f"{name} exists. Choose another -o, or give --overwrite.")
    if not work.is_ours() and storage.files_in(work.folder):
        raise InputError(f"{work.folder} is not treecast's, and is in the way. Choose another -o.")
    files = (path_texts(source), path_text(target), (), path_text(bitext))
    if len(files[0]) > 1:
        raise InputError("align takes one --source at a time. Run it once for each.")
    corpus = open_corpus(*files, reading, source_trees=False, bitext_links=False)
    aligning = Aligning(**aligner_options)
    identity = {"inputs": intake.announce(corpus), **intake.reading_settings(corpus), **aligning.settings()}
    with locked(work.folder):
        work.begin(identity)
        try:
            bounds = intake.split(corpus, work, execution.workers, shard_size)
            job = Job(work, execution, Output(work.path("output", "rejects")), bounds)
            aligning.build(intake.read(job, corpus), job)
            job.run()
        except InputError:
            work.discard()
            raise
        reasons = _write_rejects(job, f"{name}.rejects.parquet")
        with storage.create_for_user(name) as file:
            file.writelines(_shard_lines(job, reasons.total()))
        work.discard()
    say(f"\nWrote {name}: {bounds[-1]:,} pairs in {time.perf_counter() - started:.1f} s; rejects: {itemised(reasons)}.")
    return {
        "pairs": bounds[-1],
        "rejects": reasons.total(),
        "rejects_by_reason": dict(reasons),
        **aligning.report(),
    }


def _write_rejects(job: Job, path: str) -> Counter[str]:
    storage.remove(path)
    reasons, parts = Counter[str](), storage.files_in(job.output.rejects)
    if parts:
        with storage.parquet_writer(path, REJECTS) as writer:
            for part in parts:
                writer.write_table(rejects := storage.read_parquet(part))
                reasons.update(rejects["reason"].to_pylist())
        last = rejects.slice(len(rejects) - 1).to_pylist()[0]
        say(f"Rejected pairs have empty lines, and are listed in {path}.")
        say(f"The last is at {place(last['file'], last['line'])}: {last['message']}.")
    return reasons


def _shard_lines(job: Job, rejects: int) -> Iterator[bytes]:
    aligned = 0
    for number in range(job.shards):
        pairs = storage.read_arrow(job.work.shard("align", number))
        rows = pc.index_in(pa.array(np.arange(job.bounds[number], job.bounds[number + 1])), pairs["id"])
        aligned += len(pairs)
        yield as_lines(pc.fill_null(link_lines(pairs["links"]).take(rows), ""))
    if aligned + rejects != job.bounds[-1]:
        raise TreecastError(f"Rows were lost or doubled: {job.bounds[-1]:,} pairs gave {aligned + rejects:,}.")
