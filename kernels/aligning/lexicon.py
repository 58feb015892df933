"""The lexical scores of all the possible links of a pair. Stored aligners depend on every detail here."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, helper, inner, kernel
from treecast.kernels.base.prefetch import prefetch

VIEWS = 4  # Of a word: its form, and its beginnings of several lengths.
LIKENESSES = 3
PRIOR = np.float32(1e-4)  # Added to each count.
_AHEAD = 16


class CountTable(NamedTuple):
    """Open addressing. The slots hold a part of each key, and are apart from the counts, since most look-ups fail."""

    fingerprints: Ints
    counts: Floats


class HmmWords(NamedTuple):
    """One side of a batch."""

    offsets: Longs
    keys: Longs  # [words, VIEWS]. The key of two words is the exclusive or of theirs.
    spellings: Longs  # [words, LIKENESSES]: two words are alike if they share one that is not 0.
    classes: Ints  # A source word's tag, or a target word's ending.
    scales: Floats  # From a link's score to the probability of the other word given this one.
    nulls: Floats  # The probability of the word given no counterpart.


class Lexicon(NamedTuple):
    table: CountTable
    affinities: Floats  # [target class, source class]
    likeness_bonuses: Floats  # [LIKENESSES], from the strongest down.


@inner
def _slot(table: CountTable, key: int) -> int:
    mask = len(table.fingerprints) - 1
    fingerprint = np.int32(key >> 32) | 1
    slot = key >> 1 & mask
    while table.fingerprints[np.uint64(slot)] != fingerprint and table.fingerprints[np.uint64(slot)] != 0:
        slot = slot + 1 & mask
    return slot


@kernel
def count_table(keys: Longs, counts: Floats) -> CountTable:
    size = 16
    while size < 3 * len(keys):
        size *= 2
    table = CountTable(np.zeros(size, np.int32), np.zeros(size, np.float32))
    for index in range(len(keys)):
        ahead = keys[min(index + _AHEAD, len(keys) - 1)] >> 1 & size - 1
        prefetch(table.fingerprints, ahead)
        prefetch(table.counts, ahead)
        slot = _slot(table, keys[index])
        table.fingerprints[slot] = np.int32(keys[index] >> 32) | 1
        table.counts[slot] += counts[index]
    return table


@inner
def _count(table: CountTable, key: int) -> float:
    """The first two slots are tried without a branch, since no processor can foresee which of them it is."""
    mask = len(table.fingerprints) - 1
    fingerprint = np.int32(key >> 32) | 1
    slot = key >> 1 & mask
    first = table.fingerprints[np.uint64(slot)]
    slot = slot + int((first != fingerprint) & (first != 0)) & mask
    found = table.fingerprints[np.uint64(slot)]
    if (found != fingerprint) & (found != 0):
        slot = _slot(table, key)
        found = table.fingerprints[np.uint64(slot)]
    return table.counts[np.uint64(slot * np.int64(found != 0))] * np.float32(found != 0)  # type: ignore[no-any-return]


@kernel
def look_up(table: CountTable, keys: Longs) -> Floats:
    counts = np.empty(len(keys), np.float32)
    for index in range(len(keys)):
        prefetch(table.fingerprints, keys[min(index + _AHEAD, len(keys) - 1)] >> 1 & len(table.fingerprints) - 1)
        counts[index] = _count(table, keys[index])
    return counts


@helper
def fill_scores(source: HmmWords, target: HmmWords, pair: int, lexicon: Lexicon, scores: Floats) -> None:
    """[source word, target word]: the geometric mean of the views' counts, times the factors of class and spelling."""
    first_source = source.offsets[pair]
    first_target = target.offsets[pair]
    mask = len(lexicon.table.fingerprints) - 1
    for row in range(source.offsets[pair + 1] - first_source):
        ours = np.uint64(first_source + row)
        following = np.uint64(min(first_source + row + 1, len(source.keys) - 1))
        for column in range(target.offsets[pair + 1] - first_target):
            theirs = np.uint64(first_target + column)
            product = np.float32(1)
            for view in range(VIEWS):
                prefetch(
                    lexicon.table.fingerprints, (source.keys[following, view] ^ target.keys[theirs, view]) >> 1 & mask
                )
                product *= PRIOR + _count(lexicon.table, source.keys[ours, view] ^ target.keys[theirs, view])
            bonus = np.float32(1)
            for level in range(LIKENESSES - 1, -1, -1):
                if source.spellings[ours, level] == target.spellings[theirs, level] != 0:
                    bonus = lexicon.likeness_bonuses[level]
            affinity = lexicon.affinities[np.uint64(target.classes[theirs]), np.uint64(source.classes[ours])]
            scores[row, np.uint64(column)] = np.sqrt(np.sqrt(product)) * bonus * affinity
