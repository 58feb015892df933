"""The step that parses a source that came without trees."""

import os
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.settings.commands import ProjectSettings
from treecast.schemas.settings.methods import METHODS
from treecast.schemas.settings.options import Path
from treecast.transforms.encoder.parser.model import EncoderModel
from treecast.transforms.encoder.pretrained import choose_device
from treecast.transforms.folders.model import ModelFolder, load_once, named_model, portable_path
from treecast.transforms.parsers.source_parsing import parse_sources
from treecast.transforms.passes.moves import Titled
from treecast.transforms.reading.corpus import Corpus, RawText
from treecast.transforms.steps.aligning import require_encoder
from treecast.transforms.steps.base import Flow, Request, Step, Workers
from treecast.transforms.tokenising.english import is_plainly_not_english, looks_english
from treecast.transforms.tokenising.lines import ENGLISH
from treecast.weights import ENGLISH_MODEL


class SourceParser(Step):
    cost = 26.0

    def __init__(self, stated: Path | None, device: str) -> None:
        self._device = device
        self._is_stated = stated is not None
        self._name = ENGLISH if stated is None else os.fspath(stated)
        folder = ModelFolder(ENGLISH_MODEL) if stated is None else named_model(stated)
        self._location = {"path": portable_path(folder), "digest": folder.digest()}
        self.announcement = f"Parsing the source with {self._name if self._is_stated else 'the bundled English model'}."

    def settings(self) -> dict[str, Any]:
        return {"source_parser": {"name": self._name, "sha256": self._location["digest"]}}

    def input_checks(self) -> list[Callable[[Corpus], None]]:
        return [] if self._is_stated else [_check_english]

    def apply(self, flow: Flow) -> Flow:
        name = Titled("parse source", "parse the source")
        return flow._replace(pairs=flow.pairs.rewrite(name, parse_source_shard, device=self._device, **self._location))


def needs_source_trees(settings: ProjectSettings) -> bool:
    """Return whether the job reads the source's trees, and parses a source that has none."""
    return METHODS[settings.method].needs_source_trees or settings.source_parser is not None


def raw_text_of(settings: ProjectSettings) -> RawText:
    """Return how raw text is to be tokenised. The source gets the tokeniser that its parser was trained with."""
    if settings.source_parser is not None:
        return RawText(settings.tokenise, named_model(settings.source_parser).load().tokeniser)
    return RawText(settings.tokenise, ENGLISH if needs_source_trees(settings) else None)


def choose_source_parser(request: Request) -> SourceParser | None:
    stated = request.settings.source_parser
    is_plain = not all(source.parsed for source in request.form.sources)
    if stated is not None:
        if not is_plain:
            raise InputError("The source has trees, so there is nothing to parse. Leave out --source-parser.")
        require_parser(request.cluster, named_model(stated))
    return SourceParser(stated, request.settings.device) if is_plain and needs_source_trees(request.settings) else None


def require_parser(cluster: Workers | None, folder: ModelFolder) -> None:
    """Make sure that a cluster's workers can load this model themselves."""
    if cluster is None:
        return
    if portable_path(folder) == folder.path:  # A bundled model is part of each installation.
        cluster.require_folder(folder.path)
    if isinstance(model := folder.load(), EncoderModel):
        cluster.require_extra("neural", f"The model {folder.name}", "give a linear model")
        require_encoder(cluster, model.head.encoder.name)


def parse_source_shard(pairs: pa.Table, path: str, digest: str, device: str) -> pa.Table:
    choose_device(device)
    return parse_sources(pairs, load_once(path, digest))


def _check_english(corpus: Corpus) -> None:
    for role, form in corpus.form.sides().items():
        if role != "target" and not form.parsed:
            _check_side(corpus, role)


def _check_side(corpus: Corpus, role: str) -> None:
    source = corpus.samples[role]
    name = corpus.origins[role].name
    insist = "If it is English after all, give --source-parser english."
    if looks_english(corpus.samples["target"]) and not looks_english(source):
        raise InputError(
            f"{name}: the source does not look like English, and the target does. {_exchange(corpus)} {insist}"
        )
    if is_plainly_not_english(source):
        raise InputError(
            f"{name}: the source does not look like English, which is all that the bundled parser knows. "
            f"Give its trees, or --source-parser with a model of `treecast train`. {insist}"
        )


def _exchange(corpus: Corpus) -> str:
    source = corpus.origins["source"]
    target = corpus.origins["target"]
    if source.role != "bitext":
        return "Are the files swapped? Exchange --source and --target."
    fields = (str(side.field + 1) if isinstance(side.field, int) else str(side.field) for side in (target, source))
    return f"Are the fields swapped? Exchange them with --bitext-fields {','.join(fields)}."
