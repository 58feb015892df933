"""The command `parse`: parse text with a trained model, as a job that writes a run folder."""

import os
from typing import Any

import pyarrow as pa

from treecast.pipeline.cli.command import command
from treecast.pipeline.runtime import intake
from treecast.pipeline.runtime.accounting import verify
from treecast.pipeline.runtime.life_cycle import job_writing
from treecast.pipeline.runtime.publish import publish
from treecast.pipeline.runtime.runners import Execution
from treecast.schemas.errors import InputError
from treecast.schemas.formats.tokenisers import Tokeniser
from treecast.schemas.settings.commands import ParseSettings
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches.pairs import Sifted, without_faults
from treecast.transforms.converting.opening import open_any_text
from treecast.transforms.encoder.pretrained import choose_device
from treecast.transforms.folders.model import load_once, named_model, portable_path
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io.messages import warn
from treecast.transforms.parsers.model import Model, knows_tags, parse_text
from treecast.transforms.passes.moves import Titled
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.reading.samples import sample_records
from treecast.transforms.reading.sentences import length_faults, read_sentences
from treecast.transforms.reading.shards import choose_shard_size
from treecast.transforms.reading.tokeniser_choice import RawText
from treecast.transforms.splitting.multiword import with_split_target
from treecast.transforms.splitting.splitter import Signs
from treecast.transforms.steps.source_parser import require_parser

_TREES_PER_SHARD = 100_000  # Bounds a worker's memory, however long the k-best lists are.


@command(ParseSettings)
def parse(settings: ParseSettings) -> dict[str, Any]:
    """Parse text into a run folder, and return the run's manifest."""
    execution = Execution.writing_to(settings.output, settings)
    run = RunFolder(settings.output)
    run.check_free(settings.overwrite)
    folder = named_model(settings.model)
    digest = folder.digest()
    require_parser(execution.cluster, folder)
    model = load_once(folder.path, digest)
    if settings.kbest and "constituents" not in model.parts:
        raise InputError(
            f"--kbest lists bracketed trees, and {folder.name} has no chart parser for them. Leave it out."
        )
    is_raw = settings.split_sentences and settings.tokenise == "auto"
    tokeniser = str(Tokeniser.of(model.tokeniser).with_letters(settings.letters))
    raw_text = RawText("target" if is_raw else settings.tokenise, target_tokeniser=tokeniser)
    corpus = open_any_text(
        os.fspath(settings.text), ReadOptions.among(settings), raw_text, running=settings.split_sentences
    )
    inputs = intake.announce(corpus) | {"model": {"name": os.fspath(settings.model), "sha256": digest}}
    parsing = {"retag": settings.retag or _has_foreign_tags(corpus, model), "kbest": settings.kbest}
    splits = settings.tokenise != "none" and _needs_splitting(corpus, model)
    chosen = parsing | intake.reading_settings(corpus) | {"split_sentences": settings.split_sentences}
    chosen |= {"splits_tokens": True} if splits else {}
    identity = {"command": "parse", "settings": chosen, "inputs": inputs} | intake.tokenising_entries(corpus)
    shard_size = settings.shard_size or choose_shard_size(corpus, execution.slots)

    with job_writing(run, identity, execution, settings.overwrite) as job:
        sentences = intake.checked_pairs(job, corpus, min(shard_size, _TREES_PER_SHARD // (settings.kbest or 1)))
        location = {"path": portable_path(folder), "digest": digest}
        if splits:
            name = Titled("words", "split the tokens into words")
            sentences = sentences.rewrite(name, split_shard, max_words=corpus.form.max_words, **location)
        treebank = sentences.project("parse", parse_shard, device=settings.device, **location, **parsing)
        verify(treebank)
        job.run()
        return publish(job, run)


def parse_shard(pairs: pa.Table, path: str, digest: str, device: str, retag: bool, kbest: int | None) -> pa.Table:
    """Return treebank rows for a shard. Each worker loads the model, which is too large for the job's graph."""
    choose_device(device)
    return parse_text(pairs, load_once(path, digest), retag=retag, kbest=kbest)


def split_shard(pairs: pa.Table, path: str, digest: str, max_words: int) -> Sifted:
    splitter = load_once(path, digest).splitter
    assert splitter is not None
    pairs = with_split_target(pairs, splitter)
    return without_faults(pairs, pairs, length_faults(pairs, max_words))


def _needs_splitting(corpus: Corpus, model: Model) -> bool:
    """Return whether the text is raw, or came tokenised but has the tokens of several words still whole."""
    form = corpus.form.target
    if not model.splitter or form.name != "text":
        return False
    return bool(form.tokeniser) or Signs.show_whole_tokens(model.splitter.signs.counts_in(corpus.samples["target"]))


def _has_foreign_tags(corpus: Corpus, model: Model) -> bool:
    origin = corpus.origins["target"]
    form = corpus.form.target
    sample = read_sentences(sample_records(origin), form, corpus.form.max_words)[0]
    if foreign := form.tagged and not knows_tags(model.tags, sample["tags"]):
        warn(f"The model knows few of the tags in {origin.name}, so its own tagger replaces them.")
    return foreign
