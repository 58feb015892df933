"""treecast export"""

import sys
from contextlib import nullcontext
from functools import partial

from treecast.pipeline.messages import say, warn
from treecast.pipeline.options import Path, path_text
from treecast.pipeline.run_folder import RunFolder
from treecast.pipeline.usage.export import FORMATS
from treecast.schemas.errors import InputError
from treecast.schemas.formats import check_choice
from treecast.schemas.labels import ROOT_LABEL
from treecast.transforms import storage, writing
from treecast.transforms.ranking import best_first

_COLUMNS = {
    "ptb": ["id", "tree"],
    "conllu": ["id", "sent_id", "tokens", "tags", "heads", "deprels", "quality"],
    "jsonl": None,
}


def export(
    run: Path, *, format: str, best: int | None = None, root: str = ROOT_LABEL, output: Path | None = None
) -> int:
    """Write a run's trees to a file, or to standard output, and give their number."""
    check_choice("format", format, FORMATS)
    check_choice("root", root, ("TOP", "ROOT"))
    if best is not None and best < 1:
        raise InputError(f"--best is {best}, but must be at least 1.")
    folder, name = RunFolder(run), path_text(output)
    first = next(folder.batches(["tree", "heads"]))
    if format == "ptb" and first["tree"].null_count == len(first):
        raise InputError(f"{folder.name} holds dependencies, and no bracketed trees. Use --format conllu.")
    if format == "conllu" and first["heads"].null_count == len(first):
        warn(f"{folder.name} holds no dependencies, so every head is written as _. Its trees are in --format ptb.")
    write = {
        "ptb": partial(writing.ptb_text, root=root),
        "conllu": writing.conllu_text,
        "jsonl": writing.jsonl_text,
    }
    columns, count = _COLUMNS[format], 0
    sys.stdout.flush()
    with nullcontext(getattr(sys.stdout, "buffer", None)) if name is None else storage.create_for_user(name) as file:
        for rows in folder.batches(columns) if best is None else best_first(folder.batches, best, columns):
            text, count = write[format](rows), count + len(rows)  # type: ignore[operator]
            if file is None:  # A notebook's output takes only text.
                sys.stdout.write(text.decode())
            else:
                file.write(text)
    if name is not None:
        say(f"Wrote {count:,} trees to {name}.")
    return count
