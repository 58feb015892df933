"""Choose the best trees of a treebank of any size, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Longs
from treecast.transforms.batches import arrays

Batches = Callable[[list[str] | None], Iterable[pa.Table]]  # Reads the treebank afresh; None for all columns.
_HALF = 16
_PLACE = "place in the treebank"


def _ranks(rows: pa.Table) -> Longs:
    """Return the 32 bits of each row's quality as an integer that sorts as the quality does."""
    bits = (arrays.numbers(rows["quality"], np.float32) + np.float32(0)).view(np.uint32).astype(np.int64)
    return np.asarray(np.where(bits >> 31, bits ^ 0xFFFFFFFF, bits | 1 << 31), np.int64)


def _cut(batches: Batches, count: int) -> tuple[int, int]:
    """Return the rank of the last tree to keep and how many of that rank to keep, by a radix select in two passes."""
    prefix = 0
    for shift in (_HALF, 0):
        histogram = np.zeros(1 << _HALF, np.int64)
        for rows in batches(["quality"]):
            ranks = _ranks(rows) >> shift
            np.add.at(histogram, ranks[ranks >> _HALF == prefix] & (1 << _HALF) - 1, 1)
        from_top = np.cumsum(histogram[::-1])
        passed = min(int(np.searchsorted(from_top, count)), len(histogram) - 1)
        digit = len(histogram) - 1 - passed
        prefix = prefix << _HALF | digit
        count = count - int(from_top[passed] - histogram[digit])
    return prefix, count


def best_rows(batches: Batches, count: int | None, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """Yield the `count` rows of highest quality (all if None) in the treebank's order. Ties go to the earlier row."""
    if count is None:
        yield from batches(columns)
        return
    lowest, ties = _cut(batches, count)
    for rows in batches(columns and list(dict.fromkeys([*columns, "quality"]))):
        ranks = _ranks(rows)
        tied = (ranks == lowest) & (np.cumsum(ranks == lowest) <= ties)
        ties -= int(tied.sum())
        if (kept := tied | (ranks > lowest)).any():
            yield rows.filter(kept)


def best_first(batches: Batches, count: int, columns: list[str] | None, at_once: int = 100_000) -> Iterator[pa.Table]:
    """Yield the `count` rows of highest quality, best first. The treebank is read anew for every `at_once` rows."""

    def numbered(wanted: list[str] | None) -> Iterator[pa.Table]:
        done = 0
        for rows in batches(wanted):
            yield rows.append_column(_PLACE, pa.array(done + np.arange(len(rows))))
            done += len(rows)

    given = 0
    last = (1 << 32, -1)
    while given < count:
        band = []
        for rows in best_rows(numbered, min(given + at_once, count), columns):
            ranks = _ranks(rows)
            band.append(
                rows.filter((ranks < last[0]) | ((ranks == last[0]) & (arrays.numbers(rows[_PLACE]) > last[1])))
            )
        rows = pa.concat_tables(band)
        order = np.argsort(-_ranks(rows), kind="stable")
        for start in range(0, len(rows), 10_000):
            piece = rows.take(order[start : start + 10_000])
            yield piece.drop_columns(_PLACE)
            last = int(_ranks(piece)[-1]), piece[_PLACE][-1].as_py()
        given = given + at_once if len(rows) == at_once else count
