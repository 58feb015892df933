"""The command `pick`: write the sentences that a linguist should correct next."""

import shlex
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.cli.command import command
from treecast.pipeline.cli.results import results_to
from treecast.schemas.errors import InputError
from treecast.schemas.settings.commands import ExportSettings, PickSettings
from treecast.schemas.settings.options import path_text
from treecast.schemas.tables.pairs import FROM_TREEBANK
from treecast.transforms.batches import arrays
from treecast.transforms.correcting.picking import most_instructive
from treecast.transforms.folders.protection import check_output_file
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage
from treecast.transforms.io.messages import say, warn
from treecast.transforms.projection.common.kept_trees import given_rows
from treecast.transforms.writing.exporter import Exporter

_MOST_WORDS = 500_000  # More candidates would hardly change the choice.
_COLUMNS = ["id", "tokens", "tags", "heads", "deprels", "head_confidences", FROM_TREEBANK.name]


@command(PickSettings)
def pick(settings: PickSettings) -> int:
    """Write the sentences that would teach most as CoNLL-U, the best first, and return their number."""
    check_output_file(settings.output, settings)
    name = path_text(settings.output)
    if name is not None and storage.exists(name):
        raise InputError(f"{name} exists, and may hold corrections. Choose another -o.")
    folder = RunFolder(settings.run)
    held = folder.held_columns()
    if "heads" not in held:
        raise InputError(f"{folder.name} holds no dependencies to correct. Give a run of the default method.")
    rows = folder.spread_rows(folder.manifest()["counts"]["trees"], _COLUMNS, _MOST_WORDS, given_rows)
    ids = rows["id"].take(most_instructive(rows, given_rows(rows), settings.sentences))
    if not len(ids):
        raise InputError(f"Every sentence of {folder.name} has been corrected, so there is nothing to pick.")
    if len(ids) < settings.sentences:
        warn(f"{folder.name} has only {len(ids):,} different sentences left to correct.")
    chosen = pa.concat_tables(rows.filter(pc.is_in(rows["id"], ids)) for rows in folder.batches())
    exporter = Exporter(
        folder, ExportSettings(settings.run, format="conllu", with_source="source_tree" in held, subtypes=False)
    )
    with results_to(name) as emit:
        emit(exporter.text_of(chosen.take(pc.index_in(ids, chosen["id"])), Counter()))
    if name is not None:
        words = int(np.sum(arrays.lengths(chosen["tokens"])))
        again = f"Correct them, and run `project` again with --treebank and --reuse {shlex.quote(folder.name)}."
        say(f"Wrote {len(ids):,} sentences of {words:,} words to {name}. {again}")
    return len(ids)
