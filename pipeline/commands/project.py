"""treecast project"""

from collections.abc import Sequence
from typing import Any

from treecast.pipeline import flags, intake
from treecast.pipeline.aligning import Aligning
from treecast.pipeline.job import Job
from treecast.pipeline.methods import DEFAULT_METHOD, methods
from treecast.pipeline.options import Path, path_text, path_texts, refuse_others, take
from treecast.pipeline.run_folder import RunFolder
from treecast.pipeline.runners import Execution
from treecast.pipeline.treebank_job import run_treebank_job
from treecast.schemas.errors import InputError
from treecast.schemas.formats import ReadOptions, check_choice
from treecast.transforms.passes import Passes
from treecast.transforms.reading.corpus import open_corpus
from treecast.transforms.tagging import derive_tags


def project(
    *,
    source: Path | Sequence[Path] | None = None,
    target: Path | None = None,
    links: Path | Sequence[Path] | None = None,
    bitext: Path | None = None,
    output: Path,
    method: str = DEFAULT_METHOD,
    preset: str | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    shard_size: int | None = None,
    beam_options: Sequence[str] = (),
    **options: Any,
) -> dict[str, Any]:
    """Project a bitext into a run folder, and give the run's manifest.

    The options are the command's other flags, with underscores for hyphens, and `lambda_` for --lambda.
    """
    check_choice("method", method, tuple(methods()))
    check_choice("preset", preset, ("paper",))
    chosen = methods()[method]
    reading = ReadOptions(**take(options, (*flags.SENTENCE_FORMATS, *flags.LINK_FORMATS)))
    aligner_options, method_options = take(options, flags.ALIGNING), take(options, chosen.flags)
    refuse_others(options, f"the method {method}")
    execution, run = Execution(workers, beam_options), RunFolder(output)
    run.check_free(overwrite)
    plan = chosen.plan(preset == "paper", **method_options)

    files = (path_texts(source), path_text(target), path_texts(links), path_text(bitext))
    if len(files[0]) > 1 and not chosen.takes_several_sources:
        raise InputError(f"The method {method} takes one --source. For a source in parts, give a glob in quotes.")
    if len(files[0]) > 1 and preset and chosen.preset_takes_one_source:
        raise InputError(f"As published, {method} takes one --source. Leave out --preset to let several sources vote.")
    corpus = open_corpus(*files, reading, source_trees=chosen.needs_source_trees)
    if corpus.form.links and aligner_options:
        raise InputError("The links are given, so there is nothing to align. Leave out the links or --aligner.")
    aligning = None if corpus.form.links else Aligning(**aligner_options)
    settings = {
        **plan.settings(),
        **intake.reading_settings(corpus),
        **(aligning.settings() if aligning else {}),
    }
    identity = {"command": "project", "method": method, "preset": preset, "settings": settings}

    def build(job: Job) -> Passes:
        pairs: Passes = intake.read(job, corpus)
        if aligning:
            pairs = aligning.build(pairs, job)
        if not corpus.form.target.tagged and corpus.form.sources[0].tagged:
            pairs = derive_tags(pairs)
        return plan.build(pairs, corpus.form)

    return run_treebank_job(
        run,
        identity | {"inputs": intake.announce(corpus)},
        execution,
        overwrite=overwrite,
        split=lambda work: intake.split(corpus, work, execution.workers, shard_size),
        build=build,
        save=lambda job, run: {**plan.save(job, run), **(aligning.report() if aligning else {})},
    )
