"""Look up learned vectors by their numbers, and pass a gradient back to them. The number -1 stands for none."""

import numpy as np

from treecast.kernels.base.jit import Floats, Longs, kernel


@kernel
def summed_entries(table: Floats, entries: Longs) -> Floats:
    """Return [rows, width]: the sum of the table's rows that each row of `entries` names."""
    sums = np.zeros((len(entries), table.shape[1]), np.float32)
    for row in range(len(entries)):
        own = sums[row]
        for entry in entries[row]:
            if entry >= 0:
                vector = table[entry]
                for column in range(len(own)):
                    own[column] += vector[column]
    return sums


@kernel
def add_to_entries(rows: Floats, entries: Longs, table: Floats) -> None:
    """Add each row to the table's rows that its `entries` name."""
    for row in range(len(entries)):
        own = rows[row]
        for entry in entries[row]:
            if entry >= 0:
                vector = table[entry]
                for column in range(len(own)):
                    vector[column] += own[column]
