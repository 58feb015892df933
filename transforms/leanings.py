"""Which way words lean: whether they tend to open a phrase, like prepositions, or to close one.

A word opens phrases if it follows punctuation or the start of a sentence more often than it precedes
punctuation or the end. Nothing is assumed about the language, so mirrored text gives mirrored leanings.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.jit import Flags, Floats, Longs
from treecast.kernels.tally import positions_in
from treecast.schemas.treebank import LEANINGS
from treecast.transforms import arrays
from treecast.transforms.summaries import Frequent, names_of
from treecast.transforms.words import is_punctuation, lower_words

_CAPACITY = {"word": 1 << 14, "tag": 1 << 10}
_TAG_WEIGHT = 2.0  # A word's tag counts as this many observations of the word.
_UNDECIDED = 0.1


class Vocabulary(NamedTuple):
    word: Frequent
    tag: Frequent


class EdgeCounts(NamedTuple):
    """For each candidate of one kind."""

    occurs: Longs
    opens: Longs
    closes: Longs
    names: dict[int, str]


class Edges(NamedTuple):
    word: EdgeCounts
    tag: EdgeCounts


def _columns(pairs: pa.Table) -> dict[str, pa.Array]:
    return {"word": lower_words(pairs["tokens"]), "tag": arrays.items(pairs["tags"])}


def survey_vocabulary(pairs: pa.Table) -> Vocabulary:
    return Vocabulary(**{k: Frequent.of(arrays.keys_of(c), _CAPACITY[k]) for k, c in _columns(pairs).items()})


def count_edges(pairs: pa.Table, vocabulary: Vocabulary) -> Edges:
    opens, closes = _at_edges(pairs)
    counts = {}
    for (kind, column), frequent in zip(_columns(pairs).items(), vocabulary, strict=True):
        keys = arrays.keys_of(column)
        recounts = (frequent.recount(chosen) for chosen in (keys, keys[opens], keys[closes]))
        counts[kind] = EdgeCounts(next(recounts), next(recounts), next(recounts), names_of(frequent.tally.keys, column))
    return Edges(**counts)


def _at_edges(pairs: pa.Table) -> tuple[Flags, Flags]:
    punctuation, bounds = is_punctuation(arrays.items(pairs["tokens"])), arrays.offsets(pairs["tokens"])
    opens, closes = np.roll(punctuation, 1), np.roll(punctuation, -1)
    opens[bounds[:-1]], closes[bounds[1:] - 1] = True, True
    return opens & ~punctuation, closes & ~punctuation


def leanings_table(edges: Edges, vocabulary: Vocabulary) -> pa.Table:
    tables = []
    for kind, counts, frequent in zip(Edges._fields, edges, vocabulary, strict=True):
        chosen = frequent.commonest(counts.occurs)
        chosen = chosen[counts.opens[chosen] + counts.closes[chosen] > 0]
        names = [counts.names[position] for position in chosen.tolist()]
        tables.append(pa.table([[kind] * len(chosen), names, counts.opens[chosen], counts.closes[chosen]], LEANINGS))
    return pa.concat_tables(tables)


def learn_leanings(pairs: pa.Table) -> pa.Table:
    """From pairs that are all at hand."""
    vocabulary = survey_vocabulary(pairs)
    return leanings_table(count_edges(pairs, vocabulary), vocabulary)


def word_leans(pairs: pa.Table, leanings: pa.Table) -> Floats:
    """For each target word: up to 0.5 if it opens phrases, down to -0.5 if it closes them; NaN for punctuation."""
    counts = {}
    for kind, column in _columns(pairs).items():
        known = leanings.filter(pc.equal(leanings["kind"], kind))
        rows = positions_in(arrays.keys_of(known["name"]), arrays.keys_of(column))
        counts[kind] = [np.append(arrays.numbers(known[name]), 0)[rows] for name in ("opens", "closes")]
    by_tag = (counts["tag"][0] + 0.5) / (counts["tag"][0] + counts["tag"][1] + 1)
    leans = (counts["word"][0] + _TAG_WEIGHT * by_tag) / (counts["word"][0] + counts["word"][1] + _TAG_WEIGHT) - 0.5
    leans[np.abs(leans) < _UNDECIDED] = 0
    leans[is_punctuation(arrays.items(pairs["tokens"]))] = np.nan
    return np.asarray(leans, np.float32)
