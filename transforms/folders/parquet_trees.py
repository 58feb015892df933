"""Read Parquet that pandas, DuckDB or the like has made of a treebank. They change its types, and may drop columns."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.schemas.errors import InputError
from treecast.schemas.tables.treebank import ADDED, TREEBANK
from treecast.transforms.batches import arrays
from treecast.transforms.folders.run import RunFolder, is_run
from treecast.transforms.folders.tree_rows import TreeRows
from treecast.transforms.io import storage
from treecast.transforms.reading.streams import find_parts
from treecast.transforms.reading.tables.sample import is_parquet

_BATCH_ROWS = 2048
_OF_EACH_TOKEN = ("tags", "heads", "deprels", "head_confidences", "space_after", "upos", "xpos", "glosses")
_OF_PANDAS = "__index_level_"


class ParquetTrees(TreeRows):
    def __init__(self, name: str, paths: list[str]) -> None:
        self.name = name
        self._paths = paths
        if next(self.batches(["id"]), None) is None:
            raise InputError(f"{name} has no rows. Check the filter that made it.")

    def files(self) -> list[str]:
        return self._paths

    def batches(self, columns: list[str] | None = None) -> Iterator[pa.Table]:
        done = 0
        for path in self._paths:
            for rows in self.batches_in(path, columns, done):
                done += len(rows)
                yield rows

    def batches_in(self, path: str, columns: list[str] | None, first_row: int = 0) -> Iterator[pa.Table]:
        done = 0
        for given in filter(len, storage.parquet_batches(path, _BATCH_ROWS)):
            rows = _in_our_types(given, path, first_row + done)
            _check_sizes(rows, path, done)
            done += len(rows)
            yield rows if columns is None else rows.select([name for name in columns if name in rows.column_names])


def open_trees(name: str) -> TreeRows | None:
    """Return the rows of a run or of Parquet files, or None if the name is that of neither."""
    if is_run(name):
        return RunFolder(name)
    try:
        paths = list(find_parts("treebank", name))
    except InputError:
        return None
    return ParquetTrees(name, paths) if is_parquet(paths[0]) else None


def _in_our_types(given: pa.Table, path: str, first_row: int) -> pa.Table:
    names = given.column_names
    if "tokens" not in names or not {"heads", "tree"} & set(names) or len(set(names)) < len(names):
        raise InputError(
            f"{path}: this Parquet file is no treebank, which has the column tokens, and heads or tree, once each. "
            f"It has {', '.join(names[:20])}."
        )
    columns = {field.name: pa.nulls(len(given), field.type) for field in TREEBANK}
    columns["id"] = pa.array(first_row + np.arange(len(given)))
    columns["tags"] = None
    types = {field.name: field.type for field in (*TREEBANK, *ADDED)}
    for name in (name for name in names if not name.startswith(_OF_PANDAS)):
        try:
            columns[name] = _cast(arrays.whole(given[name]), types[name]) if name in types else given[name]
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError):
            raise InputError(
                f"{path}: its column {name} holds {given[name].type}, where a treebank has {types[name]}. "
                "Rename the column, or give it that type."
            ) from None
    bounds = arrays.offsets(columns["tokens"])
    columns["tags"] = columns["tags"] or arrays.lists(bounds, pa.repeat("X", bounds[-1]))
    return pa.table(columns)


def _cast(column: pa.Array, kind: pa.DataType) -> pa.Array:
    """pandas gives a column of nulls any type, and turns whole numbers with gaps into floats with NaN."""
    if column.null_count == len(column):
        return pa.nulls(len(column), kind)
    if pa.types.is_list(kind) and pa.types.is_integer(kind.value_type):
        column = column.cast(pa.list_(pa.float64()))
        values = arrays.items(column)
        known = arrays.lists(arrays.offsets(column), arrays.null_where(arrays.flags(pc.is_nan(values)), values))
        column = known.take(pa.array(np.arange(len(column)), mask=arrays.flags(column.is_null())))
    if pa.types.is_list(kind) and pa.types.is_struct(kind.value_type):
        return pa.array(column.to_pylist(), kind)  # The fields may have changed their order.
    return column.cast(kind)


def _check_sizes(rows: pa.Table, path: str, first_row: int) -> None:
    """Raise InputError for a row that an edit has broken, since the kernels trust these columns."""

    def refuse(is_broken: Flags, cause: str) -> None:
        if is_broken.any():
            row = first_row + int(is_broken.argmax()) + 1
            raise InputError(f"{path}, row {row}: {cause}. Mend the row, or leave it out.")

    words = arrays.lengths(rows["tokens"])
    bounds = arrays.offsets(rows["tokens"])
    refuse(words == 0, "it has no tokens")
    refuse(arrays.flags(rows["id"].is_null()), "it has no id")
    for name in (name for name in _OF_EACH_TOKEN if name in rows.column_names):
        is_given = arrays.flags(rows[name].is_valid()) | (name == "tags")
        refuse(is_given & (arrays.lengths(rows[name]) != words), f"its {name} are not as many as its tokens")
    for name in ("tokens", "tags"):
        refuse(
            arrays.sums_by_row(arrays.flags(arrays.items(rows[name]).is_null()), bounds) > 0, f"its {name} have a gap"
        )
    heads = arrays.numbers(pc.fill_null(arrays.items(rows["heads"]), 0))
    is_outside = (heads < 0) | (heads > words[arrays.owners(arrays.offsets(rows["heads"]))])
    refuse(arrays.sums_by_row(is_outside, arrays.offsets(rows["heads"])) > 0, "a head lies outside the sentence")
