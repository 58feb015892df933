"""Convert between Arrow columns and the NumPy arrays that kernels take.

Arrays come out as writable copies of one type each, or Numba would compile every kernel several times over.
"""

import threading
import weakref
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from treecast.kernels.base.jit import Flags, Longs
from treecast.kernels.base.spans import item_owners
from treecast.kernels.base.strings import Strings, string_keys
from treecast.kernels.scanners.links import Links
from treecast.schemas.tables.pairs import LINK, LINKS

Derived = TypeVar("Derived")
Fields = TypeVar("Fields", bound=tuple[Any, ...])


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return the column as one contiguous array."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def numbers(column: pa.Array | pa.ChunkedArray, dtype: DTypeLike = np.int64) -> NDArray[Any]:
    """Return a writable NumPy copy of the column, with the given type."""
    return np.array(whole(column).to_numpy(zero_copy_only=False), dtype)


def flags(column: pa.Array | pa.ChunkedArray) -> Flags:
    """Return a column of booleans as a NumPy array, in which null counts as false."""
    return numbers(pc.fill_null(column, False), np.bool_)


def is_among(column: pa.Array | pa.ChunkedArray, names: Iterable[str]) -> Flags:
    """Return for each string of the column whether it is one of `names`."""
    return flags(pc.is_in(column, pa.array(list(names), pa.string())))


def places_among(column: pa.Array | pa.ChunkedArray, names: Iterable[str], absent: int = -1) -> Longs:
    """Return the index in `names` of each string of the column, or `absent` if it is not there."""
    return numbers(pc.fill_null(pc.index_in(column, pa.array(list(names), pa.string())), absent))


def null_where(is_null: Flags, column: pa.Array) -> pa.Array:
    """Return the column with null at the flagged rows. In Arrow 21, `if_else` does this wrongly for a sliced column."""
    return column.take(pa.array(np.arange(len(column)), mask=is_null))


