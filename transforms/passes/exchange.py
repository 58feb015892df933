"""Pass rows from every shard to every shard through storage, so that no runner has to hold them.

A sender writes one file: where each receiver's part starts, and then the parts. A receiver reads only its own.
On an object store that would take a request for every two shards, so there the parts are delivered first: each file
is fetched once, and each receiver's parts are stored together.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import PurePath

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Longs
from treecast.kernels.base.strings import GOLDEN
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage

_OFFSET = np.dtype("<i8")


def receivers_of(keys: Longs, count: int) -> Longs:
    """Return the shard, from 0 to `count` - 1, that receives each key."""
    spread = (keys.view(np.uint64) * GOLDEN) >> np.uint64(32)
    return (spread % np.uint64(count)).astype(np.int64)


def send(path: str, rows: pa.Table, receivers: Longs, count: int) -> None:
    """Write one file with a part for each of `count` receivers. `receivers` [rows] assigns the rows, kept in order."""
    ordered = rows.take(np.argsort(receivers, kind="stable"))
    bounds = arrays.offsets_of_owners(receivers, count)
    parts = [ordered.slice(bounds[number], bounds[number + 1] - bounds[number]) for number in range(count)]
    store_parts(path, list(map(storage.packed_table, parts)))


def store_parts(path: str, parts: Sequence[bytes]) -> None:
    starts = (len(parts) + 1) * _OFFSET.itemsize + arrays.offsets_from(np.array([len(part) for part in parts]))
    with storage.create(path) as file:
        file.write(starts.astype(_OFFSET).tobytes())
        for part in parts:
            file.write(part)


def parts_of(content: bytes) -> list[bytes]:
    first = int(np.frombuffer(content, _OFFSET, 1)[0])
    return [content[start:end] for start, end in pairwise(np.frombuffer(content[:first], _OFFSET).tolist())]


def one_part(path: str, receiver: int) -> bytes:
    """Return one receiver's part of a file, without reading the other parts."""
    place = receiver * _OFFSET.itemsize
    start, end = np.frombuffer(storage.read_bytes(path, place, place + 2 * _OFFSET.itemsize), _OFFSET).tolist()
    return storage.read_bytes(path, start, end)


def post(
    sender: int, path_of: Callable[[int], str], scratch: str | None
) -> Iterator[tuple[int, tuple[int, bytes | str]]]:
    """Yield (receiver, (sender, part)) for each part of a sender's file.

    The local runner holds a shuffle in memory, so with `scratch` each part is replaced by the path of a local copy.
    """
    content = storage.read_bytes(path_of(sender))
    parts: Sequence[bytes | str] = parts_of(content)
    if scratch is not None:
        copy = storage.join(scratch, *PurePath(path_of(sender)).parts[-2:])
        storage.write_bytes(copy, content)
        parts = [copy] * len(parts)
    return ((receiver, (sender, part)) for receiver, part in enumerate(parts))


def collect(receiver: int, items: Iterable[tuple[int, bytes | str]], path_of: Callable[[int], str]) -> int:
    """Store the parts that `post` addressed to one receiver in one file, ordered by sender, and return their number."""
    parts = [one_part(part, receiver) if isinstance(part, str) else part for _, part in sorted(items)]
    store_parts(path_of(receiver), parts)
    return len(parts)
