"""The command `report`: write the HTML report of a finished run again."""

import os

from treecast.pipeline.cli.command import command
from treecast.pipeline.reporting.gold import Gold
from treecast.pipeline.reporting.report import write_report
from treecast.schemas.settings.commands import ReportSettings
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.folders.run import REPORT, RunFolder
from treecast.transforms.io import storage


@command(ReportSettings)
def report(settings: ReportSettings) -> str:
    """Write the run's report, and return its path."""
    run = RunFolder(settings.run)
    manifest = run.manifest()
    run.check_report_is_ours()
    gold = None if settings.gold is None else Gold.load(os.fspath(settings.gold), ReadOptions.among(settings))
    write_report(run, manifest, gold)
    return storage.join(run.name, REPORT)
