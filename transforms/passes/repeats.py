"""Find the rows that share a key with an earlier row, through a shuffle that carries only keys and ids.

Each batch sends its keys to the buckets that their hashes name. Each bucket sends the ids of the later rows back.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Longs
from treecast.kernels.base.strings import NO_KEY
from treecast.transforms.batches import arrays
from treecast.transforms.passes.exchange import receivers_of

_ITEM = np.dtype("<i8")


class Keyed(NamedTuple):
    """A row may have any number of keys, none of which is NO_KEY."""

    keys: Longs
    ids: Longs

    def is_later(self) -> Flags:
        """Return for each key whether a row with a lower id has it too."""
        order = np.lexsort((self.ids, self.keys))
        keys = self.keys[order]
        firsts = np.maximum.accumulate(np.arange(len(keys)) * (np.diff(keys, prepend=-1) != 0))
        is_later = np.empty(len(keys), np.bool_)
        is_later[order] = self.ids[order] > self.ids[order[firsts]]
        return is_later


KeysOf = Callable[[pa.Table], Keyed]


def parts_for_buckets(keyed: Keyed, sender: int, buckets: int) -> list[bytes]:
    """Return what a batch sends to each bucket. Its own repeats go without their keys, so that no bucket swells."""
    is_later = keyed.is_later()
    known = np.unique(keyed.ids[is_later])
    keys = np.append(keyed.keys[~is_later], np.full(len(known), NO_KEY))
    receivers = np.where(keys == NO_KEY, sender % buckets, receivers_of(keys, buckets))
    rows = np.column_stack([keys, np.append(keyed.ids[~is_later], known)])[np.argsort(receivers, kind="stable")]
    bounds = arrays.offsets_of_owners(receivers, buckets).tolist()
    header = np.array([sender], _ITEM).tobytes()
    return [header + rows[start:end].astype(_ITEM).tobytes() if end > start else b"" for start, end in pairwise(bounds)]


def replies(parts: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Yield each sender that has repeats in this bucket, with their ids."""
    received = [np.frombuffer(part, _ITEM) for part in parts if part]
    if not received:
        return
    keyed = Keyed(*np.concatenate([part[1:] for part in received]).reshape(-1, 2).T)
    is_repeat = keyed.is_later() | (keyed.keys == NO_KEY)
    bounds = arrays.offsets_from(np.array([len(part) // 2 for part in received]))
    for part, (start, end) in zip(received, pairwise(bounds), strict=True):
        if len(ids := np.unique(keyed.ids[start:end][is_repeat[start:end]])):
            yield int(part[0]), ids.astype(_ITEM).tobytes()


def ids_in(replies: Iterable[bytes]) -> Longs:
    return np.unique(np.frombuffer(b"".join(replies), _ITEM))
