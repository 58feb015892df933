"""Cluster the target's words into classes (Kneser and Ney 1993), which replace tags where neither side has any."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.tagging.exchange import Neighbours, exchange
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.words import is_punctuation, lower_words, matches
from treecast.transforms.passes.moves import Passes, Titled
from treecast.transforms.passes.summaries import Sample

CLASSES = 14  # With punctuation and the unlisted tag, these fill whole blocks of the chart.
_SENTENCES = 20_000
_LEAST_COUNT = 4
_ROUNDS = 20
_PAUSE = -1  # The key of all punctuation, and of the gap between two sentences.


class WordClasses(NamedTuple):
    keys: Longs  # The hashed forms, suffixes and shapes that have a class.
    classes: Ints


def induce_classes(pairs: Passes) -> Passes:
    """Return the pairs with a word class, `C0` to `C13` or `PUNCT`, as each target token's tag."""
    classes = pairs.summarise(Titled("classes", "cluster the words"), sample_sentences, cluster_words)
    return pairs.rewrite(Titled("classify", "give each word its class"), classify_words, classes=classes)


def sample_sentences(pairs: pa.Table) -> Sample:
    return Sample.of(pairs.select(["id", "tokens"]), _SENTENCES)


def _clues(tokens: pa.ChunkedArray) -> Longs:
    """Return [3, tokens]: the keys of each form, suffix and shape. A token is classed by the first that is frequent."""
    words = arrays.items(tokens)
    lower = lower_words(tokens)
    shapes = np.select([matches(words, r"\pN"), matches(words, r"^\p{Lu}")], [1, 2], 3)
    clues = np.stack([arrays.keys_of(lower), arrays.keys_of(pc.utf8_slice_codeunits(lower, -2)) ^ shapes, shapes])
    return np.where(is_punctuation(words), _PAUSE, clues)


def cluster_words(sample: Sample) -> WordClasses:
    tokens = sample.table()["tokens"]
    text, *coarser = _clues(tokens)
    for clues in coarser:
        _, units, counts = np.unique(text, return_inverse=True, return_counts=True)
        text = np.where(counts[units] < _LEAST_COUNT, clues, text)
    text = np.insert(text, arrays.offsets(tokens)[1:], _PAUSE)
    keys, counts = np.unique(np.append(text, _PAUSE), return_counts=True)
    keys = keys[np.lexsort((-counts, keys == _PAUSE))]
    units = positions_in(keys, text).astype(np.int64)
    classes = np.append(np.arange(len(keys) - 1) % CLASSES, CLASSES).astype(np.int32)
    after, before = (neighbours(units, np.roll(units, shift), len(keys)) for shift in (-1, 1))
    exchange(after, before, classes, len(keys) - 1, CLASSES, _ROUNDS)
    return WordClasses(keys, classes)


def neighbours(words: Longs, others: Longs, size: int) -> Neighbours:
    bigrams, counts = np.unique(words * size + others, return_counts=True)
    return Neighbours(arrays.offsets_of_owners(bigrams // size, size), bigrams % size, counts)


def classify_words(pairs: pa.Table, classes: WordClasses) -> pa.Table:
    known = [positions_in(classes.keys, clues) for clues in _clues(pairs["tokens"])]
    numbers = np.select([found != ABSENT for found in known], [classes.classes[found] for found in known], 0)
    names = pa.array([*(f"C{number}" for number in range(CLASSES)), "PUNCT"])
    return with_column(pairs, "tags", arrays.lists(arrays.offsets(pairs["tokens"]), names.take(numbers)))
