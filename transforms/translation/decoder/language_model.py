"""An n-gram language model, estimated by interpolated, modified Kneser-Ney (Chen and Goodman 1998) as in KenLM."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Floats, Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.translation.ngrams import EMPTY, Ngrams, extended, ngram_table, sentence_scores
from treecast.transforms.batches import arrays

MARKERS = ("<s>", "</s>", "<unk>")
ORDER = 4
_FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])  # For a text that is too small or too regular to give its own.


def marker_keys() -> Longs:
    return arrays.keys_of(pa.array(MARKERS))


class LanguageModel(NamedTuple):
    """The n-grams and their vocabulary. `<s>` has probability 1, so that it can be scored like any other word."""

    ngrams: Ngrams
    vocabulary: Longs

    @staticmethod
    def of(keys: list[Longs], scores: list[Floats], vocabulary: Longs) -> "LanguageModel":
        """Build a model from each order's keys [n-grams], and its log probabilities and back-offs [n-grams, 2]."""
        table = ngram_table(np.concatenate(keys))
        return LanguageModel(Ngrams(table, np.concatenate(scores).astype(np.float32), len(keys)), np.unique(vocabulary))

    def word_keys(self, words: pa.Array) -> Longs:
        """Return each word's key. A word that is unknown, or is spelled like a marker, gets that of `<unk>`."""
        keys = arrays.keys_of(words)
        is_known = (positions_in(self.vocabulary, keys) != ABSENT) & ~np.isin(keys, marker_keys())
        return np.where(is_known, keys, marker_keys()[-1])

    def scores(self, sentences: pa.Array) -> Doubles:
        """Return the log10 probability of each list of words, as a whole sentence."""
        return sentence_scores(
            self.ngrams, *between_markers(arrays.offsets(sentences), self.word_keys(arrays.items(sentences)))
        )


def between_markers(offsets: Longs, keys: Longs) -> tuple[Longs, Longs]:
    """Put `<s>` before each sentence and `</s>` after it, and return the new offsets and keys."""
    start, end, _ = marker_keys()
    marked = np.insert(keys, np.repeat(offsets, 2)[1:-1], np.tile([start, end], len(offsets) - 1))
    return offsets + 2 * np.arange(len(offsets)), marked


class _Counted(NamedTuple):
    """The n-grams of one order."""

    keys: Longs
    counts: Longs
    contexts: Longs  # As rows of the order below.
    suffixes: Longs
    opens_sentence: Longs


def estimate(offsets: Longs, word_keys: Longs) -> LanguageModel:
    """Estimate a 4-gram model from `word_keys` [words], which `offsets` divides into sentences."""
    start, _, unknown = markers = marker_keys()
    offsets, words = between_markers(offsets, word_keys)
    orders = _count(offsets, words)
    unigrams = np.unique(words)
    types = len(unigrams)  # With `<unk>`, and without `<s>`.
    lower = np.array([1 / types])
    scores: list[Floats] = []
    for counted, longer in zip(orders, [*orders[1:], None], strict=True):
        counts = counted.counts
        if longer is not None:  # Below the top order, what counts is how many words an n-gram follows.
            counts = np.where(counted.opens_sentence, counts, np.bincount(longer.suffixes, minlength=len(counts)))
        if not scores:
            counts = counts * ~counted.opens_sentence.astype(bool)
        lower, back_offs = _interpolated(counted, counts, lower)
        if scores:
            scores[-1][:, 1] = np.log10(back_offs)
        else:
            unknown_score = np.log10(back_offs[0] / types)
        scores.append(np.stack([np.log10(lower), np.zeros(len(lower))], axis=1))
    keys = [counted.keys for counted in orders]
    start_key, unknown_key = extended(np.full(2, EMPTY), np.array([start, unknown]))
    scores[0][keys[0] == start_key, 0] = 0
    keys[0] = np.append(keys[0], unknown_key)
    scores[0] = np.vstack([scores[0], [unknown_score, 0]])
    return LanguageModel.of(keys, scores, np.concatenate([unigrams, markers]))


def _count(offsets: Longs, words: Longs) -> list[_Counted]:
    places = np.arange(len(words)) - offsets[arrays.owners(offsets)]
    keys = np.full(len(words), EMPTY)
    rows = np.zeros(len(words), np.int64)  # Of the n-gram that ends at each word.
    orders = []
    for back in range(ORDER):
        ends = np.flatnonzero(places >= back)
        keys[ends] = extended(keys[ends], words[ends - back])
        distinct, firsts, own_rows, counts = np.unique(
            keys[ends], return_index=True, return_inverse=True, return_counts=True
        )
        examples = ends[firsts]
        orders.append(_Counted(distinct, counts, rows[examples - 1], rows[examples], places[examples] == back))
        rows[ends] = own_rows
    return orders


def _interpolated(counted: _Counted, counts: Longs, lower: Doubles) -> tuple[Doubles, Doubles]:
    """Return the probability of each n-gram, and the back-off weight of each context."""
    discounts = _discounts(counts)[np.minimum(counts, 3)]
    totals = np.bincount(counted.contexts, counts, len(lower))
    taken = np.bincount(counted.contexts, discounts, len(lower))
    back_offs = np.divide(taken, totals, out=np.ones(len(lower)), where=totals > 0)
    own = (counts - discounts) / totals[counted.contexts]
    return own + back_offs[counted.contexts] * lower[counted.suffixes], back_offs


def _discounts(counts: Longs) -> Doubles:
    """Return the Kneser-Ney discounts for the counts 0, 1, 2, and 3 or more."""
    times = np.bincount(np.minimum(counts, 5), minlength=6)
    if not times[1:4].all():
        return _FALLBACK_DISCOUNTS
    each = np.arange(1, 4)
    discounts = each - (each + 1) * times[1] / (times[1] + 2 * times[2]) * times[2:5] / times[1:4]
    return np.append(0, discounts) if (discounts > 0).all() else _FALLBACK_DISCOUNTS
