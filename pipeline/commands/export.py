"""treecast export"""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial

import pyarrow as pa

from treecast.pipeline.messages import say, warn
from treecast.pipeline.options import Path, path_text, refuse_others
from treecast.pipeline.run_folder import RunFolder
from treecast.pipeline.usage.export import FORMATS
from treecast.schemas.errors import InputError
from treecast.schemas.formats import check_choice
from treecast.schemas.labels import ROOT_LABEL
from treecast.transforms import exported_heads, storage, writing
from treecast.transforms.heads import load_head_rules
from treecast.transforms.ranking import best_first

_Writer = Callable[[pa.Table], bytes]
_COLUMNS = {
    "ptb": ["id", "tree"],
    "conllu": ["id", "sent_id", "tokens", "tags", "tree", "heads", "deprels", "head_confidences", "quality"],
    "jsonl": None,
}


def export(
    run: Path,
    *,
    format: str,
    best: int | None = None,
    root: str = ROOT_LABEL,
    min_confidence: float | None = None,
    head_rules: Path | None = None,
    output: Path | None = None,
) -> int:
    """Write a run's trees to a file, or to standard output, and give their number."""
    check_choice("format", format, FORMATS)
    check_choice("root", root, ("TOP", "ROOT"))
    if best is not None and best < 1:
        raise InputError(f"--best is {best}, but must be at least 1.")
    folder, name = RunFolder(run), path_text(output)
    first = next(folder.batches(["tree", "heads", "head_confidences"]))
    held = {column for column in first.column_names if first[column].null_count < len(first)}
    write: _Writer = partial(writing.ptb_text, root=root) if format == "ptb" else writing.jsonl_text
    if format == "conllu":
        write = _conllu_writer(folder.name, held, min_confidence, head_rules)
    else:
        refuse_others({"min_confidence": min_confidence, "head_rules": head_rules}, f"the format {format}")
    if format == "ptb" and "tree" not in held:
        raise InputError(f"{folder.name} holds dependencies, and no bracketed trees. Use --format conllu.")
    columns, count = _COLUMNS[format], 0
    sys.stdout.flush()
    with nullcontext(getattr(sys.stdout, "buffer", None)) if name is None else storage.create_for_user(name) as file:
        for rows in folder.batches(columns) if best is None else best_first(folder.batches, best, columns):
            text, count = write(rows), count + len(rows)
            if file is None:  # A notebook's output takes only text.
                sys.stdout.write(text.decode())
            else:
                file.write(text)
    if name is not None:
        say(f"Wrote {count:,} trees to {name}.")
    return count


def _conllu_writer(run: str, held: set[str], min_confidence: float | None, head_rules: Path | None) -> _Writer:
    """`held` names the run's columns that are not null."""
    if min_confidence is not None:
        if not 0 <= min_confidence <= 1:
            raise InputError(f"--min-confidence is {min_confidence}, but must be from 0 to 1.")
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
