"""The function `export`."""

from collections.abc import Callable
from functools import partial

import pyarrow as pa

from treecast.pipeline.cli.command import command
from treecast.pipeline.cli.messages import say, warn
from treecast.pipeline.cli.results import results_to
from treecast.pipeline.commands.export.usage import ExportSettings
from treecast.pipeline.folders.run import RunFolder
from treecast.schemas.errors import InputError
from treecast.schemas.formats.labels import NESTED
from treecast.schemas.settings.options import Path, path_text, refuse_options
from treecast.schemas.tables.pairs import SPACING
from treecast.transforms.batches.flattening import with_flat_phrases
from treecast.transforms.batches.ranking import best_first
from treecast.transforms.io import exported_heads, writing
from treecast.transforms.prepare.heads import load_head_rules

_Writer = Callable[[pa.Table], bytes]
_COLUMNS = {
    "ptb": ["id", "tree"],
    "conllu": [
        "id",
        "sent_id",
        "tokens",
        "tags",
        "tree",
        "heads",
        "deprels",
        "head_confidences",
        "quality",
        *SPACING.names,
    ],
    "jsonl": None,
}


@command(ExportSettings)
def export(settings: ExportSettings) -> int:
    """Write a run's trees to a file, or to standard output, and give their number."""
    folder = RunFolder(settings.run)
    write = _writer(folder, settings)
    flatten = settings.phrases != NESTED
    columns = None if flatten else _COLUMNS[settings.format]
    batches = folder.batches(columns) if settings.best is None else best_first(folder.batches, settings.best, columns)
    name = path_text(settings.output)
    count = 0
    with results_to(name) as emit:
        for rows in batches:
            emit(write(with_flat_phrases(rows) if flatten else rows))
            count += len(rows)
    if name is not None:
        say(f"Wrote {count:,} trees to {name}.")
    return count


def _writer(folder: RunFolder, settings: ExportSettings) -> _Writer:
    held = folder.held_columns()
    if settings.phrases != NESTED:
        folder.require_phrases_and_heads()
    if settings.format == "conllu":
        return _conllu_writer(folder.name, held, settings.min_confidence, settings.head_rules)
    for_conllu = {"min_confidence": settings.min_confidence, "head_rules": settings.head_rules}
    refuse_options(for_conllu, f"the format {settings.format}")
    if settings.format == "jsonl":
        return writing.jsonl_text
    if "tree" not in held:
        raise InputError(f"{folder.name} holds dependencies, and no bracketed trees. Use --format conllu.")
    return partial(writing.ptb_text, root=settings.root)


def _conllu_writer(run: str, held: set[str], min_confidence: float | None, head_rules: Path | None) -> _Writer:
    """`held` names the run's columns that are not null."""
    if min_confidence is not None:
        if head_rules is not None:
            raise InputError("Heads from --head-rules have no confidence. Leave out --min-confidence.")
        if min_confidence and "head_confidences" not in held:
            raise InputError(f"{run} holds no confidences of heads. Give --min-confidence 0 for the heads as they are.")
        return lambda rows: writing.conllu_text(exported_heads.with_sure_heads(rows, min_confidence))
    if head_rules is not None:
        if "tree" not in held:
            raise InputError(f"{run} holds no bracketed trees to take heads from. Leave out --head-rules.")
        rules = load_head_rules(head_rules)
        return lambda rows: writing.conllu_text(exported_heads.with_tree_heads(rows, rules))
    if "heads" not in held:
        warn(
            f"{run} holds no dependencies, so every head is written as _. Its trees are in --format ptb. "
            "To take heads from them, give --head-rules penn."
        )
        return writing.conllu_text
    return lambda rows: writing.conllu_text(exported_heads.with_complete_heads(rows))
