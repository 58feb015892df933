"""The command `align`: link the words of a bitext, and write the links to a file."""

from typing import Any

from treecast.pipeline.cli.command import command
from treecast.pipeline.runtime import intake
from treecast.pipeline.runtime.life_cycle import job_writing
from treecast.pipeline.runtime.lines_file import LinesFile
from treecast.pipeline.runtime.runners import Execution
from treecast.schemas.errors import InputError
from treecast.schemas.settings.aligning import AlignerOptions
from treecast.schemas.settings.commands import AlignSettings
from treecast.schemas.settings.options import path_text, path_texts
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.converting.opening import open_any_corpus
from treecast.transforms.folders.protection import check_output_file
from treecast.transforms.io.messages import itemised, say
from treecast.transforms.reading.tokeniser_choice import RawText
from treecast.transforms.steps.aligning import Aligning
from treecast.transforms.steps.noise import MarkingNoise
from treecast.transforms.steps.plan import run_steps
from treecast.transforms.writing.lines import link_lines


@command(AlignSettings)
def align(settings: AlignSettings) -> dict[str, Any]:
    """Write one line of weighted links for each pair, and return the counts. A reject gets an empty line."""
    execution = Execution.writing_to(settings.output, settings)
    links = LinesFile(settings.output)
    links.check_free(settings.overwrite)
    check_output_file(links.name, settings)
    sources = path_texts(settings.source)
    if len(sources) > 1:
        raise InputError("align takes one --source at a time. Run it once for each.")
    files = (sources, path_text(settings.target), (), path_text(settings.bitext))
    raw_text = RawText(settings.tokenise, letters=settings.letters, writes_links=True)
    corpus = open_any_corpus(
        *files, ReadOptions.among(settings), source_trees=False, bitext_links=False, raw_text=raw_text
    )
    aligner = Aligning(AlignerOptions.among(settings), settings.device, execution.cluster)
    aligner.check_input(corpus)
    identity = {
        "inputs": intake.announce(corpus, all_signs=True),
        **intake.reading_settings(corpus),
        **aligner.settings(),
    }

    with job_writing(links, identity, execution, settings.overwrite) as job:
        pairs = intake.checked_pairs(job, corpus, settings.shard_size)
        say(aligner.announcement)
        run_steps([MarkingNoise(), aligner], pairs)
        job.run()
        reasons = links.publish(job, "align", lambda pairs: link_lines(pairs["links"]))
    pairs_read = job.bounds[-1]
    say(f"\nWrote {links.name}: {pairs_read:,} pairs in {job.timing()['seconds']:.1f} s; rejects: {itemised(reasons)}.")
    if cut := list(corpus.form.tokenisers()):
        sides = cut[0] if len(cut) == 1 else "both"
        say(f"The links count the tokens that were cut here. Give `project` --tokenise {sides} with them.")
    return {
        "pairs": pairs_read,
        "rejects": reasons.total(),
        "rejects_by_reason": dict(reasons),
        "aligner": aligner.name,
    }
