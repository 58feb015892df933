"""treecast parse"""

import os
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from treecast.pipeline import intake
from treecast.pipeline.messages import warn
from treecast.pipeline.model_folder import ModelFolder, load_once
from treecast.pipeline.options import Path, refuse_others, take
from treecast.pipeline.run_folder import RunFolder
from treecast.pipeline.runners import Execution
from treecast.pipeline.treebank_job import run_treebank_job
from treecast.pipeline.usage.parse import TEXT_FORMATS
from treecast.schemas.errors import InputError
from treecast.schemas.formats import ReadOptions
from treecast.schemas.parsing import MAX_KBEST
from treecast.transforms.models import Model, knows_tags, parse_text
from treecast.transforms.reading.corpus import Corpus, open_text
from treecast.transforms.reading.samples import sample_records
from treecast.transforms.reading.sentences import read_sentences
from treecast.transforms.reading.shards import choose_shard_size

_TREES_PER_SHARD = 100_000  # Bounds a worker's memory, however long the k-best lists are.


def parse(
    model: Path,
    *,
    text: Path,
    output: Path,
    kbest: int | None = None,
    retag: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    shard_size: int | None = None,
    beam_options: Sequence[str] = (),
    **options: Any,
) -> dict[str, Any]:
    """Parse tokenised text into a run folder, and give the run's manifest. The options are the flags for formats."""
    reading = ReadOptions(**take(options, TEXT_FORMATS))
    refuse_others(options, "parse")
    if kbest is not None and not 1 <= kbest <= MAX_KBEST:
        raise InputError(f"--kbest is {kbest}, but must be from 1 to {MAX_KBEST}.")
    execution, run, folder = Execution(workers, beam_options), RunFolder(output), ModelFolder(model)
    run.check_free(overwrite)
    digest = folder.digest()
    loaded = load_once(folder.path, digest)
    if kbest and not loaded.constituents:
        raise InputError(f"--kbest lists bracketed trees, and {folder.name} was trained on none. Leave it out.")
    corpus = open_text(os.fspath(text), reading)
    inputs = intake.announce(corpus) | {"model": {"name": folder.name, "sha256": digest}}
    settings = {"retag": retag or _has_foreign_tags(corpus, loaded), "kbest": kbest}
    size = choose_shard_size(corpus, execution.workers) if shard_size is None else shard_size
    return run_treebank_job(
        run,
        {"command": "parse", "settings": settings | intake.reading_settings(corpus), "inputs": inputs},
        execution,
        overwrite=overwrite,
        split=lambda work: intake.split(corpus, work, execution.workers, min(size, _TREES_PER_SHARD // (kbest or 1))),
        build=lambda job: intake.read(job, corpus).project(
            "parse", parse_shard, path=folder.path, digest=digest, **settings
        ),
        save=lambda job, run: {},
    )


def parse_shard(pairs: pa.Table, path: str, digest: str, retag: bool, kbest: int | None) -> pa.Table:
    """A model is too large for a job's graph, so each worker reads it."""
    return parse_text(pairs, load_once(path, digest), retag=retag, kbest=kbest)


def _has_foreign_tags(corpus: Corpus, model: Model) -> bool:
    origin, form = corpus.origins["target"], corpus.form.target
    sample = read_sentences(sample_records(origin), form, corpus.form.max_words)[0]
    if foreign := form.tagged and not knows_tags(model.tagger.tags, sample["tags"]):
        warn(f"The model knows few of the tags in {origin.name}, so its own tagger replaces them.")
    return foreign
