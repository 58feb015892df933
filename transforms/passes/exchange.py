"""Pass rows from every shard to every shard through storage, so that no runner has to hold them.

A sender writes one file: where each receiver's part starts, and then the parts. A receiver reads only its own.
"""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Longs
from treecast.kernels.base.strings import GOLDEN
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage

_OFFSET = np.dtype("<i8")


def receivers_of(keys: Longs, count: int) -> Longs:
    spread = (keys.view(np.uint64) * GOLDEN) >> np.uint64(32)
    return (spread % np.uint64(count)).astype(np.int64)


def send(path: str, rows: pa.Table, receivers: Longs, count: int) -> None:
    """Each receiver gets its rows in their present order."""
    ordered = rows.take(np.argsort(receivers, kind="stable"))
    bounds = arrays.offsets_of_owners(receivers, count)
    parts = [_packed(ordered.slice(bounds[number], bounds[number + 1] - bounds[number])) for number in range(count)]
    starts = (count + 1) * _OFFSET.itemsize + arrays.offsets_from(np.array([len(part) for part in parts]))
    with storage.create(path) as file:
        file.write(starts.astype(_OFFSET).tobytes())
        for part in parts:
            file.write(part)


def _packed(rows: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink, rows.schema, options=options) as writer:
        writer.write_table(rows)
    return sink.getvalue()


def receive(paths: Iterable[str], receiver: int) -> list[pa.Table]:
    """The receiver's part from each sender."""
    parts = []
    for path in paths:
        with storage.open_for_reading(path) as file:
            file.seek(receiver * _OFFSET.itemsize)
            start, end = np.frombuffer(file.read(2 * _OFFSET.itemsize), _OFFSET).tolist()
            file.seek(start)
            content = file.read(end - start)
        parts.append(pa.ipc.open_stream(content, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all())
    return parts
