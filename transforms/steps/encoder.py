"""The two steps of the encoder, which need the extra `neural`: it reads a sample, and later its parser is tuned."""

from typing import Any, cast

import pyarrow as pa

from treecast.schemas.errors import InputError, TreecastError
from treecast.schemas.formats.tokenisers import ENGLISH
from treecast.schemas.settings.encoding import AUTO, NONE, wanted_encoder
from treecast.schemas.tables.pairs import ENCODED
from treecast.transforms.encoder.encoding import EncoderTasks, read_sample, realign
from treecast.transforms.encoder.evidence import FreshScores, StoredScores, is_encoded
from treecast.transforms.encoder.parser.model import EncoderModel
from treecast.transforms.encoder.parser.vectors import word_encoder
from treecast.transforms.encoder.pretrained import choose_device, missing_libraries, require_libraries
from treecast.transforms.encoder.trial import TRIAL_PAIRS, SecondOpinion, judge_encoder, load_opinion, save_opinion
from treecast.transforms.encoder.tuning import confident_trees, tune_parser
from treecast.transforms.folders.model import ModelFolder, load_once, named_model, portable_path
from treecast.transforms.folders.run import GRAMMAR, RunFolder
from treecast.transforms.io.messages import warn
from treecast.transforms.methods.rca.attaching import attach_words
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.passes.moves import Result, Titled
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.common.kept_trees import given_rows
from treecast.transforms.steps.aligning import Aligning
from treecast.transforms.steps.base import Fetch, Flow, Request, Step
from treecast.transforms.steps.rca import AttachmentTraining, DefaultMethod
from treecast.transforms.steps.source_parser import language_of
from treecast.weights import ENGLISH_ENCODER_PARSER, SOURCES_ENCODER_PARSER

_FILE = "encoder.npz"
_EVIDENCE = "encoder"


class Encoding(Step):
    """Judges the encoder on the target, and then lets it parse, link and score a sample of the pairs."""

    cost = 100.0
    working_columns = ENCODED

    def __init__(self, request: Request, folder: ModelFolder) -> None:
        settings = request.settings
        parses_source = not request.form.sources[0].parsed and settings.source_parser is None
        self._aligning = aligning = request.step(Aligning)
        self.tasks = EncoderTasks(settings.encoder_sample, parses_source, bool(aligning and aligning.name == "hmm"))
        self._location = {"path": portable_path(folder), "digest": folder.digest(), "device": settings.device}
        is_english = language_of(request.form.sources[0]) == ENGLISH
        of_source = ModelFolder(SOURCES_ENCODER_PARSER) if parses_source and not is_english else folder
        self._source_parser = (portable_path(of_source), of_source.digest())
        self.name = _model(**self._location).head.encoder
        self.stored = request.earlier.load(_FILE, load_opinion) if request.earlier else None
        self.opinion: Result = self.stored
        sample = f"{settings.encoder_sample:,}"
        self.announcement = f"Reading up to about {sample} pairs with {self.name.name}. --encoder none is much faster."

    def settings(self) -> dict[str, Any]:
        own = {"name": self.name.name, "revision": self.name.revision, "head_sha256": self._location["digest"]}
        if self._source_parser[1] != self._location["digest"]:
            own["source_head_sha256"] = self._source_parser[1]
        return {"encoder": own | {"sample": self.tasks.sample}}

    def apply(self, flow: Flow) -> Flow:
        pairs = flow.pairs
        inputs = {"size": pairs.size, **self._location}
        trial = Titled("trial", "try the encoder on the target")
        self.opinion = self.stored or pairs.summarise(trial, _sample_pairs, _judge, **inputs)
        name = Titled("encode", "encode a sample")
        own = {"opinion": self.opinion, "tasks": self.tasks, "size": pairs.size, "device": self._location["device"]}
        pairs = pairs.rewrite(name, _read_shard, parser=self._source_parser, **own)
        aligning = self._aligning
        if aligning and self.tasks.links_words and not aligning.is_stored and pairs.may_exceed(self.tasks.sample):
            pairs, aligning.models = realign(pairs, aligning.models, aligning.sample, self.tasks.sample)
        return flow._replace(pairs=pairs).with_evidence(_EVIDENCE, StoredScores())


