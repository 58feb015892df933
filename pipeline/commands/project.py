"""The main job, from a bitext to a run folder. `transforms/steps/plan.py` lists its steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from treecast.pipeline.cli.command import command
from treecast.pipeline.runtime import intake
from treecast.pipeline.runtime.accounting import verify
from treecast.pipeline.runtime.compiling import compiling_ahead
from treecast.pipeline.runtime.life_cycle import job_writing
from treecast.pipeline.runtime.publish import publish
from treecast.pipeline.runtime.runners import Execution
from treecast.pipeline.runtime.warm_up import uncompiled
from treecast.schemas.errors import InputError
from treecast.schemas.settings.commands import ProjectSettings
from treecast.schemas.settings.methods import METHODS
from treecast.schemas.settings.options import path_text, path_texts
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.converting.opening import open_any_corpus
from treecast.transforms.folders.protection import check_output_folder
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io.messages import say
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.steps.base import Step
from treecast.transforms.steps.earlier_run import ReusedRun
from treecast.transforms.steps.plan import plan_steps, run_steps
from treecast.transforms.steps.source_parser import needs_source_trees, raw_text_of
from treecast.transforms.tokenising.languages import language_named


@command(ProjectSettings)
def project(settings: ProjectSettings) -> dict[str, Any]:
    """Project a bitext into a run folder, and return the run's manifest."""
    execution = Execution.writing_to(settings.output, settings)
    run = RunFolder(settings.output)
    check_output_folder(run, settings, settings.overwrite)
    corpus = open_bitext(settings)
    reused = None if settings.reuse is None else ReusedRun(settings.reuse)
    steps = plan_steps(settings, corpus.form, execution.cluster, reused)
    for step in steps:
        step.check_input(corpus)
    identity = _identity(settings, corpus, steps)
    if reused:
        reused.check_same_job(identity)
        identity["settings"]["reuse"] = reused.settings()["grammar"]

    with job_writing(run, identity, execution, settings.overwrite) as job:
        job.output = replace(job.output, first_id=settings.first_id)
        pairs = intake.checked_pairs(job, corpus, settings.shard_size)
        for announcement in filter(None, (step.announcement for step in steps)):
            say(announcement)
        verify(run_steps(steps, pairs))
        tasks = uncompiled([task for step in steps for task in step.kernels])
        with compiling_ahead(tasks, execution.workers - 1 if execution.is_local else 0):
            job.run()
        return publish(job, run, lambda: {k: v for step in steps for k, v in step.save(job.result, run).items()})


def open_bitext(settings: ProjectSettings) -> Corpus:
    """Find the input files that the settings name, and detect their formats."""
    sources = path_texts(settings.source)
    if len(sources) > 1 and settings.preset and not METHODS[settings.method].paper_takes_several_sources:
        raise InputError(
            f"As published, {settings.method} takes one --source. Leave out --preset to let several sources vote."
        )
    files = (sources, path_text(settings.target), path_texts(settings.links))
    options = ReadOptions.among(settings)
    return open_any_corpus(
        *files,
        path_text(settings.bitext),
        options,
        source_trees=needs_source_trees(settings),
        raw_text=raw_text_of(settings),
        language=language_named(path_text(settings.source_parser) or ""),
    )


def _identity(settings: ProjectSettings, corpus: Corpus, steps: Sequence[Step]) -> dict[str, Any]:
    """Return all that decides the treebank. It goes into the manifest, and a job resumes only if it is unchanged."""
    chosen = intake.reading_settings(corpus)
    for step in steps:
        chosen |= step.settings()
    command = {
        "command": "project",
        "method": settings.method,
        "preset": settings.preset,
        "first_id": settings.first_id,
    }
    return command | {"settings": chosen, "inputs": intake.announce(corpus)} | intake.tokenising_entries(corpus)
