"""Find the links that join two frequent words only because both are there, and so say nothing about a tag.

A case particle that English lacks is still linked, mostly to "the". If a word really translates another, the pairs that
hold it have more of the other than their lengths lead one to expect. Links beyond that excess are chance.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs
from treecast.kernels.base.tally import positions_in
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import form_keys
from treecast.transforms.prepare.tagging.link_votes import TaggedLinks

_SOURCE_FORMS = 128
_TARGET_FORMS = 1024
_DOUBT = 0.5  # Standard deviations of the expected count that are granted to the links.
_POWER = 3


class ChanceLinks(NamedTuple):
    keys: Longs  # Of both forms.
    factors: Floats

    def weakened(self, pairs: pa.Table, links: TaggedLinks) -> TaggedLinks:
        keys = _joined(form_keys(pairs["source_tokens"])[links.sources], form_keys(pairs["tokens"])[links.targets])
        return links._replace(
            weights=links.weights * np.append(self.factors, np.float32(1))[positions_in(self.keys, keys)]
        )


class _Commonest(NamedTuple):
    keys: Longs
    numbers: Ints  # [words]: among those forms, or -1.
    counts: Doubles  # [pairs, forms]


def find_chance_links(pairs: pa.Table, links: TaggedLinks) -> ChanceLinks:
    source = _commonest(pairs["source_tokens"], _SOURCE_FORMS)
    target = _commonest(pairs["tokens"], _TARGET_FORMS)
    linked = np.zeros((len(target.keys) + 1, len(source.keys) + 1))
    np.add.at(linked, (target.numbers[links.targets], source.numbers[links.sources]), np.sqrt(links.weights))
    lengths = arrays.lengths(pairs["source_tokens"])
    spread_by_length = lengths @ target.counts / max(lengths.sum(), 1)
    expected = np.outer(spread_by_length, source.counts.sum(axis=0))
    excess = np.maximum(target.counts.T @ source.counts - expected + _DOUBT * np.sqrt(expected), 0)
    # A word that comes once in every pair can show no excess, even of itself.
    own_excess = np.clip((target.counts**2).sum(axis=0) / target.counts.sum(axis=0) - spread_by_length, 0, 1)
    promised = linked[:-1, :-1] * own_excess[:, None]
    ours, theirs = np.nonzero(promised > np.maximum(excess, 1))
    factors = (excess[ours, theirs] / promised[ours, theirs]) ** _POWER
    return ChanceLinks(_joined(source.keys[theirs], target.keys[ours]), factors.astype(np.float32))


def _joined(source_keys: Longs, target_keys: Longs) -> Longs:
    return np.asarray(source_keys ^ target_keys >> 1)


def _commonest(tokens: pa.ChunkedArray, most: int) -> _Commonest:
    forms = form_keys(tokens)
    distinct, totals = np.unique(forms, return_counts=True)
    keys = distinct[np.argsort(-totals, kind="stable")[:most]]
    numbers = positions_in(keys, forms)
    counts = np.zeros((len(tokens), len(keys) + 1))
    np.add.at(counts, (arrays.owners(arrays.offsets(tokens)), numbers), 1)
    return _Commonest(keys, numbers, counts[:, :-1])
