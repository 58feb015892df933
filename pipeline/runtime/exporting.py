"""The job that exports a treebank to a folder, with one text file for each of its Parquet files."""

import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from itertools import accumulate, chain
from typing import Any

from treecast.pipeline.runtime.job import StoredPasses
from treecast.pipeline.runtime.life_cycle import job_writing
from treecast.pipeline.runtime.runners import Execution
from treecast.schemas.errors import InputError
from treecast.schemas.settings.commands import ExportSettings
from treecast.transforms.folders.exported import ExportFolder
from treecast.transforms.folders.protection import check_output_folder
from treecast.transforms.folders.tree_rows import TreeRows, chosen_among
from treecast.transforms.folders.work import fingerprint
from treecast.transforms.io import storage
from treecast.transforms.passes.moves import Titled
from treecast.transforms.writing.exporter import TREES, Exporter, Noticed

_EXPORT = Titled("export", "write the parts")
_OF_THE_RUNNER = ("run", "output", "overwrite", "workers", "beam_options")


def export_parts(trees: TreeRows, exporter: Exporter, settings: ExportSettings) -> Noticed:
    assert settings.output is not None
    if settings.best is not None:
        raise InputError("--best puts the trees in one order, which parts cannot keep. Give -o a file.")
    execution = Execution.writing_to(settings.output, settings)
    folder = ExportFolder(settings.output)
    check_output_folder(folder, settings, settings.overwrite)
    paths = list(map(storage.absolute, trees.files()))
    if execution.cluster:
        execution.cluster.require_folder(os.path.dirname(paths[0]))
    with ThreadPoolExecutor(8) as threads:
        starts = [0, *accumulate(threads.map(_rows_in, paths))]
        files = list(threads.map(fingerprint, paths))
    trees.check_count(starts[-1])
    chosen = {name: value for name, value in asdict(settings).items() if name not in _OF_THE_RUNNER}
    chosen["head_rules"] = settings.head_rules and os.fspath(settings.head_rules)
    identity = {"settings": chosen, "inputs": {"treebank": {"files": files}}}

    with job_writing(folder, identity, execution, settings.overwrite) as job:
        job.bounds = starts
        inputs = {
            "trees": trees,
            "parts": list(zip(paths, starts, strict=False)),
            "exporter": exporter,
            "folder": folder,
            "settings": settings,
        }
        job.stage(
            _EXPORT, StoredPasses(job, None, job.started("start"), "start"), inputs, step=_write_part, keeps_shards=True
        )
        job.run()
        noticed: Noticed = job.result(_EXPORT)
        written = {"exported_from": trees.name, "settings": chosen, "trees": noticed[TREES]}
        folder.write_document(written | job.timing())
    return noticed


def _rows_in(path: str) -> int:
    with storage.open_parquet(path, footer_only=True) as parquet:
        return int(parquet.metadata.num_rows)


def _write_part(
    number: int, trees: TreeRows, parts: list[Any], exporter: Exporter, folder: ExportFolder, settings: ExportSettings
) -> Noticed:
    path, first_row = parts[number]
    noticed: Noticed = Counter()
    batches = chosen_among(partial(trees.batches_in, path, first_row=first_row), exporter.columns, settings.split)
    if (first := next(batches, None)) is not None:
        with storage.create(folder.part(number, settings.format)) as file:
            file.writelines(exporter.text_of(rows, noticed) for rows in chain([first], batches))
    return noticed
