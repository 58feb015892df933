"""The function `project`. The job itself is in `pipeline/project.py`."""

from typing import Any

from treecast.pipeline.cli.command import command
from treecast.pipeline.commands.project.plan import Plan
from treecast.pipeline.commands.project.usage import ProjectSettings
from treecast.pipeline.project import project_bitext


@command(ProjectSettings)
def project(settings: ProjectSettings) -> dict[str, Any]:
    """Project a bitext into a run folder, and give the run's manifest."""
    return project_bitext(Plan(settings))
