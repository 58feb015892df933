"""Keep a sample small enough to hold a score for each of its arcs."""

import numpy as np
import pyarrow as pa

from treecast.transforms.batches import arrays
from treecast.transforms.passes.summaries import Sample

ARCS_A_PAIR = 1_500  # On average over a full sample. Past that its longest pairs go, which bounds memory.


def within_memory(sample: Sample) -> pa.Table:
    pairs = sample.table()
    lengths = arrays.lengths(pairs["tokens"])
    order = np.argsort(lengths, kind="stable")
    fitting = np.searchsorted(np.cumsum(lengths[order] ** 2), ARCS_A_PAIR * sample.capacity)
    return pairs.take(np.sort(order[: max(fitting, 1)]))
