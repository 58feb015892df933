"""Word translation probabilities from the links, and each word's factor in a lexical weight (Koehn et al. 2003)."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Longs
from treecast.kernels.base.tally import Tally
from treecast.transforms.batches import arrays
from treecast.transforms.passes.summaries import Frequent

LOG_UNIT = 1 << 24  # Logarithms are fixed-point, so that a rule's weight does not depend on the order of a sum.
_CAPACITY = 1 << 20
_EMPTY = 1  # The key of the empty word, to which every unlinked word is linked.


class _Events(NamedTuple):
    """The links of a batch, with those to the empty word."""

    words: Longs  # [2, links]: in the tree and in the string, counted over the batch; the empty word comes last.
    keys: Longs  # [3, links]: of the tree's word, the string's word, and the two together.
    counts: list[int]  # Of the words on each side.


def _events(examples: pa.Table) -> _Events:
    links = arrays.to_links(examples["links"])
    sides = [examples["source_tokens"], examples["tokens"]]
    owners = arrays.owners(links.offsets)
    keys = [arrays.keys_of(arrays.items(side)) for side in sides]
    linked = [arrays.offsets(side)[owners] + at for side, at in zip(sides, links[1:3], strict=True)]
    counts = [len(side) for side in keys]
    lone = [np.flatnonzero(np.bincount(at, minlength=count) == 0) for at, count in zip(linked, counts, strict=True)]
    tree = np.concatenate([linked[0], lone[0], np.full(len(lone[1]), counts[0])])
    string = np.concatenate([linked[1], np.full(len(lone[0]), counts[1]), lone[1]])
    first = np.append(keys[0], _EMPTY)[tree]
    second = np.append(keys[1], _EMPTY)[string]
    tagged = [part << 2 | kind for kind, part in enumerate((first, second, first * 0x2545F4914F6CDD1D + second), 1)]
    return _Events(np.stack([tree, string]), np.stack(tagged), counts)


def find_link_candidates(examples: pa.Table) -> Frequent:
    """Return a bounded summary of the frequent words and linked word pairs in a batch of examples."""
    return Frequent.of(_events(examples).keys.ravel(), _CAPACITY)


def count_links(examples: pa.Table, candidates: Frequent) -> Longs:
    """Return the exact count of each of the `candidates` in a batch of examples."""
    return candidates.recount(_events(examples).keys.ravel())


def make_lexicon(exact: Longs, candidates: Frequent) -> Tally:
    """Return all counts if they fitted in the summary, or else those of the surely commonest words and pairs."""
    kept = np.arange(len(exact)) if exact.sum() == candidates.total == candidates.tally.counts.sum() else None
    kept = np.sort(candidates.commonest(exact)) if kept is None else kept
    return Tally(candidates.tally.keys[kept], exact[kept])


def word_factors(examples: pa.Table, lexicon: Tally) -> list[Longs]:
    """Return log mean p(word | linked word) in LOG_UNIT, for the trees' words and for the strings' words."""
    events = _events(examples)
    places = np.searchsorted(lexicon.keys, events.keys)
    known: Flags = np.append(lexicon.keys, 0)[places] == events.keys
    counts = np.where(known, np.append(lexicon.counts, 1)[places], 1)  # What was too rare to keep counts once.
    factors = []
    for side, (words, count) in enumerate(zip(events.words, events.counts, strict=True)):
        total, links = (np.bincount(words, weights, count)[:count] for weights in (counts[2] / counts[1 - side], None))
        factors.append(np.rint(LOG_UNIT * np.log(total / links)).astype(np.int64))
    return factors
