"""From the settings of `project` to what each step of the job is to do."""

from contextlib import AbstractContextManager
from typing import Any

from treecast.pipeline.runtime import intake
from treecast.pipeline.runtime.compiling import compiling_ahead
from treecast.pipeline.runtime.job import Job
from treecast.pipeline.runtime.model_needs import require_aligner, require_parser
from treecast.pipeline.runtime.runners import Execution
from treecast.pipeline.runtime.warm_up import uncompiled
from treecast.schemas.errors import InputError
from treecast.schemas.settings.aligning import AlignerOptions
from treecast.schemas.settings.commands import ProjectSettings
from treecast.schemas.settings.methods import METHODS
from treecast.schemas.settings.options import path_text, path_texts
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.folders.model import named_model
from treecast.transforms.folders.protection import check_output_folder
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.reading.corpus import Corpus, RawText, open_corpus
from treecast.transforms.steps.aligning import Aligning
from treecast.transforms.steps.encoder import choose_encoding
from treecast.transforms.steps.methods import choose_method
from treecast.transforms.steps.methods.rca import DefaultMethod
from treecast.transforms.steps.source_parser import SourceParser
from treecast.transforms.steps.tagging import InducedTags, choose_tagging


class Plan:
    """A step whose result the user supplied is None."""

    def __init__(self, settings: ProjectSettings) -> None:
        self.settings = settings
        self.execution = Execution.writing_to(settings.output, settings)
        self.run = RunFolder(settings.output)
        check_output_folder(self.run, settings, settings.overwrite)
        self.method = choose_method(settings)
        require_aligner(self.execution, AlignerOptions.among(settings))
        if settings.source_parser is not None:
            require_parser(self.execution, named_model(settings.source_parser))
        parses = METHODS[settings.method].needs_source_trees or settings.source_parser is not None
        parser = SourceParser(settings.source_parser, settings.device) if parses else None
        self.corpus = _open_corpus(settings, parser)
        self.source_parser = parser if parser and parser.is_needed(self.corpus) else None
        form = self.corpus.form
        earlier = None if settings.grammar is None else RunFolder(settings.grammar)
        self.aligner = _aligner(settings, self.corpus, earlier)
        self.encoder = choose_encoding(settings, not form.sources[0].parsed, self.execution)
        self.tagger = choose_tagging(settings, form, parses or form.sources[0].tagged, self.method.tagged_trees(form))

    def identity(self) -> dict[str, Any]:
        settings = {**self.method.settings(), **intake.reading_settings(self.corpus)}
        for step in (self.source_parser, self.aligner, self.encoder, self.tagger):
            settings |= step.settings() if step else {}
        command = {"command": "project", "method": self.settings.method, "preset": self.settings.preset}
        inputs = {"inputs": intake.announce(self.corpus), "tokenisers": self.corpus.form.tokenisers()}
        return command | {"settings": settings} | inputs

    def compiling_ahead(self) -> AbstractContextManager[None]:
        tasks = ["attachment", "chart"] * isinstance(self.method, DefaultMethod)
        tasks += ["links"] * bool(self.aligner and self.aligner.name == "hmm") + ["tags"] * isinstance(
            self.tagger, InducedTags
        )
        return compiling_ahead(uncompiled(tasks), self.execution.workers - 1 if self.execution.is_local else 0)

    def save_learned(self, job: Job) -> dict[str, Any]:
        if self.tagger:
            self.tagger.save(job, self.run)
        entries = dict(self.method.save(job, self.run))
        for step in (self.aligner, self.encoder):
            entries |= step.save(job, self.run) if step else {}
        return entries


def _open_corpus(settings: ProjectSettings, parser: SourceParser | None) -> Corpus:
    sources = path_texts(settings.source)
    if len(sources) > 1 and settings.preset and not METHODS[settings.method].paper_takes_several_sources:
        raise InputError(
            f"As published, {settings.method} takes one --source. Leave out --preset to let several sources vote."
        )
    files = (sources, path_text(settings.target), path_texts(settings.links), path_text(settings.bitext))
    raw_text = RawText(settings.tokenise, parser.tokeniser if parser else None)
    return open_corpus(*files, ReadOptions.among(settings), source_trees=parser is not None, raw_text=raw_text)


def _aligner(settings: ProjectSettings, corpus: Corpus, earlier: RunFolder | None) -> Aligning | None:
    options = AlignerOptions.among(settings)
    if corpus.form.links:
        if options.stated():
            raise InputError("The links are given, so there is nothing to align. Leave out the links or --aligner.")
        return None
    aligner = Aligning(options, settings.device, len(corpus.form.sources), earlier)
    aligner.check_script(corpus)
    return aligner
