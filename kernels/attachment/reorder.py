"""Put the words of a dependency tree in another order."""

import numpy as np

from treecast.kernels.base.jit import Flags, Ints, Longs, kernel


@kernel
def reordered_positions(offsets: Longs, heads: Ints, goes_first: Flags) -> Ints:
    """Return each word's new position [words], from 0, once the subtrees that `goes_first` flags precede their heads.

    The other subtrees follow their heads. Of two dependents on one side, the one that was nearer stays nearer.
    """
    sizes = np.ones(len(heads), np.int32)
    before = np.zeros(len(heads), np.int32)  # How many words of each word's subtree precede it.
    starts = np.zeros(len(heads), np.int32)  # Where each word's subtree starts, relative to the word's head.
    taken = np.zeros((2, len(heads)), np.int32)
    positions = np.empty(len(heads), np.int32)
    for sentence in range(len(offsets) - 1):
        first = offsets[sentence]
        end = offsets[sentence + 1]
        for word in range(first, end):
            above = word
            while heads[above]:
                above = first + heads[above] - 1
                sizes[above] += 1
        for head in range(first, end):
            for distance in range(1, end - first):
                for word in (head - distance, head + distance):
                    if first <= word < end and first + heads[word] - 1 == head:
                        side = np.int64(goes_first[word])
                        starts[word] = -taken[side, head] - sizes[word] if side else taken[side, head] + 1
                        taken[side, head] += sizes[word]
            before[head] = taken[1, head]
        for word in range(first, end):
            above = word
            positions[word] = before[word]
            while heads[above]:
                positions[word] += starts[above] + before[first + heads[above] - 1]
                above = first + heads[above] - 1
    return positions
