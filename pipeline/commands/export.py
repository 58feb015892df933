"""The command `export`: write a run's trees as brackets, JSON Lines or CoNLL-U."""

import os
from collections import Counter

from treecast.pipeline.cli.command import command
from treecast.pipeline.cli.results import results_to
from treecast.schemas.settings.commands import ExportSettings
from treecast.schemas.settings.options import path_text
from treecast.transforms.batches.ranking import best_first
from treecast.transforms.folders.parquet_trees import open_trees
from treecast.transforms.folders.protection import check_output_file
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io.messages import say
from treecast.transforms.writing.exporter import TREES, Exporter, Noticed


@command(ExportSettings)
def export(settings: ExportSettings) -> int:
    """Write a run's trees to a file, a folder or standard output, and return how many were written."""
    name = path_text(settings.output)
    if not settings.runs_a_job():
        check_output_file(name, settings)
    trees = open_trees(os.fspath(settings.run)) or RunFolder(settings.run)
    exporter = Exporter(trees, settings)
    chosen = trees.chosen(settings.split, sound=settings.best is not None)
    if settings.best is not None:
        trees.require_quality()
    noticed: Noticed = Counter()
    if settings.runs_a_job():
        from treecast.pipeline.runtime.exporting import export_parts  # Only this needs Beam, which is slow to import.

        noticed = export_parts(trees, exporter, settings)
    else:
        columns = exporter.columns
        batches = chosen(columns) if settings.best is None else best_first(chosen, settings.best, columns)
        with results_to(name) as emit:
            for rows in batches:
                emit(exporter.text_of(rows, noticed))
    exporter.remark(noticed)
    if name is not None:
        say(f"Wrote {noticed[TREES]:,} trees to {name}.")
    return noticed[TREES]
