"""Summaries and samples of a corpus that merge in any order to the same result, and stay bounded as it grows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from treecast.kernels.base.jit import Doubles, Ints, Longs
from treecast.kernels.base.strings import GOLDEN
from treecast.kernels.base.tally import (
    ABSENT,
    Tally,
    merge_above,
    merge_sorted,
    merged_counts,
    positions_in,
    sum_by_key,
    sums_of_known,
)
from treecast.schemas.tables.pairs import PAIRS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import further_sources
from treecast.transforms.batches.words import form_keys

_OVERDRAW = 8  # Drawing so many times the capacity fills the sample even if most pairs were rejected.
_PLACE = "place in the shuffle"
_SURPLUS = 1.5
_FEW = 100  # A smaller sample draws as for this many, or chance could leave it empty.
_FIRST = 1e9  # This factor on a pair's weight puts it ahead of all the others.
_SLOTS = 1 << 18
_DAMPING = 2  # This is added to each count, or the noise of words that are seen once would dominate.
ARCS_A_PAIR = 1_500  # A sample may have this many possible arcs for each pair of its capacity, which bounds memory.


def ascending(tally: Tally) -> Tally:
    """Return the tally sorted by key."""
    order = np.argsort(tally.keys)
    return Tally(tally.keys[order], tally.counts[order])


class Frequent(NamedTuple):
    """Candidates for the commonest keys (Misra and Gries).

    Whatever the order of merging, each key with more than 1 / (capacity + 1) of the total is among them.
    The rest, and all the counts, depend on that order. So a second pass counts the candidates exactly, and
    `commonest` takes only keys that are above that share.
    """

    tally: Tally
    total: int
    capacity: int

    @staticmethod
    def of(keys: Longs, capacity: int, counts: Longs | None = None) -> "Frequent":
        """Return the summary of a batch's keys. Each counts once, unless `counts` gives its count."""
        return Frequent.among(sum_by_key(keys, np.ones(len(keys), np.int64) if counts is None else counts), capacity)

    @staticmethod
    def among(tally: Tally, capacity: int) -> "Frequent":
        """Return the summary of a tally, with at most `capacity` candidates."""
        return Frequent(ascending(_reduced(tally, capacity)), int(tally.counts.sum()), capacity)

    def merge(self, other: "Frequent") -> "Frequent":
        """Return the summary of both. The count to subtract is found first, so that the full union is never built."""
        room = len(self.tally.keys) + len(other.tally.keys)
        cut = _cut(merged_counts(self.tally, other.tally), self.capacity) if room > self.capacity else 0
        tally = merge_above(self.tally, other.tally, cut, min(room, self.capacity))
        return Frequent(tally, self.total + other.total, self.capacity)

    def positions(self, keys: Longs) -> Ints:
        """Return each key's position among the candidates, or ABSENT."""
        return positions_in(self.tally.keys, keys)

    def recount(self, keys: Longs, counts: Longs | None = None) -> Longs:
        """Return the exact count of each candidate among one batch's keys."""
        return sums_of_known(self.tally.keys, keys, np.ones(len(keys), np.int64) if counts is None else counts)

    def commonest(self, exact: Longs, limit: int | None = None, above: int = 0) -> Longs:
        """Return the positions of the candidates that any order of merging keeps, by falling count and then by key."""
        return _falling(exact, max(self.total // (self.capacity + 1), above))[:limit]

    def all_sure(self, exact: Longs) -> Longs:
        """Return positions like `commonest`, but down to the tightest bound, which is 0 if all the keys fit."""
        return _falling(exact, sure_above(exact, self.total, self.capacity, 0))

    def perhaps_above(self, count: int) -> Longs:
        """Return the keys whose true count may exceed `count`. Each cut took the same from over `capacity` keys."""
        most_lost = (self.total - int(self.tally.counts.sum())) // (self.capacity + 1)
        return self.tally.keys[self.tally.counts + most_lost > count]


def _falling(exact: Longs, above: int) -> Longs:
    sure = np.flatnonzero(exact > above)
    return sure[np.argsort(-exact[sure], kind="stable")]


def sure_above(exact: Longs, total: int, capacity: int, above: int) -> int:
    """Return the least count, from `above` up, such that a Frequent keeps all commoner keys in any order of merging.

    `exact` has the true counts of the candidates that may exceed `above`. A key that is surely kept fills one place,
    however heavy it is, so only the rest of the total can crowd others out of the rest of the places. Lowering the
    bound in this way looks at sure keys alone, so the result does not depend on the order either.
    """
    falling = np.sort(exact[exact > above])[::-1]
    rests = total - arrays.offsets_from(falling)
    bounds = rests // (capacity + 1 - np.arange(len(rests)))
    is_above = np.append(falling > bounds[:-1], False)
    return max(int(bounds[is_above.argmin()]), above)


def _cut(counts: Longs, capacity: int) -> int:
    """Return the least count that at most `capacity` of the counts exceed. This reorders `counts` in place."""
    if len(counts) <= capacity:
        return 0
    counts.partition(-capacity - 1)
    return int(counts[-capacity - 1])


def _reduced(tally: Tally, capacity: int) -> Tally:
    if len(tally.keys) <= capacity:
        return tally
    cut = _cut(tally.counts.copy(), capacity)
    kept = np.flatnonzero(tally.counts > cut)
    return Tally(tally.keys[kept], tally.counts[kept] - cut)


class Sample(NamedTuple):
    """A reproducible random sample: the `capacity` rows whose ids come first in one fixed shuffle."""

    rows: pa.Table  # These may be a few more than `table` gives.
    seen: int
    capacity: int

    @staticmethod
    def of(rows: pa.Table, capacity: int, corpus_size: int | None = None, weights: Doubles | None = None) -> "Sample":
        """Return the sample of one batch. Given `corpus_size`, rows that have no chance are dropped at once.

        `weights` [rows] must have a mean of 1 over the corpus. Each row's place in the shuffle is divided by its
        weight.
        """
        hopeful = rows
        if weights is not None:
            hopeful = rows.append_column(_PLACE, pa.array(shuffled_ids(rows) / weights))
        drawn = _OVERDRAW * max(capacity, _FEW)
        if corpus_size and corpus_size > drawn:
            hopeful = hopeful.filter(_places(hopeful) < np.uint64((drawn << 64) // corpus_size))
        return Sample(_first_in_shuffle(hopeful, capacity), len(rows), capacity)

    def merge(self, other: "Sample") -> "Sample":
        rows = pa.concat_tables([self.rows, other.rows])
        # Dropping rows copies the others, so a surplus may build up first.
        rows = _first_in_shuffle(rows, self.capacity) if len(rows) > _SURPLUS * self.capacity else rows
        return Sample(rows, self.seen + other.seen, self.capacity)

    def table(self) -> pa.Table:
        """Return the sampled rows in the order of their ids."""
        names = [name for name in self.rows.column_names if name != _PLACE]
        return _first_in_shuffle(self.rows, self.capacity).select(names).sort_by("id").combine_chunks()


def shuffled_ids(rows: pa.Table) -> NDArray[np.uint64]:
    """Return each row's place in the fixed shuffle, which spreads the ids evenly and one to one over 64 bits."""
    return np.asarray(arrays.numbers(rows["id"], np.uint64) * GOLDEN)


def _places(rows: pa.Table) -> NDArray[Any]:
    return arrays.numbers(rows[_PLACE], np.float64) if _PLACE in rows.column_names else shuffled_ids(rows)


def _first_in_shuffle(rows: pa.Table, capacity: int) -> pa.Table:
    if len(rows) <= capacity:
        return rows
    places = _places(rows)
    return rows.filter(places < np.partition(places, capacity)[capacity])


def names_of(known: Longs, column: pa.Array) -> dict[int, str]:
    """Return the text of each known key that occurs in the column, by the key's position in `known`."""
    distinct = pc.unique(column)
    positions = positions_in(known, arrays.keys_of(distinct))
    found = np.flatnonzero(positions != ABSENT)
    return dict(zip(positions[found].tolist(), distinct.take(found).to_pylist(), strict=True))


def merged(first: Any, second: Any) -> Any:
    """Merge two summaries: numbers, arrays and counters add up, dicts unite, and named tuples merge field by field."""
    if hasattr(first, "merge"):
        return first.merge(second)
    if isinstance(first, Tally):
        return merge_sorted(first, second)
    if isinstance(first, tuple):
        return type(first)(*map(merged, first, second))
    return first | second if type(first) is dict else first + second


class HashedCounts(NamedTuple):
    """How often each form occurs in a corpus, in a hash table whose slots may be shared by several forms."""

    counts: Longs
    pairs: int

    @staticmethod
    def of(forms: Longs, pairs: int) -> "HashedCounts":
        """Return the counts of a batch, given its form keys [tokens] and its number of pairs."""
        return HashedCounts(np.bincount(forms % _SLOTS, minlength=_SLOTS), pairs)

    def occurrences(self, forms: Longs) -> Longs:
        return np.asarray(self.counts[forms % _SLOTS])

    def rarities(self, tokens: pa.ChunkedArray) -> Doubles:
        """Return [sentences]: the sum of the tokens' inverse frequencies, scaled to a mean of 1 over the corpus."""
        own = arrays.sums_by_row(1 / (self.occurrences(form_keys(tokens)) + _DAMPING), arrays.offsets(tokens))
        return np.asarray(own * self.pairs / max((self.counts / (self.counts + _DAMPING)).sum(), 1e-9))


def varied_sample(pairs: pa.Table, capacity: int, counts: HashedCounts, evidence_columns: Sequence[str] = ()) -> Sample:
    """Draw pairs in proportion to their rarity. Those that have a value in a column of evidence are drawn first.

    Of the columns that steps added, the sample keeps only those of the evidence.
    """
    weights = counts.rarities(pairs["tokens"])
    present = [name for name in evidence_columns if name in pairs.column_names]
    if present:
        weights[np.any([arrays.flags(pc.is_valid(pairs[name])) for name in present], axis=0)] *= _FIRST
    unused = set(pairs.column_names) - {*PAIRS.names, *further_sources(pairs), *present}
    return Sample.of(pairs.drop_columns(list(unused)), capacity, counts.pairs, weights)


def within_memory(sample: Sample) -> pa.Table:
    """Return the sample's pairs, without the longest ones if scoring all their arcs would take too much memory."""
    pairs = sample.table()
    lengths = arrays.lengths(pairs["tokens"])
    order = np.argsort(lengths, kind="stable")
    fitting = np.searchsorted(np.cumsum(lengths[order] ** 2), ARCS_A_PAIR * sample.capacity)
    return pairs.take(np.sort(order[: max(fitting, 1)]))
