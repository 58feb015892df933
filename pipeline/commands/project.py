"""The main job: from a bitext to a treebank.

Each step adds stages to one Beam pipeline. Tokenising, parsing, aligning and tagging run only if the user did not
supply their result. The encoder improves on all four for a sample, if its extra is installed.

The function `project`. The job itself is in `pipeline/commands/project.py`.
"""

from typing import Any

from treecast.pipeline.cli.command import command
from treecast.pipeline.runtime.intake import check, tokenise
from treecast.pipeline.runtime.life_cycle import job_writing
from treecast.pipeline.runtime.publish import publish, verify
from treecast.pipeline.runtime.splitting import read
from treecast.schemas.settings.commands import ProjectSettings
from treecast.transforms.passes.moves import Passes
from treecast.transforms.steps.plan import Plan


def project_bitext(plan: Plan) -> dict[str, Any]:
    with job_writing(plan.run, plan.identity(), plan.execution, plan.settings.overwrite) as job:
        records = read(job, plan.corpus, plan.settings.shard_size)
        records = tokenise(records, plan.corpus)
        pairs: Passes = check(records, plan.corpus)
        if plan.source_parser:
            pairs = plan.source_parser.parse(pairs)
        if plan.aligner:
            pairs = plan.aligner.align(pairs, job)
        if plan.encoder:
            pairs, opinion = plan.encoder.read(pairs, plan.aligner)
            plan.method.consult(opinion)
        if plan.tagger:
            pairs = plan.tagger.tag(pairs)
        learned = plan.method.learn(pairs, plan.corpus.form)
        treebank = plan.method.decode(pairs, learned)
        verify(treebank)
        with plan.compiling_ahead():
            job.run()
        return publish(job, plan.run, lambda: plan.save_learned(job))


@command(ProjectSettings)
def project(settings: ProjectSettings) -> dict[str, Any]:
    """Project a bitext into a run folder, and give the run's manifest."""
    return project_bitext(Plan(settings))
