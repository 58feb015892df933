"""Cut the stream of pairs into shards that each cost about the same to process."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.reading.corpus import Corpus

LARGEST_SHARD = 8000
_SMALLEST_SHARD = 250
_SMALL_SHARD = 1000  # Each shard has fixed costs, so smaller ones serve only to keep all workers busy.
_SHARDS_PER_WORKER = 4
_USUAL_WORDS = 25
BYTES_PER_UNIT = 8000  # So many bytes cost as much as a usual pair, which bounds a shard's memory.


def choose_shard_size(corpus: Corpus, workers: int) -> int:
    """Return a shard's size in usual pairs: a few shards a worker, since larger ones fill the vector lanes better."""
    pairs = sum(corpus.file_sizes[path] for path in corpus.origins["target"].paths) / corpus.bytes_per_pair
    least = np.clip(pairs // workers, _SMALLEST_SHARD, _SMALL_SHARD)
    return int(np.clip(pairs // (_SHARDS_PER_WORKER * workers), least, LARGEST_SHARD))


def pair_costs(sizes: Longs, corpus: Corpus) -> Doubles:
    """Estimate costs, in usual pairs, from the bytes of each target. A chart takes time cubic in the length."""
    length = np.minimum(sizes / corpus.bytes_per_word, corpus.form.max_words) / _USUAL_WORDS
    return np.asarray(0.5 + 0.25 * length**2 + 0.1 * length**3)


def _costs(rows: pa.Table, corpus: Corpus) -> Doubles:
    sizes = {role: arrays.numbers(pc.binary_length(pc.struct_field(rows[role], "text"))) for role in corpus.origins}
    return np.asarray(np.maximum(pair_costs(sizes["target"], corpus), sum(sizes.values()) / BYTES_PER_UNIT))


def cut_shards(stream: Iterable[pa.Table], corpus: Corpus, size: int) -> Iterator[pa.Table]:
    """Regroup the tables of `in_lockstep` into shards that each cost as much as `size` pairs of usual length."""
    held = list[pa.Table]()
    spent = 0.0
    for rows in stream:
        costs = np.cumsum(_costs(rows, corpus))
        start = 0
        paid = 0.0
        while (stop := int(np.searchsorted(costs, paid + size - spent)) + 1) <= len(rows):
            yield pa.concat_tables([*held, rows[start:stop]]).combine_chunks()
            held = []
            spent = 0.0
            start = stop
            paid = costs[stop - 1]
        if start < len(rows):
            held.append(rows[start:])
            spent += costs[-1] - paid
    if held:
        yield pa.concat_tables(held).combine_chunks()


def in_shards(batches: Iterable[pa.Table], size: int) -> Iterator[pa.Table]:
    """Regroup the batches into tables of `size` rows, whatever they cost. The last may be shorter."""
    held = None
    for rows in batches:
        held = rows if held is None else pa.concat_tables([held, rows])
        while len(held) > size:
            yield held[:size].combine_chunks()
            held = held[size:]
    if held is not None:
        yield held.combine_chunks()
