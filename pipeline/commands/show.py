"""The command `show`: find one pair of a run by its number or its sent_id, and draw it."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.cli.command import command
from treecast.pipeline.reporting.pair import pair_html
from treecast.pipeline.reporting.terminal import draw_pair
from treecast.schemas.errors import InputError, place
from treecast.schemas.settings.commands import ShowSettings
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io.messages import printable, say
from treecast.transforms.writing.conllu import sentence_ids
from treecast.transforms.writing.lines import joined

_NUMBER = re.compile(r"\+?[0-9]{1,18}")
_LISTED = 5


class _Drawing(str):
    """A drawing as text for a terminal. A notebook shows it as the report's picture instead."""

    row: Mapping[str, Any]

    def _repr_html_(self) -> str:
        return pair_html(self.row)


@command(ShowSettings)
def show(settings: ShowSettings) -> str:
    """Return a drawing of one pair's links and trees, or the reason why it was rejected.

    `id` is the pair's number or its sent_id. A string of digits is a number if the run has such a pair, and otherwise a
    sent_id. With the prefix `sent_id=` it is always a sent_id.
    """
    folder = RunFolder(settings.run)
    pairs = folder.ids()
    id = _pair_number(folder, settings.id, pairs) if isinstance(settings.id, str) else settings.id
    if id not in pairs:
        raise InputError(f"{folder.name} has no pair {id}. Give a number from {pairs[0]} to {pairs[-1]}.")
    if row := folder.find("treebank", id):
        own = row["sent_id"] or ""
        if settings.id == str(id) and own != str(id) and _NUMBER.fullmatch(own):
            say(f"This is pair {id}, whose sent_id is {own}. For the sent_id {id}, give sent_id={id}.")
        drawing = _Drawing(printable(draw_pair(row)))
        drawing.row = row
        return drawing
    if row := folder.find("rejects", id):
        where = f"{place(row['file'], row['line'])}: " if row["file"] else ""
        return printable(f"pair {id} is rejected ({row['reason']})\n{where}{row['message']}")
    raise InputError(f"{folder.name} has lost pair {id}: a file of its treebank is missing. Restore it.")


def _pair_number(folder: RunFolder, given: str, pairs: range) -> int:
    if _NUMBER.fullmatch(given) and int(given) in pairs:
        return int(given)
    sent_id = given.removeprefix("sent_id=").encode(errors="replace").decode()
    found = _pairs_named(folder, sent_id)
    if not found:
        raise InputError(
            f"{folder.name} has no tree with the sent_id {sent_id!r}. Check its spelling, or give a pair's number "
            f"from {pairs[0]} to {pairs[-1]}. A rejected pair has only its number."
        )
    if len(found) > 1:
        listed = ", ".join(map(str, found[:_LISTED])) + " and more" * (len(found) > _LISTED)
        raise InputError(f"In {folder.name}, pairs {listed} have the sent_id {sent_id!r}. Give one of these numbers.")
    return found[0]


def _pairs_named(folder: RunFolder, sent_id: str) -> list[int]:
    """Return the numbers of the pairs that have this sent_id, either in the run or as `export` writes it."""
    wanted = unicodedata.normalize("NFD", sent_id)
    found = set[int]()
    for rows in folder.batches(["id", "sent_id"]):
        exported = sentence_ids(rows)
        for names in (rows["sent_id"], exported, joined("-pair", exported, rows["id"].cast(pa.string()))):
            found.update(rows["id"].filter(pc.equal(pc.utf8_normalize(names, "NFD"), wanted)).to_pylist())
    return sorted(found)
