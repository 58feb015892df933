"""The step that parses a source that came without trees, with the user's model or the bundled one for its language."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import SentenceFormat
from treecast.schemas.formats.tokenisers import ENGLISH
from treecast.schemas.settings.commands import ProjectSettings
from treecast.schemas.settings.methods import METHODS
from treecast.schemas.settings.options import Path
from treecast.transforms.encoder.parser.model import EncoderModel
from treecast.transforms.encoder.pretrained import choose_device
from treecast.transforms.folders.analysis import StoredAnalysis
from treecast.transforms.folders.model import ModelFolder, load_once, named_model, portable_path
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.parsers.source_parsing import parse_sources
from treecast.transforms.passes.moves import Titled
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.reading.tokeniser_choice import RawText
from treecast.transforms.steps.aligning import require_encoder
from treecast.transforms.steps.base import Flow, Request, Step, Workers
from treecast.transforms.tokenising.english import is_plainly_not_english, looks_english
from treecast.transforms.tokenising.languages import recognised_language
from treecast.weights import SOURCE_MODELS

_KNOWN = "English, Spanish, French, Portuguese or Russian"


class SourceParser(Step):
    """`languages` has that of each source, by which a bundled model is chosen unless one is `stated`."""

    cost = 13.0

    def __init__(
        self,
        stated: Path | None,
        device: str,
        languages: tuple[str, ...] = (ENGLISH,),
        stored: StoredAnalysis | None = None,
    ) -> None:
        self._stored = stored
        self._device = device
        self._is_stated = stated is not None
        self._languages = languages
        folders = [ModelFolder(SOURCE_MODELS[own]) if stated is None else named_model(stated) for own in languages]
        self._locations = [(portable_path(folder), folder.digest()) for folder in folders]
        names = list(dict.fromkeys(languages))
        self._name = ", ".join(names) if stated is None else os.fspath(stated)
        bundled = f"the bundled {' and '.join(map(str.capitalize, names))} model{'s' * (len(names) > 1)}"
        self.announcement = f"Parsing the source with {self._name if self._is_stated else bundled}."
        if stored:
            self.cost = 1.0
            self.announcement = "Taking the source's parse from the run of --reuse."

    def settings(self) -> dict[str, Any]:
        digests = dict.fromkeys(digest for _, digest in self._locations)
        return {"source_parser": {"name": self._name, "sha256": ", ".join(digests)}}

    def input_checks(self) -> list[Callable[[Corpus], None]]:
        return [] if self._is_stated else [partial(_check_languages, self._languages)]

    def apply(self, flow: Flow) -> Flow:
        name = Titled("parse source", "parse the source")
        parse = partial(parse_source_shard, locations=self._locations, device=self._device)
        step = partial(self._stored.with_parse, parse=parse) if self._stored else parse
        return flow._replace(pairs=flow.pairs.rewrite(name, step))


def needs_source_trees(settings: ProjectSettings) -> bool:
    """Return whether the job reads the source's trees, and parses a source that has none."""
    return METHODS[settings.method].needs_source_trees or settings.source_parser is not None


def raw_text_of(settings: ProjectSettings) -> RawText:
    """Return how raw text is to be tokenised: the source as its parser knows it, and the target as --grammar did."""
    source = None if settings.source_parser is None else named_model(settings.source_parser).load().tokeniser
    target = None if settings.grammar is None else RunFolder(settings.grammar).tokeniser()
    return RawText(settings.tokenise, source, target, settings.letters, needs_source_trees(settings))


def language_of(source: SentenceFormat) -> str:
    return source.language or ENGLISH


def choose_source_parser(request: Request) -> SourceParser | None:
    stated = request.settings.source_parser
    sources = request.form.sources
    is_plain = not all(source.parsed for source in sources)
    if stated is not None:
        if not is_plain:
            raise InputError("The source has trees, so there is nothing to parse. Leave out --source-parser.")
        require_parser(request.cluster, named_model(stated))
    if not (is_plain and needs_source_trees(request.settings)):
        return None
    # A source with trees of its own takes another's language, so that no model is loaded for it.
    plain = next(source for source in sources if not source.parsed)
    languages = tuple(language_of(plain if source.parsed else source) for source in sources)
    return SourceParser(stated, request.settings.device, languages, request.reused.analysis if request.reused else None)


def require_parser(cluster: Workers | None, folder: ModelFolder) -> None:
    """Make sure that a cluster's workers can load this model themselves."""
    if cluster is None:
        return
    if portable_path(folder) == folder.path:  # A bundled model is part of each installation.
        cluster.require_folder(folder.path)
    if isinstance(model := folder.load(), EncoderModel):
        cluster.require_extra("neural", f"The model {folder.name}", "give a linear model")
        require_encoder(cluster, model.head.encoder.name)


def parse_source_shard(pairs: pa.Table, locations: list[tuple[str, str]], device: str) -> pa.Table:
    """Parse each source with the model at its path and digest."""
    choose_device(device)
    return parse_sources(pairs, [load_once(*location) for location in locations])


def _check_languages(planned: tuple[str, ...], corpus: Corpus) -> None:
    for (role, form), language in zip(corpus.form.sides().items(), planned, strict=False):
        if not form.parsed:
            _check_side(corpus, role, form.language, language)


def _check_side(corpus: Corpus, role: str, found: str | None, planned: str) -> None:
    source = corpus.samples[role]
    name = corpus.origins[role].name
    if found not in (None, planned):  # The steps of ProjectTreebank are chosen before it has seen any text.
        raise InputError(f"{name}: the source looks like {str(found).capitalize()}. Give source_parser={found!r}.")
    insist = f"If the source is {planned.capitalize()} as meant, give --source-parser {planned}."
    if looks_english(corpus.samples["target"]) and not looks_english(source):
        raise InputError(
            f"{name}: the source does not look like English, and the target does. {_exchange(corpus)} {insist}"
        )
    if found is None and is_plainly_not_english(source):
        other = recognised_language(corpus.samples["target"])
        swapped = f" The target looks like {other.capitalize()}. {_exchange(corpus)}" if other else ""
        raise InputError(
            f"{name}: the source does not look like {_KNOWN}, which the bundled parsers know. "
            "Give its trees, or --source-parser with a model of `treecast train`. "
            "If it is one of them after all, name it, as in --source-parser english." + swapped
        )


def _exchange(corpus: Corpus) -> str:
    source = corpus.origins["source"]
    target = corpus.origins["target"]
    if source.role != "bitext":
        return "Are the files swapped? Exchange --source and --target."
    if source.converted:
        return "Are the tiers swapped? Name them with --tiers."
    fields = (str(side.field + 1) if isinstance(side.field, int) else str(side.field) for side in (target, source))
    return f"Are the fields swapped? Exchange them with --bitext-fields {','.join(fields)}."
