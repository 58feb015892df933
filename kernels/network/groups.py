"""Sum the features of the words in each group."""

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, kernel


@kernel
def add_rounded_rows(rows: Floats, weights: Floats, groups: Ints, sums: Longs) -> None:
    """Add each row's weight to the first column of its group, and the weighted row to the others. -1 is no group.

    Each term is rounded on its own, so that the sums do not depend on the order of the rows.
    """
    for row in range(len(rows)):
        if groups[row] >= 0:
            weight = weights[row]
            own = rows[row]
            sums[groups[row], 0] += np.int32(np.rint(weight))
            others = sums[groups[row], 1:]
            for column in range(len(own)):
                others[column] += np.int32(np.rint(weight * own[column]))
