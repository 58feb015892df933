"""From the settings of `project` to what each step of the job is to do."""

from collections.abc import Callable
from typing import Any

from treecast.pipeline.commands.align.aligners import Aligning
from treecast.pipeline.commands.project.methods import choose_method
from treecast.pipeline.commands.project.usage import ProjectSettings
from treecast.pipeline.folders.run import RunFolder
from treecast.pipeline.runtime import intake
from treecast.pipeline.runtime.job import Job
from treecast.pipeline.runtime.runners import Execution
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.settings.aligning import AlignerOptions
from treecast.schemas.settings.methods import METHODS
from treecast.schemas.settings.options import path_text, path_texts
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.io.reading.corpus import Corpus, open_corpus
from treecast.transforms.passes.moves import Passes
from treecast.transforms.prepare.tagging.classes import induce_classes
from treecast.transforms.prepare.tagging.derived import derive_tags


class Plan:
    """A step whose result the user supplied is None."""

    def __init__(self, settings: ProjectSettings) -> None:
        self.settings = settings
        self.execution = Execution(settings.workers, settings.beam_options)
        self.run = RunFolder(settings.output)
        self.run.check_free(settings.overwrite)
        self.method = choose_method(settings)
        self.corpus = _open_corpus(settings)
        self.aligner = _aligner(AlignerOptions.among(settings), self.corpus.form)
        self.tagger = tagger_for(self.corpus.form)

    def identity(self) -> dict[str, Any]:
        settings = {**self.method.settings(), **intake.reading_settings(self.corpus)}
        if self.aligner:
            settings |= self.aligner.settings()
        command = {"command": "project", "method": self.settings.method, "preset": self.settings.preset}
        return command | {"settings": settings, "inputs": intake.announce(self.corpus)}

    def save_learned(self, job: Job) -> dict[str, Any]:
        return {**self.method.save(job, self.run), **(self.aligner.report() if self.aligner else {})}


def _open_corpus(settings: ProjectSettings) -> Corpus:
    usage = METHODS[settings.method]
    sources = path_texts(settings.source)
    if len(sources) > 1 and settings.preset and not usage.paper_takes_several_sources:
        raise InputError(
            f"As published, {settings.method} takes one --source. Leave out --preset to let several sources vote."
        )
    files = (sources, path_text(settings.target), path_texts(settings.links), path_text(settings.bitext))
    return open_corpus(*files, ReadOptions.among(settings), source_trees=usage.needs_source_trees)


def _aligner(options: AlignerOptions, form: PairFormat) -> Aligning | None:
    if form.links and options.stated():
        raise InputError("The links are given, so there is nothing to align. Leave out the links or --aligner.")
    return None if form.links else Aligning(options)


def tagger_for(form: PairFormat) -> Callable[[Passes], Passes] | None:
    """Where neither side has tags, word classes stand in."""
    if form.target.tagged:
        return None
    return derive_tags if form.sources[0].tagged else induce_classes