def items(lists: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return the items of all the lists, end to end."""
    return whole(lists).flatten()


def lengths(lists: pa.Array | pa.ChunkedArray) -> Longs:
    """Return the length of each list, which is 0 for a null."""
    return np.diff(offsets(lists))


def offsets_from(sizes: NDArray[Any]) -> Longs:
    """Return the running totals of `sizes`, beginning with 0 [len(sizes) + 1]."""
    bounds = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, dtype=np.int64, out=bounds[1:])
    return bounds


def offsets(lists: pa.Array | pa.ChunkedArray) -> Longs:
    """Return where each list starts among `items(lists)`, and where the last one ends [rows + 1]."""
    if isinstance(lists, pa.ChunkedArray) and lists.num_chunks == 1:
        lists = lists.chunk(0)
    if isinstance(lists, pa.ListArray) and len(lists) and not lists.null_count:  # A null may cover items.
        bounds = lists.offsets.to_numpy()
        return np.asarray(np.subtract(bounds, bounds[0], dtype=np.int64))
    return offsets_from(numbers(pc.fill_null(pc.list_value_length(lists), 0)))


def owners(bounds: Longs) -> Longs:
    """Return for each item the row of the list that holds it, given the offsets of the lists."""
    return item_owners(np.array(bounds, np.int64))


def offsets_of_owners(rows: NDArray[Any], count: int) -> Longs:
    """Return the offsets of `count` lists, given the row of each item. This is the inverse of `owners`."""
    return offsets_from(np.bincount(rows, minlength=count))


def items_of_rows(bounds: Longs, rows: Longs) -> Longs:
    """Return the indexes of all the items of these rows, in their order."""
    sizes = bounds[rows + 1] - bounds[rows]
    starts = offsets_from(sizes)
    return np.asarray(np.arange(starts[-1]) + np.repeat(bounds[rows] - starts[:-1], sizes))


def rows_of_each(fields: Fields, rows: Longs) -> Fields:
    """Return a named tuple of arrays with only these rows of each."""
    return type(fields)(*(field[rows] for field in fields))


def one_hot(classes: Longs, count: int) -> NDArray[np.float32]:
    """Return [classes, count], with a row of zeros for -1."""
    return np.eye(count + 1, count, dtype=np.float32)[classes]


def sums_by_row(values: NDArray[Any], bounds: Longs) -> NDArray[np.float64]:
    """Return the sum of each row's `values`. Rows are summed apart, so no sum depends on the rest of the batch."""
    return np.bincount(owners(bounds), values, len(bounds) - 1).astype(np.float64)


def lists(bounds: Longs, values: pa.Array | NDArray[Any]) -> pa.ListArray:
    """Return a column of lists, in which row r holds `values[bounds[r] : bounds[r + 1]]`."""
    return pa.ListArray.from_arrays(pa.array(bounds.astype(np.int32)), values)


def to_strings(column: pa.Array | pa.ChunkedArray) -> Strings:
    """Return a column of strings as the UTF-8 bytes and offsets that kernels take."""
    array = whole(column)
    if len(array) == 0:
        return Strings(np.zeros(0, np.uint8), np.zeros(1, np.int64))
    _, bounds_buffer, data_buffer = array.buffers()
    bounds = np.frombuffer(bounds_buffer, np.int32, len(array) + 1, 4 * array.offset).astype(np.int64)
    data = np.frombuffer(data_buffer or b"", np.uint8)[bounds[0] : bounds[-1]].copy()
    return Strings(data, bounds - bounds[0])


def from_strings(strings: Strings, kind: pa.DataType | None = None) -> pa.Array:
    """Return a kernel's bytes and offsets as an Arrow array, of strings unless `kind` is given."""
    buffers = [None, pa.py_buffer(strings.offsets.astype(np.int32)), pa.py_buffer(strings.data)]
    return pa.Array.from_buffers(kind or pa.string(), len(strings.offsets) - 1, buffers)


def keys_of(column: pa.Array | pa.ChunkedArray) -> Longs:
    """Return a 64-bit hash of each string of the column."""
    return string_keys(to_strings(column))


def map_distinct(column: pa.Array, function: Callable[[Any], Any], kind: pa.DataType | None = None) -> pa.Array:
    """Apply a Python function once for each distinct value of a column that has few, such as labels."""
    encoded = pc.dictionary_encode(column)
    results = [function(value) for value in encoded.dictionary.to_pylist()]
    return pa.array(results, kind or pa.string()).take(encoded.indices)


def map_chosen(texts: pa.Array, is_chosen: Flags | pa.Array, function: Callable[[str], str]) -> pa.Array:
    """Apply `function` once to each distinct chosen text. The other texts stay as they are and never reach Python."""
    return pc.replace_with_mask(texts, is_chosen, map_distinct(texts.filter(is_chosen), function))


def holds(column: pa.Array, text: str) -> bool:
    """Return whether `text` may occur in the column. This quick test can also match across two adjacent strings."""
    return text.encode() in to_strings(column).data.tobytes()


def to_links(column: pa.Array | pa.ChunkedArray) -> Links:
    """Return a column of LINKS as the flat arrays that kernels take."""
    sources, targets, weights = items(column).flatten()
    return Links(offsets(column), numbers(sources, np.int32), numbers(targets, np.int32), numbers(weights, np.float32))


def from_links(links: Links) -> pa.ListArray:
    """Return a kernel's flat arrays of links as a column of LINKS."""
    fields = [pa.array(links.sources), pa.array(links.targets), pa.array(links.weights)]
    return lists(links.offsets, pa.StructArray.from_arrays(fields, fields=list(LINK))).cast(LINKS)


def choose_links(links: Links, chosen: Longs) -> Links:
    """Return the links at the indexes `chosen`, which must keep the links in the order of their pairs."""
    bounds = offsets_of_owners(owners(links.offsets)[chosen], len(links.offsets) - 1)
    return Links(bounds, links.sources[chosen], links.targets[chosen], links.weights[chosen])


def heaviest_by_owner(rows: Longs, weights: NDArray[Any], count: int) -> Longs:
    """Return for each of `count` rows the index of its heaviest item (the last in a tie), or -1 if it has none."""
    lightest_first = np.argsort(weights, kind="stable")
    found = np.full(count, -1)
    found[rows[lightest_first]] = lightest_first
    return found


class ArrayMemo(Generic[Derived]):
    """Caches a value that is derived from a model's array, for as long as the array lives."""

    def __init__(self) -> None:
        self._known: dict[int, Derived] = {}

    def of(self, array: NDArray[Any], derive: Callable[[], Derived]) -> Derived:
        """Return `derive()`, computed once per array. The array must not change, and the result must not hold it."""
        if id(array) not in self._known:
            self._known[id(array)] = derive()
            weakref.finalize(array, self._known.pop, id(array), None)
        return self._known[id(array)]


class LatestBatch(threading.local, Generic[Derived]):
    """Caches what a model made of the batch that this thread gave it last. Callers ask for tags and trees in turn."""

    _latest: tuple[object, pa.Array, Derived] | None = None

    def of(self, model: object, tokens: pa.Array, derive: Callable[[], Derived]) -> Derived:
        if not (self._latest and self._latest[0] is model and self._latest[1].equals(tokens)):
            self._latest = (model, tokens, derive())
        return self._latest[2]
