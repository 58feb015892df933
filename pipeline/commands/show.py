"""The function `show`."""

from collections.abc import Mapping
from typing import Any

from treecast.pipeline.cli.command import command
from treecast.pipeline.reporting.pair import pair_html
from treecast.pipeline.reporting.terminal import draw_pair
from treecast.schemas.errors import InputError, place
from treecast.schemas.settings.commands import ShowSettings
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io.messages import printable


class _Drawing(str):
    """Text for a terminal, which a notebook shows as the report does."""

    row: Mapping[str, Any]

    def _repr_html_(self) -> str:
        return pair_html(self.row)


@command(ShowSettings)
def show(settings: ShowSettings) -> str:
    """A drawing of one pair's links and trees, or the reason why it was rejected."""
    folder = RunFolder(settings.run)
    id = settings.id
    pairs = folder.manifest()["counts"]["pairs"]
    if not 0 <= id < pairs:
        raise InputError(f"{folder.name} has no pair {id}. Give a number from 0 to {pairs - 1}.")
    if row := folder.find("treebank", id):
        drawing = _Drawing(printable(draw_pair(row)))
        drawing.row = row
        return drawing
    if row := folder.find("rejects", id):
        where = f"{place(row['file'], row['line'])}: " if row["file"] else ""
        return printable(f"pair {id} is rejected ({row['reason']})\n{where}{row['message']}")
    raise InputError(f"{folder.name} has lost pair {id}: a file of its treebank is missing. Restore it.")
