"""treecast report"""

import os
from collections.abc import Sequence

from treecast.pipeline.options import Path
from treecast.pipeline.reporting.gold import Gold
from treecast.pipeline.reporting.report import REPORT, write_report
from treecast.pipeline.run_folder import RunFolder
from treecast.schemas.formats import ReadOptions
from treecast.transforms import storage


def report(
    run: Path,
    *,
    gold: Path | None = None,
    tree_layout: str | None = None,
    escapes: str | None = None,
    encoding: str | Sequence[str] | None = None,
) -> str:
    """Write the run's report, and give its path."""
    folder, options = RunFolder(run), ReadOptions(tree_layout=tree_layout, escapes=escapes, encoding=encoding)
    write_report(folder, folder.manifest(), None if gold is None else Gold.load(os.fspath(gold), options))
    return storage.join(folder.name, REPORT)
