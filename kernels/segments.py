"""Cut tokens into pieces, by a semi-Markov model in which each piece has a score of its own.

A token of n letters has n * (n + 1) / 2 pieces, in the order of their ends and then of their starts.
"""

import numpy as np

from treecast.kernels.base.jit import Doubles, Longs, helper, kernel
from treecast.kernels.base.strings import mix


@helper
def _number(start: int, end: int) -> int:
    return end * (end - 1) // 2 + start


@kernel
def piece_keys(offsets: Longs, letters: Longs, first_pieces: Longs) -> Longs:
    """Return a hash of the letters of each piece. `offsets` divides the letters into tokens."""
    keys = np.empty(first_pieces[-1], np.int64)
    for token in range(len(offsets) - 1):
        own = letters[offsets[token] : offsets[token + 1]]
        for start in range(len(own)):
            key = 1
            for end in range(start + 1, len(own) + 1):
                key = mix(key, own[end - 1])
                keys[first_pieces[token] + _number(start, end)] = key
    return keys


@kernel
def piece_marginals(lengths: Longs, scores: Doubles) -> Doubles:
    """Return the probability of each piece, over all the ways to cut its token."""
    marginals = np.empty_like(scores)
    first = 0
    for length in lengths:
        factors = np.exp(scores[first : first + length * (length + 1) // 2])
        before = np.zeros(length + 1)
        after = np.zeros(length + 1)
        before[0] = after[length] = 1
        for end in range(1, length + 1):
            for start in range(end):
                before[end] += before[start] * factors[_number(start, end)]
        for end in range(length, 0, -1):
            for start in range(end):
                rest = factors[_number(start, end)] * after[end]
                after[start] += rest
                marginals[first + _number(start, end)] = before[start] * rest / before[length]
        first += len(factors)
    return marginals


@kernel
def cuts_of_most_gain(lengths: Longs, gains: Doubles) -> Longs:
    """Return the cuts of each token whose pieces gain most in all. Bit i stands for a cut after i letters."""
    cuts = np.zeros(len(lengths), np.int64)
    first = 0
    for token in range(len(lengths)):
        length = lengths[token]
        best = np.zeros(length + 1)
        starts = np.zeros(length + 1, np.int64)
        for end in range(1, length + 1):
            best[end] = -np.inf
            for start in range(end):
                total = best[start] + gains[first + _number(start, end)]
                if total > best[end]:
                    best[end] = total
                    starts[end] = start
        cut = starts[length]
        while cut:
            cuts[token] |= 1 << cut
            cut = starts[cut]
        first += length * (length + 1) // 2
    return cuts
