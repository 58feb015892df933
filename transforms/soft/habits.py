"""How the target's tags behave, as far as the source trees and the links can tell.

A target tag borrows from the source tags that it is linked to: which tags it attaches to, and whether it takes
dependents. Word order is never borrowed. It comes from the projected arcs, and from where punctuation falls.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Doubles, Floats, Ints, Longs
from treecast.kernels.soft.kinship import Side
from treecast.kernels.tally import positions_in
from treecast.transforms import arrays, leanings
from treecast.transforms.dependency.labelling import head_places
from treecast.transforms.learning.atoms import tag_keys
from treecast.transforms.soft.projection import Linking, heaviest_links, projected_arcs, source_heads
from treecast.transforms.words import lower_words

LINKS_A_WORD = 3
_MOST_TAGS = 255  # The rest count as one.
_FREQUENT = 30  # A word that is seen this often shows its own order.
_REACH = 20  # How far apart two words may be to count as a chance for an arc.


class Habits(NamedTuple):
    source_tags: Longs  # Keys.
    target_tags: Longs
    frequent_words: Longs
    likeness: Floats  # [target tag, source tag]: 1 for the source tag that it is most like.
    leafiness: Floats
    affinity: Floats
    sides: Floats
    leanings: pa.Table


def _keys(pairs: pa.Table) -> tuple[Longs, Longs]:
    return tag_keys(pairs["source_tokens"], pairs["source_tags"]), tag_keys(pairs["tokens"], pairs["tags"])


def _commonest(keys: Longs, fewest: int = 1) -> Longs:
    distinct, counts = np.unique(keys, return_counts=True)
    return distinct[np.argsort(-counts, kind="stable")[: min(_MOST_TAGS, int((counts >= fewest).sum()))]]


def both_sides(pairs: pa.Table, linking: Linking, source_tags: Longs, target_tags: Longs) -> tuple[Side, Side]:
    def side(column: str, keys: Longs, known: Longs, ends: Longs) -> Side:
        unlinked = np.maximum(1 - np.bincount(ends, linking.links.weights, len(keys)), 0).astype(np.float32)
        return Side(arrays.offsets(pairs[column]), positions_in(known, keys) % np.int32(len(known) + 1), unlinked)

    source_keys, target_keys = _keys(pairs)
    source = side("source_tokens", source_keys, source_tags, linking.sources)
    return source, side("tokens", target_keys, target_tags, linking.targets)


def word_classes(pairs: pa.Table, tags: Ints, frequent_words: Longs) -> Ints:
    found = positions_in(frequent_words, arrays.keys_of(lower_words(pairs["tokens"])))
    return np.where(found < 0, tags + np.int32(len(frequent_words)), found)


def learn_habits(pairs: pa.Table) -> Habits:
    source_tags, target_tags = map(_commonest, _keys(pairs))
    linking = heaviest_links(pairs, LINKS_A_WORD)
    frequent = _commonest(arrays.keys_of(lower_words(pairs["tokens"])), _FREQUENT)
    source, target = both_sides(pairs, linking, source_tags, target_tags)
    counterparts = _counterparts(source, target, linking, source_tags, target_tags)
    # Squares favour a tag's usual counterpart over the noise in the links.
    shares = counterparts**2 / (counterparts**2).sum(axis=1, keepdims=True)
    leafiness, affinity = _source_habits(source, source_heads(pairs), len(source_tags) + 1)
    by_tag = np.einsum("ts,sh->th", shares, affinity)
    tables = (
        counterparts / counterparts.max(axis=1, keepdims=True),
        (shares * leafiness).sum(axis=1),
        np.column_stack([by_tag[:, 0], np.einsum("ts,hs->th", by_tag[:, 1:], shares)]),
        _sides(pairs, word_classes(pairs, target.tags, frequent), len(frequent) + len(target_tags) + 1),
    )
    likeness, leaves, attraction, sides = (np.ascontiguousarray(table, np.float32) for table in tables)
    vocabulary = leanings.survey_vocabulary(pairs)
    leans = leanings.leanings_table(leanings.count_edges(pairs, vocabulary), vocabulary)
    return Habits(source_tags, target_tags, frequent, likeness, leaves, attraction, sides, leans)


def _counts(shape: tuple[int, ...], places: tuple[Ints | Longs, ...], weights: Floats | float = 1.0) -> Doubles:
    counts = np.zeros(shape)
    np.add.at(counts, places, weights)
    return counts


def _counterparts(source: Side, target: Side, linking: Linking, source_tags: Longs, target_tags: Longs) -> Doubles:
    """An unlinked word counts for the source tag of its own name or, without one, for the unlinked source words."""
    shape = (len(target_tags) + 1, len(source_tags) + 1)
    linked = _counts(shape, (target.tags[linking.targets], source.tags[linking.sources]), linking.links.weights)
    spare = np.bincount(source.tags, source.unlinked, shape[1]) + 0.01
    namesakes = np.append(positions_in(source_tags, target_tags), -1)
    guesses = np.where(namesakes[:, None] < 0, spare / spare.sum(), namesakes[:, None] == np.arange(shape[1]))
    return np.asarray(linked + (np.bincount(target.tags, target.unlinked, shape[0])[:, None] + 1) * guesses)


def _source_habits(source: Side, heads: Ints, size: int) -> tuple[Doubles, Doubles]:
    """How often each tag is a leaf; and the logarithm of its arcs to each tag, over its chances by nearness."""
    tags, rows, parents = source.tags, arrays.owners(source.offsets), head_places(source.offsets, heads)
    words, is_parent = np.bincount(tags, minlength=size), np.isin(np.arange(len(tags)), parents)
    near = np.zeros((size, size))
    for distance in range(1, _REACH):
        together = rows[distance:] == rows[:-distance]
        near += _counts(near.shape, (tags[distance:][together], tags[:-distance][together])) / distance
    arcs = _counts((size, size + 1), (tags, np.where(parents < 0, 0, tags[parents] + 1)))
    affinity = np.log((arcs + 0.01) / (np.column_stack([words / 4, near + near.T]) + 1) + 0.003)
    return (np.bincount(tags, ~is_parent, size) + 0.5) / (words + 1), affinity


def _sides(pairs: pa.Table, classes: Ints, size: int) -> Doubles:
    """How much likelier than evens it is that a projected head is on each side. Rare pairs follow the word's class."""
    words, heads, _, weights = projected_arcs(pairs)
    inner, bounds = heads > 0, arrays.offsets(pairs["tokens"])
    words, places = words[inner], (bounds[arrays.owners(bounds)[words]] + heads - 1)[inner]
    cells = (classes[words], classes[places], (places > words).astype(np.int64))
    counts = _counts((size, size, 2), cells, weights[inner])
    overall = (counts.sum(axis=1, keepdims=True) + 2) / (counts.sum(axis=(1, 2), keepdims=True) + 4)
    return np.asarray(np.log(2 * (counts + 5 * overall) / (counts.sum(axis=2, keepdims=True) + 5)))
