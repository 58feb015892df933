"""Weaken the links that join two frequent words only because both are there.

A case particle that English lacks is still linked, mostly to "the". If a word really translates another, the pairs that
hold it have more of the other than their lengths lead one to expect. Links beyond that excess are chance.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs
from treecast.kernels.base.tally import positions_in
from treecast.kernels.scanners.links import Links
from treecast.transforms.batches import arrays
from treecast.transforms.prepare.aligning.hmm.words import SideWords

_SOURCE_FORMS = 128
_TARGET_FORMS = 1024
_DOUBT = 0.25  # Standard deviations of the expected count that are granted to the links.
_FAINTEST = 0.1


class ChanceLinks(NamedTuple):
    keys: Longs  # Of both words, as in the aligner's table.
    factors: Floats

    def weakened(self, links: Links, source: SideWords, target: SideWords) -> Links:
        sources, targets = _ends(links, source, target)
        places = positions_in(self.keys, source.keys[sources, 0] ^ target.keys[targets, 0])
        weights = np.round(links.weights * np.append(self.factors, np.float32(1))[places], 2)
        return arrays.choose_links(links._replace(weights=weights), np.flatnonzero(weights >= _FAINTEST))


def find_chance_links(links: Links, source: SideWords, target: SideWords) -> ChanceLinks:
    source_keys, source_numbers, source_counts = _commonest(source, _SOURCE_FORMS)
    target_keys, target_numbers, target_counts = _commonest(target, _TARGET_FORMS)
    sources, targets = _ends(links, source, target)
    linked = np.zeros((len(target_keys) + 1, len(source_keys) + 1))
    np.add.at(linked, (target_numbers[targets], source_numbers[sources]), links.weights)
    lengths = np.diff(source.offsets)
    expected = np.outer(lengths @ target_counts, source_counts.sum(axis=0) / max(lengths.sum(), 1))
    excess = target_counts.T @ source_counts - expected + _DOUBT * np.sqrt(expected)
    ours, theirs = np.nonzero(linked[:-1, :-1] > np.maximum(excess, 1))
    factors = (np.maximum(excess[ours, theirs], 0) / linked[ours, theirs]) ** 2
    return ChanceLinks(target_keys[ours] ^ source_keys[theirs], factors.astype(np.float32))


def _ends(links: Links, source: SideWords, target: SideWords) -> tuple[Longs, Longs]:
    rows = arrays.owners(links.offsets)
    return source.offsets[rows] + links.sources, target.offsets[rows] + links.targets


def _commonest(words: SideWords, most: int) -> tuple[Longs, Ints, Doubles]:
    """The keys of the commonest forms, each word's number among them or -1, and their counts as [pairs, forms]."""
    distinct, counts = np.unique(words.keys[:, 0], return_counts=True)
    keys = distinct[np.argsort(-counts, kind="stable")[:most]]
    numbers = positions_in(keys, np.ascontiguousarray(words.keys[:, 0]))
    by_pair = np.zeros((len(words.offsets) - 1, len(keys) + 1))
    np.add.at(by_pair, (arrays.owners(words.offsets), numbers), 1)
    return keys, numbers, by_pair[:, :-1]
