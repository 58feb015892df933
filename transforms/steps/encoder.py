"""The step in which a multilingual encoder reads a sample, if the extra `neural` is installed."""

import os
from typing import Any, cast

import pyarrow as pa

from treecast.pipeline.runtime.job import Job
from treecast.pipeline.runtime.runners import Execution
from treecast.schemas.errors import InputError, TreecastError
from treecast.schemas.settings.commands import ProjectSettings
from treecast.schemas.settings.encoding import AUTO, NONE, wanted_encoder
from treecast.transforms.encoder.encoding import EncoderTasks, read_sample
from treecast.transforms.encoder.parser.model import EncoderModel
from treecast.transforms.encoder.parser.vectors import word_encoder
from treecast.transforms.encoder.pretrained import choose_device, missing_libraries, require_libraries
from treecast.transforms.encoder.trial import TRIAL_PAIRS, SecondOpinion, judge_encoder, load_opinion, save_opinion
from treecast.transforms.folders.model import ModelFolder, load_once, named_model, portable_path
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.io import storage
from treecast.transforms.io.messages import say, warn
from treecast.transforms.methods.rca.method import TUNED_STAGE
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.steps.aligning import Aligning
from treecast.weights import ENGLISH_ENCODER_PARSER

_FILE = "encoder.npz"


class Encoding:
    def __init__(self, settings: ProjectSettings, folder: ModelFolder, parses_source: bool) -> None:
        self._settings = settings
        self._parses_source = parses_source
        self._location = {"path": portable_path(folder), "digest": folder.digest(), "device": settings.device}
        self.name = _model(**self._location).head.encoder
        self.stored = None if settings.grammar is None else load_opinion(_file_of(RunFolder(settings.grammar)))

    def settings(self) -> dict[str, Any]:
        own = {"name": self.name.name, "revision": self.name.revision, "head_sha256": self._location["digest"]}
        return {"encoder": own | {"sample": self._settings.encoder_sample}}

    def read(self, pairs: Passes, aligner: Aligning | None) -> tuple[Passes, Result]:
        """And its opinion."""
        size = pairs.size or 1
        links_words = aligner is not None and aligner.name == "hmm"
        tasks = EncoderTasks(self._settings.encoder_sample / size, self._parses_source, links_words)
        count = min(size, self._settings.encoder_sample)
        say(f"Reading about {count:,} pairs with {self.name.name}. --encoder none is much faster.")
        opinion = self.stored or pairs.summarise(
            Titled("trial", "try the encoder on the target"), _sample_pairs, _judge, size=size, **self._location
        )
        pairs = pairs.rewrite(
            Titled("encode", "encode a sample"), _read_shard, opinion=opinion, tasks=tasks, **self._location
        )
        if aligner and links_words and tasks.share < 1:
            pairs = aligner.align_again(pairs)
        return pairs, opinion

    def save(self, job: Job, run: RunFolder) -> dict[str, Any]:
        opinion = self.stored or job.result(TUNED_STAGE)
        save_opinion(opinion, _file_of(run))
        use = "fully" if opinion.trust == 1 else f"at {opinion.trust:.0%}" if opinion.trust else "not at all"
        parsed = "; it parsed the source" * (self._parses_source and not opinion.trust)
        return {
            "encoder": {
                "trust": opinion.trust,
                "decision": f"trusted {use} on the target, since {opinion.reason}{parsed}",
            }
        }


def _file_of(run: RunFolder) -> str:
    return run.file(GRAMMAR, _FILE)


def _model(path: str, digest: str, device: str) -> EncoderModel:
    choose_device(device)
    return cast(EncoderModel, load_once(path, digest))


def _sample_pairs(pairs: pa.Table, size: int, **location: str) -> Sample:
    return Sample.of(pairs, TRIAL_PAIRS, size)


def _judge(sample: Sample, size: int, **location: str) -> SecondOpinion:
    return judge_encoder(sample.table(), _model(**location).head)


def _read_shard(pairs: pa.Table, opinion: SecondOpinion, tasks: EncoderTasks, **location: str) -> pa.Table:
    return read_sample(pairs, _model(**location), opinion, tasks)


def choose_encoding(settings: ProjectSettings, first_source_is_plain: bool, execution: Execution) -> Encoding | None:
    wanted = wanted_encoder(settings.encoder)
    obstacle = None if wanted == NONE else _obstacle(settings)
    if wanted == NONE or (wanted == AUTO and (obstacle or missing_libraries())):
        if missing_libraries() and settings.grammar and storage.exists(_file_of(RunFolder(settings.grammar))):
            warn(f"{os.fspath(settings.grammar)} used an encoder. For the same trees, install the extra `neural`.")
        return None
    if obstacle:
        raise InputError(f"--encoder {wanted} cannot be used, since {obstacle}. Leave one of them out.")
    if wanted == AUTO and execution.environment.lacks_extras:
        warn("Going on without the encoder, since the workers lack the extra `neural`. Give them an image that has it.")
        return None
    require_libraries()
    execution.environment.require_extra("neural", "The encoder", "give --encoder none")
    stated = None if settings.source_parser is None else named_model(settings.source_parser)
    folder = stated if stated and isinstance(stated.load(), EncoderModel) else ModelFolder(ENGLISH_ENCODER_PARSER)
    encoding = Encoding(settings, folder, first_source_is_plain and stated is None)
    if wanted not in (AUTO, encoding.name.name):
        raise InputError(
            f"The head at hand is for {encoding.name.name}. For {wanted}, train one on English trees with "
            "`treecast train --encoder`, and give it as --source-parser."
        )
    try:
        if execution.is_local:
            word_encoder(encoding.name)  # Fails now, if at all, and not after aligning.
    except TreecastError as error:
        if wanted != AUTO or settings.device != AUTO:
            raise
        warn(f"Going on without the encoder. {error}")
        return None
    return encoding


def _obstacle(settings: ProjectSettings) -> str | None:
    if settings.method != "rca" or settings.preset:
        return "only the default method takes it"
    if settings.grammar is not None and not storage.exists(_file_of(RunFolder(settings.grammar))):
        return "the run of --grammar had none"
    return (
        "--head-rules makes function words heads" if load_head_rules(settings.head_rules).convention != "ud" else None
    )