class EncoderTuning(Step):
    """Tunes the encoder's parser on the surest projected trees. The decoder then consults the tuned parser."""

    cost = 20.0

    def __init__(self, encoding: Encoding, training: AttachmentTraining) -> None:
        self._encoding = encoding
        self._training = training

    def apply(self, flow: Flow) -> Flow:
        self._scores: Result = FreshScores(self._encoding.opinion)
        if not self._encoding.stored:
            self._scores = flow.pairs.summarise(
                Titled("tune head", "tune the parser of the encoder"),
                _surest_trees,
                _tuned_scores,
                model=self._training.model,
                opinion=self._encoding.opinion,
                settings=self._training.method_settings,
                gold=self._training.method.lessons,
            )
        return flow.with_evidence(_EVIDENCE, self._scores)

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        opinion = fetch(self._scores).opinion
        save_opinion(opinion, run.file(GRAMMAR, _FILE))
        use = "fully" if opinion.trust == 1 else f"at {opinion.trust:.0%}" if opinion.trust else "not at all"
        parsed = "; it parsed the source" * (self._encoding.tasks.parses_source and not opinion.trust)
        decision = f"trusted {use} on the target, since {opinion.reason}{parsed}"
        return {"encoder": {"trust": opinion.trust, "decision": decision}}


def _model(path: str, digest: str, device: str) -> EncoderModel:
    choose_device(device)
    return cast(EncoderModel, load_once(path, digest))


def _sample_pairs(pairs: pa.Table, size: int, **location: str) -> Sample:
    return Sample.of(pairs, TRIAL_PAIRS, size)


def _judge(sample: Sample, size: int, **location: str) -> SecondOpinion:
    return judge_encoder(sample.table(), _model(**location).head)


def _read_shard(
    pairs: pa.Table, opinion: SecondOpinion, tasks: EncoderTasks, size: int, parser: tuple[str, str], device: str
) -> pa.Table:
    return read_sample(pairs, _model(*parser, device), opinion, tasks, size)


def _surest_trees(
    pairs: pa.Table, model: AttachmentModel, opinion: SecondOpinion, settings: DefaultSettings, **_: object
) -> Sample:
    # The user's trees would come out as given, and the encoder's parser must not learn those in this way.
    return confident_trees(
        attach_words(pairs.filter(is_encoded(pairs) & ~given_rows(pairs)), model, [FreshScores(opinion)], settings)
    )


def _tuned_scores(trees: Sample, opinion: SecondOpinion, gold: pa.Table | None, **_: object) -> FreshScores:
    return FreshScores(tune_parser(trees, opinion, gold))


def choose_encoding(request: Request) -> Encoding | None:
    """Return None if no encoder is wanted, or if `--encoder auto` finds that it cannot be used."""
    settings = request.settings
    wanted = wanted_encoder(settings.encoder)
    obstacle = None if wanted == NONE else _obstacle(request)
    if wanted == NONE or (wanted == AUTO and (obstacle or missing_libraries())):
        if missing_libraries() and request.earlier and request.earlier.has(_FILE):
            warn(f"{request.earlier.name} used an encoder. For the same trees, install the extra `neural`.")
        return None
    if obstacle:
        raise InputError(f"--encoder {wanted} cannot be used, since {obstacle}. Leave one of them out.")
    if request.cluster:
        if wanted == AUTO and request.cluster.lacks_extras:
            warn("Going on without the encoder, since the workers lack the extra `neural`. Give them an image with it.")
            return None
        request.cluster.require_extra("neural", "The encoder", "give --encoder none")
    require_libraries()
    stated = None if settings.source_parser is None else named_model(settings.source_parser)
    folder = stated if stated and isinstance(stated.load(), EncoderModel) else ModelFolder(ENGLISH_ENCODER_PARSER)
    encoding = Encoding(request, folder)
    if wanted not in (AUTO, encoding.name.name):
        raise InputError(
            f"The parser at hand is for {encoding.name.name}. For {wanted}, train one on English trees with "
            "`treecast train --encoder`, and give it as --source-parser."
        )
    try:
        if request.cluster is None:
            word_encoder(encoding.name)  # If loading is to fail, it should do so now and not after aligning.
    except TreecastError as error:
        if wanted != AUTO or settings.device != AUTO:
            raise
        warn(f"Going on without the encoder. {error}")
        return None
    return encoding


def choose_encoder_tuning(request: Request) -> EncoderTuning | None:
    encoding = request.step(Encoding)
    training = request.step(AttachmentTraining)
    return EncoderTuning(encoding, training) if encoding and training else None


def _obstacle(request: Request) -> str | None:
    if not isinstance(request.method, DefaultMethod):
        return "only the default method takes it"
    if request.earlier and not request.earlier.has(_FILE):
        return "the run of --grammar had none"
    if request.method.method_settings.head_rules.convention != "ud":
        return "--head-rules makes function words heads"
    return None
