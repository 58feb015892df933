"""Operations on batches of PAIRS that every method may need."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Ints
from treecast.schemas.tables.pairs import SOURCE
from treecast.schemas.tables.treebank import NOISE, REJECTS, Faults
from treecast.transforms.batches import arrays

_ROWS_IN_A_LONG_RUN = 30


def with_column(pairs: pa.Table, name: str, column: pa.Array | pa.ChunkedArray) -> pa.Table:
    """Return the table with the existing column `name` replaced."""
    return pairs.set_column(pairs.schema.get_field_index(name), name, column)


def with_rows(pairs: pa.Table, chosen: Flags, rows: pa.Table) -> pa.Table:
    """Return the pairs with those marked in `chosen` [pairs] replaced by `rows`, in order."""
    places = np.where(chosen, len(pairs) + np.cumsum(chosen) - 1, np.arange(len(pairs)))
    return pa.concat_tables([pairs, rows.cast(pairs.schema)]).take(places)


def further_sources(pairs: pa.Table) -> list[str]:
    """Return the names of the struct columns that hold the second and later source languages."""
    return [name for name in pairs.column_names if name.startswith("source ")]


def each_source(pairs: pa.Table) -> list[pa.Table]:
    """Return the batch once for each source language, with that source in the SOURCE columns and all others kept."""
    first = pairs.drop_columns(further_sources(pairs))
    views = [first]
    for role in further_sources(pairs):
        own = dict(zip(SOURCE.names, pairs[role].flatten(), strict=True))
        views.append(pa.table([own.get(name, first[name]) for name in first.column_names], first.schema))
    return views


def with_new_columns(pairs: pa.Table, columns: pa.Table) -> pa.Table:
    """Append the columns of another table that has the same number of rows."""
    return pa.table([*pairs.columns, *columns.columns], pa.schema([*pairs.schema, *columns.schema]))


def without_noise(rows: pa.Table) -> pa.Table:
    """Return the pairs or trees that are not marked as noise. Where none was looked for, those are all."""
    if NOISE.name not in rows.column_names or rows[NOISE.name].null_count == len(rows):
        return rows
    is_sound = arrays.flags(rows[NOISE.name].is_null())
    runs = np.flatnonzero(np.diff(is_sound, prepend=False, append=False)).reshape(-1, 2)
    if not 0 < len(runs) < len(rows) / _ROWS_IN_A_LONG_RUN:
        return rows.filter(is_sound)
    # Arrow filters lists item by item, but copies a slice at once.
    return pa.concat_tables(rows[start:end] for start, end in runs.tolist()).combine_chunks()


def without_links(views: list[pa.Table]) -> Flags:
    """Return [pairs]: whether the pair has no link in any of the views that `each_source` gave."""
    return np.asarray(np.all([arrays.lengths(view["links"]) == 0 for view in views], axis=0))


def with_sources(pairs: pa.Table, views: list[pa.Table]) -> pa.Table:
    """Return the pairs with each source's columns taken from its view. This is the inverse of `each_source`."""
    for name in SOURCE.names:
        pairs = with_column(pairs, name, views[0][name])
    for role, view in zip(further_sources(pairs), views[1:], strict=True):
        pairs = with_column(pairs, role, view.select(SOURCE.names).to_struct_array())
    return pairs


def with_links(pairs: pa.Table, links: list[pa.Array | pa.ChunkedArray]) -> pa.Table:
    """Return the pairs with new links, given one LINKS column for each source language."""
    return with_sources(
        pairs, [with_column(view, "links", own) for view, own in zip(each_source(pairs), links, strict=True)]
    )


def rejects_table(places: pa.Table, faults: Faults) -> pa.Table:
    """Return a REJECTS row for each fault. `places` has the id, file and line of the rows that `faults` indexes."""
    if not faults:
        return REJECTS.empty_table()
    chosen = places.select(["id", "file", "line"]).take(sorted(faults))
    reasons, messages, lines_in = zip(*(faults[row] for row in sorted(faults)), strict=True)
    lines = arrays.numbers(chosen["line"]) + np.array(lines_in)
    columns = [chosen["id"], list(map(str, reasons)), chosen["file"], lines, list(messages)]
    return pa.table(columns, REJECTS.names).cast(REJECTS)


def source_heads(pairs: pa.Table) -> Ints:
    """Return the head of every source token in the batch, counted from 1 in its sentence, with 0 for the root."""
    return arrays.numbers(arrays.items(pairs["source_heads"]), np.int32)


class Sifted(NamedTuple):
    """What a step returns, in place of a table, if it may reject pairs."""

    kept: pa.Table
    rejects: pa.Table


def sifted(output: pa.Table | Sifted) -> Sifted:
    """Return a step's output as a Sifted, which has no rejects if the step returned a plain table."""
    return output if isinstance(output, Sifted) else Sifted(output, REJECTS.empty_table())


def without_faults(rows: pa.Table, pairs: pa.Table, faults: Faults) -> Sifted:
    """Split `rows`, one for each pair, into the rows that are kept and the rejects of the pairs with a fault."""
    return Sifted(rows.filter(~np.isin(np.arange(len(rows)), list(faults))), rejects_table(pairs, faults))


def token_sides(pairs: pa.Table) -> list[tuple[pa.ListArray, pa.ListArray]]:
    """Return the columns (source tokens, target tokens) for each source language."""
    return [(arrays.whole(view["source_tokens"]), arrays.whole(view["tokens"])) for view in each_source(pairs)]
