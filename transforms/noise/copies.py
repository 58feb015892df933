"""Find targets that are copies of their source. A name or a loan that both languages spell alike is none."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.noise.words import PlainWords

_MOSTLY = 0.85
_FEWEST_WORDS = 5  # Of a copy that is not exact.
_FEWEST_USES = 3
_LOAN_SHARE = 0.2  # The target uses a loan or a name at least this share as often as the source does.


class Vocabularies(NamedTuple):
    """The keys of some words of the source."""

    translated: Longs  # Those that the target hardly has.
    loans: Longs

    @staticmethod
    def of(source: PlainWords, target: PlainWords) -> "Vocabularies":
        differs = ~_is_same(source, target)
        keys, counts = np.unique(source.keys[differs[source.rows]], return_counts=True)
        theirs = np.sort(target.keys[differs[target.rows]])
        is_loan = np.searchsorted(theirs, keys, "right") - np.searchsorted(theirs, keys) >= _LOAN_SHARE * counts
        return Vocabularies(keys[~is_loan & (counts >= _FEWEST_USES)], keys[is_loan])

    def is_copy(self, source: PlainWords, target: PlainWords) -> Flags:
        is_translated = np.isin(target.keys, self.translated)
        may_be_translated = is_translated | ~(target.is_capitalised | np.isin(target.keys, self.loans))
        is_long = arrays.numbers(pc.utf8_length(target.forms))[target.types] > 2  # Unlike "mm" and "oh".
        has_translated = target.count(is_translated & is_long) > 0
        return _is_same(source, target) & (has_translated | (target.count(may_be_translated) >= _FEWEST_USES))


def _is_same(source: PlainWords, target: PlainWords) -> Flags:
    shared = np.minimum(source.count(source.is_in(target)), target.count(target.is_in(source)))
    is_near = (shared >= _FEWEST_WORDS) & (shared >= _MOSTLY * np.maximum(source.lengths, target.lengths))
    return np.asarray(is_near | (source.sentence_keys == target.sentence_keys))
