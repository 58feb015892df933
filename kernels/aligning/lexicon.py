"""Lexical scores for all the possible links of a sentence pair. Stored aligners depend on every detail here."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, helper, inner, kernel
from treecast.kernels.base.prefetch import prefetch

VIEWS = 4  # A word is looked up by its whole form and by prefixes of three lengths.
SHORTEST = 2  # The view with the shortest prefix.
LIKENESSES = 3
PRIOR = np.float32(1e-4)  # Added to each count.
_UNSEEN = np.sqrt(np.sqrt(PRIOR * PRIOR * PRIOR * PRIOR))
_AHEAD = 16
_UNLIKE_ANY = -1


class CountTable(NamedTuple):
    """An open-addressed hash table of counts. Keys are stored in part, and separately, as most look-ups fail."""

    fingerprints: Ints
    counts: Floats


class HmmWords(NamedTuple):
    """The words of one side of a batch, with what the HMM needs to score their links."""

    offsets: Longs
    keys: Longs  # [words, VIEWS]. The key of two words is the exclusive or of theirs.
    spellings: Longs  # [words, LIKENESSES]: two words are alike if they share one that is not 0.
    classes: Ints  # A source word's tag, or a target word's ending.
    scales: Floats  # [words]: turns a link's score into the probability of the other word given this one.
    nulls: Floats  # The probability of the word given no counterpart.


class Lexicon(NamedTuple):
    """The parameters that score a link: counts of word pairs, and factors for word classes and similar spelling."""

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


def count_table(keys: Longs, counts: Floats) -> CountTable:
    """Return a hash table of `counts` by `keys`. NumPy allocates it, since its huge pages make look-ups faster."""
    size = max(16, 1 << (3 * len(keys)).bit_length())
    table = CountTable(np.empty(size, np.int32), np.empty(size, np.float32))
    _fill_table(table, keys, counts)
    return table


@kernel
def _fill_table(table: CountTable, keys: Longs, counts: Floats) -> None:
    size = len(table.counts)
    for slot in range(size):
        table.fingerprints[slot] = table.counts[slot] = 0
    for index in range(len(keys)):
        ahead = keys[min(index + _AHEAD, len(keys) - 1)] >> 1 & size - 1
        prefetch(table.fingerprints, ahead)
        prefetch(table.counts, ahead)
        slot = _slot(table, keys[index])
        table.fingerprints[slot] = np.int32(keys[index] >> 32) | 1
        table.counts[slot] += counts[index]


@inner
def _found(table: CountTable, key: int) -> np.uint64:
    """Return the key's slot, or a free one. The first two are probed without a branch, which would be mispredicted."""
    mask = len(table.fingerprints) - 1
    fingerprint = np.int32(key >> 32) | 1
    slot = key >> 1 & mask
    first = table.fingerprints[np.uint64(slot)]
    slot = slot + int((first != fingerprint) & (first != 0)) & mask
    found = table.fingerprints[np.uint64(slot)]
    return np.uint64(_slot(table, key) if (found != fingerprint) & (found != 0) else slot)


@inner
def _count(table: CountTable, key: int) -> float:
    """Return the key's count, or 0."""
    slot = _found(table, key)
    is_known = table.fingerprints[slot] != 0
    return table.counts[slot * np.uint64(is_known)] * np.float32(is_known)  # type: ignore[no-any-return]


@kernel
def look_up(table: CountTable, keys: Longs) -> Floats:
    """Return the count [keys] of each key, or 0 if the table lacks it."""
    counts = np.empty(len(keys), np.float32)
    for index in range(len(keys)):
        prefetch(table.fingerprints, keys[min(index + _AHEAD, len(keys) - 1)] >> 1 & len(table.fingerprints) - 1)
        counts[index] = _count(table, keys[index])
    return counts


@helper
def _distinct_words(words: HmmWords, pair: int) -> tuple[Longs, Ints]:
    """Return the keys [forms, VIEWS] of a sentence's distinct forms, and each word's form, to save look-ups."""
    first = words.offsets[pair]
    keys = np.empty((words.offsets[pair + 1] - first, VIEWS), np.int64)
    forms = np.empty(len(keys), np.int32)
    count = 0
    for word in range(len(keys)):
        form = count
        for earlier in range(count):
            form = earlier if keys[np.uint64(earlier), 0] == words.keys[first + word, 0] else form
        for view in range(VIEWS):
            keys[form, view] = words.keys[first + word, view]
        forms[word] = form
        count += form == count
    return keys[:count], forms


@helper
def _mean_counts(table: CountTable, ours: Longs, theirs: Longs) -> Floats:
    """Return the geometric mean of the smoothed counts of all views, as [forms in `ours`, forms in `theirs`].

    Every link of two words counts for their shortest prefixes too. So if those have no count, as most do not, the other
    views have none either, and are not looked up.
    """
    means = np.empty((len(ours), len(theirs)), np.float32)
    seen = np.empty((means.size + 1, 2), np.uint32)
    count = np.uint64(0)
    mask = len(table.fingerprints) - 1
    for row in range(np.uint64(len(ours))):
        following = min(row + np.uint64(1), np.uint64(len(ours) - 1))
        for column in range(np.uint64(len(theirs))):
            prefetch(table.fingerprints, (ours[following, SHORTEST] ^ theirs[column, SHORTEST]) >> 1 & mask)
            means[row, column] = _UNSEEN
            seen[count, 0] = row
            seen[count, 1] = column
            count += np.uint64(table.fingerprints[_found(table, ours[row, SHORTEST] ^ theirs[column, SHORTEST])] != 0)
    for index in range(count):
        for view in range(VIEWS):
            slot = (ours[seen[index, 0], view] ^ theirs[seen[index, 1], view]) >> 1 & mask
            prefetch(table.fingerprints, slot)
            prefetch(table.counts, slot)
    for index in range(count):
        product = np.float32(1)
        for view in range(VIEWS):
            product *= PRIOR + _count(table, ours[seen[index, 0], view] ^ theirs[seen[index, 1], view])
        means[seen[index, 0], seen[index, 1]] = np.sqrt(np.sqrt(product))
    return means


@helper
def fill_scores(source: HmmWords, target: HmmWords, pair: int, lexicon: Lexicon, scores: Floats) -> None:
    """Fill `scores` [source word, target word] with each link's mean count times its class and spelling factors."""
    our_keys, our_forms = _distinct_words(source, pair)
    their_keys, their_forms = _distinct_words(target, pair)
    means = _mean_counts(lexicon.table, our_keys, their_keys)
    spellings = np.empty(LIKENESSES, np.int64)
    for row in range(len(our_forms)):
        ours = np.uint64(source.offsets[pair] + row)
        own_means = means[our_forms[row]]
        for level in range(LIKENESSES):
            spellings[level] = source.spellings[ours, level] or _UNLIKE_ANY
        for column in range(len(their_forms)):
            theirs = np.uint64(target.offsets[pair] + column)
            bonus = np.float32(1)
            for level in range(LIKENESSES - 1, -1, -1):
                if spellings[level] == target.spellings[theirs, level]:
                    bonus = lexicon.likeness_bonuses[level]
            affinity = lexicon.affinities[np.uint64(target.classes[theirs]), np.uint64(source.classes[ours])]
            scores[row, np.uint64(column)] = own_means[np.uint64(their_forms[column])] * bonus * affinity
