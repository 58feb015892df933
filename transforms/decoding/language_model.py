"""A language model, and the words that it knows."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Floats, Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.decoding.ngrams import Ngrams, ngram_table, sentence_scores
from treecast.transforms.batches import arrays

MARKERS = ("<s>", "</s>", "<unk>")


def marker_keys() -> Longs:
    return arrays.keys_of(pa.array(MARKERS))


class LanguageModel(NamedTuple):
    """The start of a sentence has the probability 1, so that it can be scored like any word."""

    ngrams: Ngrams
    vocabulary: Longs

    @staticmethod
    def of(keys: list[Longs], scores: list[Floats], vocabulary: Longs) -> "LanguageModel":
        """From the n-grams of each order."""
        table = ngram_table(np.concatenate(keys))
        return LanguageModel(Ngrams(table, np.concatenate(scores).astype(np.float32), len(keys)), np.unique(vocabulary))

    def word_keys(self, words: pa.Array) -> Longs:
        """A word that is unknown, or is spelled like a marker, gets the key of `<unk>`."""
        keys = arrays.keys_of(words)
        is_known = (positions_in(self.vocabulary, keys) != ABSENT) & ~np.isin(keys, marker_keys())
        return np.where(is_known, keys, marker_keys()[-1])

    def scores(self, sentences: pa.Array) -> Doubles:
        return sentence_scores(
            self.ngrams, *between_markers(arrays.offsets(sentences), self.word_keys(arrays.items(sentences)))
        )


def between_markers(offsets: Longs, keys: Longs) -> tuple[Longs, Longs]:
    """The sentences with `<s>` and `</s>`."""
    start, end, _ = marker_keys()
    marked = np.insert(keys, np.repeat(offsets, 2)[1:-1], np.tile([start, end], len(offsets) - 1))
    return offsets + 2 * np.arange(len(offsets)), marked
