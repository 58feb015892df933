"""Measure how rare each pair's words are, and sample by that, so that small kinds of text are represented too."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Longs
from treecast.schemas.tables.pairs import PAIRS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import further_sources
from treecast.transforms.batches.words import form_keys
from treecast.transforms.passes.summaries import Sample

_FIRST = 1e9  # This factor on a pair's weight puts it ahead of all the others.
_SLOTS = 1 << 18
_DAMPING = 2  # This is added to each count, or the noise of words that are seen once would dominate.


class HashedCounts(NamedTuple):
    """How often each form occurs in a corpus, in a hash table whose slots may be shared by several forms."""

    counts: Longs
    pairs: int

    @staticmethod
    def of(forms: Longs, pairs: int) -> "HashedCounts":
        """Return the counts of a batch, given its form keys [tokens] and its number of pairs."""
        return HashedCounts(np.bincount(forms % _SLOTS, minlength=_SLOTS), pairs)

    def occurrences(self, forms: Longs) -> Longs:
        return np.asarray(self.counts[forms % _SLOTS])

    def rarities(self, tokens: pa.ChunkedArray) -> Doubles:
        """Return [sentences]: the sum of the tokens' inverse frequencies, scaled to a mean of 1 over the corpus."""
        own = arrays.sums_by_row(1 / (self.occurrences(form_keys(tokens)) + _DAMPING), arrays.offsets(tokens))
        return np.asarray(own * self.pairs / max((self.counts / (self.counts + _DAMPING)).sum(), 1e-9))


def varied_sample(pairs: pa.Table, capacity: int, counts: HashedCounts, evidence_columns: Sequence[str] = ()) -> Sample:
    """Draw pairs in proportion to their rarity. Those that have a value in a column of evidence are drawn first.

    Of the columns that steps added, the sample keeps only those of the evidence.
    """
    weights = counts.rarities(pairs["tokens"])
    present = [name for name in evidence_columns if name in pairs.column_names]
    if present:
        weights[np.any([arrays.flags(pc.is_valid(pairs[name])) for name in present], axis=0)] *= _FIRST
    return Sample.of(pairs.select([*PAIRS.names, *further_sources(pairs), *present]), capacity, counts.pairs, weights)
