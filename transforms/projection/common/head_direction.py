"""Head direction: whether a word tends to open a phrase, as a preposition does, or to close one.

A word opens phrases if it follows punctuation or the start of a sentence more often than it precedes
punctuation or the end. Nothing is assumed about the language, so mirrored text gives mirrored directions.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Floats, Longs
from treecast.kernels.base.tally import positions_in
from treecast.schemas.tables.treebank import DIRECTIONS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation, lower_words
from treecast.transforms.passes.summaries import Frequent, names_of

_CAPACITY = {"word": 1 << 14, "tag": 1 << 10}
_TAG_WEIGHT = 2.0  # A word's tag counts as this many observations of the word.
_UNDECIDED = 0.1


class Vocabulary(NamedTuple):
    word: Frequent
    tag: Frequent


class EdgeCounts(NamedTuple):
    """How often each candidate word or tag occurs, and how often it follows or precedes punctuation or an edge."""

    occurs: Longs
    opens: Longs
    closes: Longs
    names: dict[int, str]


class Edges(NamedTuple):
    word: EdgeCounts
    tag: EdgeCounts


def _columns(pairs: pa.Table) -> dict[str, pa.Array]:
    return {"word": lower_words(pairs["tokens"]), "tag": arrays.items(pairs["tags"])}


def find_vocabulary(pairs: pa.Table) -> Vocabulary:
    """Return the candidates for the most frequent target words and tags of a batch."""
    return Vocabulary(**{k: Frequent.of(arrays.keys_of(c), _CAPACITY[k]) for k, c in _columns(pairs).items()})


def count_edges(pairs: pa.Table, vocabulary: Vocabulary) -> Edges:
    """Count how often each word and tag of the vocabulary occurs in a batch, and opens or closes a phrase there."""
    opens, closes = _at_edges(pairs)
    counts = {}
    for (kind, column), frequent in zip(_columns(pairs).items(), vocabulary, strict=True):
        keys = arrays.keys_of(column)
        recounts = (frequent.recount(chosen) for chosen in (keys, keys[opens], keys[closes]))
        counts[kind] = EdgeCounts(next(recounts), next(recounts), next(recounts), names_of(frequent.tally.keys, column))
    return Edges(**counts)


def _at_edges(pairs: pa.Table) -> tuple[Flags, Flags]:
    punctuation = is_punctuation(arrays.items(pairs["tokens"]))
    bounds = arrays.offsets(pairs["tokens"])
    opens = np.roll(punctuation, 1)
    closes = np.roll(punctuation, -1)
    opens[bounds[:-1]] = True
    closes[bounds[1:] - 1] = True
    return opens & ~punctuation, closes & ~punctuation


def direction_table(edges: Edges, vocabulary: Vocabulary) -> pa.Table:
    """Return the counts of the commonest words and tags as a DIRECTIONS table."""
    tables = []
    for kind, counts, frequent in zip(Edges._fields, edges, vocabulary, strict=True):
        chosen = frequent.commonest(counts.occurs)
        chosen = chosen[counts.opens[chosen] + counts.closes[chosen] > 0]
        names = [counts.names[position] for position in chosen.tolist()]
        tables.append(pa.table([[kind] * len(chosen), names, counts.opens[chosen], counts.closes[chosen]], DIRECTIONS))
    return pa.concat_tables(tables)


def learn_directions(pairs: pa.Table) -> pa.Table:
    """Return the DIRECTIONS table of pairs that are all in memory."""
    vocabulary = find_vocabulary(pairs)
    return direction_table(count_edges(pairs, vocabulary), vocabulary)


def head_directions(pairs: pa.Table, direction_counts: pa.Table) -> Floats:
    """Return [tokens]: up to 0.5 if a word opens phrases, down to -0.5 if it closes them, and NaN for punctuation."""
    counts = {}
    for kind, column in _columns(pairs).items():
        known = direction_counts.filter(pc.equal(direction_counts["kind"], kind))
        rows = positions_in(arrays.keys_of(known["name"]), arrays.keys_of(column))
        counts[kind] = [np.append(arrays.numbers(known[name]), 0)[rows] for name in ("opens", "closes")]
    tag_opens, tag_closes = counts["tag"]
    opens, closes = counts["word"]
    by_tag = (tag_opens + 0.5) / (tag_opens + tag_closes + 1)
    directions = (opens + _TAG_WEIGHT * by_tag) / (opens + closes + _TAG_WEIGHT) - 0.5
    directions[np.abs(directions) < _UNDECIDED] = 0
    directions[is_punctuation(arrays.items(pairs["tokens"]))] = np.nan
    return np.asarray(directions, np.float32)
