"""How each span of a candidate tree lies in the guide's tree."""

import numpy as np

from treecast.kernels.base.jit import Ints, Longs, kernel

SAME, WITHIN, CROSSING = range(3)


@kernel
def guide_covers(rows: Longs, spans: Ints, guide_offsets: Longs, guide_spans: Ints) -> tuple[Longs, Longs]:
    """For each span the lowest guide phrase that covers it, and whether it is that phrase or crosses any other.

    Spans are [start | end, spans], of the sentences in `rows`. The guide's are in preorder, from the root.
    """
    covers = np.empty(len(rows), np.int64)
    relations = np.empty(len(rows), np.int64)
    for span in range(len(rows)):
        start = spans[0, span]
        end = spans[1, span]
        cover = guide_offsets[rows[span]]
        relation = WITHIN
        for phrase in range(cover, guide_offsets[rows[span] + 1]):
            first = guide_spans[0, phrase]
            last = guide_spans[1, phrase]
            if first <= start and end <= last:
                cover = phrase
                relation = SAME if first == start and last == end else relation
            elif first < end and start < last and (first < start or end < last):
                relation = CROSSING
        covers[span] = cover
        relations[span] = relation
    return covers, relations
