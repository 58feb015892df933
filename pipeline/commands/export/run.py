"""The function `export`."""

from collections.abc import Callable
from functools import partial

import pyarrow as pa

from treecast.pipeline.cli.command import command
from treecast.pipeline.cli.messages import say
from treecast.pipeline.cli.results import results_to
from treecast.pipeline.commands.export.conllu import ConlluExport
from treecast.pipeline.commands.export.usage import ExportSettings
from treecast.pipeline.folders.protection import check_output_file
from treecast.pipeline.folders.run import RunFolder
from treecast.schemas.errors import InputError
from treecast.schemas.formats.labels import NESTED
from treecast.schemas.settings.options import path_text, refuse_options
from treecast.schemas.tables.pairs import GIVEN_CONLLU, SPACING
from treecast.transforms.batches.flattening import with_flat_phrases
from treecast.transforms.batches.ranking import best_first
from treecast.transforms.io import writing

_Writer = Callable[[pa.Table], bytes]
_OF_CONLLU = ["id", "sent_id", "tokens", "tags", "tree", "heads", "deprels", "head_confidences", "quality"]
_COLUMNS = {"ptb": ["id", "tree"], "conllu": [*_OF_CONLLU, *SPACING.names, GIVEN_CONLLU.name], "jsonl": None}


@command(ExportSettings)
def export(settings: ExportSettings) -> int:
    """Write a run's trees to a file, or to standard output, and give their number."""
    check_output_file(settings.output, settings)
    folder = RunFolder(settings.run)
    write = _writer(folder, settings)
    flatten = settings.phrases != NESTED
    columns = None if flatten or settings.with_source else _COLUMNS[settings.format]
    batches = folder.batches(columns) if settings.best is None else best_first(folder.batches, settings.best, columns)
    name = path_text(settings.output)
    count = 0
    with results_to(name) as emit:
        for rows in batches:
            emit(write(with_flat_phrases(rows) if flatten else rows))
            count += len(rows)
    if isinstance(write, ConlluExport):
        write.remark()
    if name is not None:
        say(f"Wrote {count:,} trees to {name}.")
    return count


def _writer(folder: RunFolder, settings: ExportSettings) -> _Writer:
    held = folder.held_columns()
    if settings.phrases != NESTED:
        folder.require_phrases_and_heads()
    if settings.format == "conllu":
        return ConlluExport(folder, settings)
    for_conllu = {"min_confidence": settings.min_confidence, "head_rules": settings.head_rules}
    refuse_options(for_conllu | {"with_source": settings.with_source or None}, f"the format {settings.format}")
    if settings.format == "jsonl":
        return writing.jsonl_text
    if "tree" not in held:
        raise InputError(f"{folder.name} holds dependencies, and no bracketed trees. Use --format conllu.")
    return partial(writing.ptb_text, root=settings.root)
