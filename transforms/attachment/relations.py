"""Relation labels: carried over with the arcs, and learned for the arcs that were not projected."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.cues import Side
from treecast.kernels.jit import Flags, Ints, Longs
from treecast.kernels.tally import ABSENT, positions_in
from treecast.schemas.pairs import HARD_WEIGHT
from treecast.transforms import arrays
from treecast.transforms.attachment.habits import Habits
from treecast.transforms.attachment.sources import Source
from treecast.transforms.dependency.attaching import encode_words
from treecast.transforms.dependency.labelling import Labeller, head_places, label_arcs
from treecast.transforms.dependency.training import train_labeller
from treecast.transforms.learning.examples import take_census

_RARELY_LINKED = 0.5  # The share of a tag's words, below which projected labels are too few to speak for it.
_UNLIKE = 0.1  # A word takes no label from a counterpart whose tag is less like its own.
_MARK_RELATION = "punct"


def _carried_labels(source: Source, heads: Ints, habits: Habits) -> pa.Array:
    """The source's label where hard links carry a source arc onto the word's, and null elsewhere."""
    links, sources, targets = source.linking
    parents, above = head_places(source.side.offsets, source.heads), head_places(source.target.offsets, heads)
    hard, size = np.flatnonzero(links.weights > HARD_WEIGHT), len(heads) + 1
    sources, targets = sources[hard], targets[hard]
    found = positions_in(sources * size + targets + 1, np.maximum(parents[sources] * size + above[targets] + 1, 0))
    alike = habits.likeness[source.target.tags[targets], source.side.tags[sources]] >= _UNLIKE
    carried = np.flatnonzero(alike & (found != ABSENT) & (parents[sources] >= 0) & (above[targets] >= 0))
    origins = np.full(len(heads), ABSENT)
    np.maximum.at(origins, targets[carried], sources[carried])
    return arrays.items(source.pairs["source_deprels"]).take(pa.array(origins, mask=origins == ABSENT))


def _teaching_labels(sources: list[Source], heads: Ints, habits: Habits) -> pa.Array:
    """Carried labels, and mostly null elsewhere.

    Roots, and the words of a tag that is rarely linked, take the label that is usual between like tags in a source.
    """
    carried = [_carried_labels(source, heads, habits) for source in sources]
    return pc.coalesce(*carried, _borrowed_labels(sources[0], heads, habits))


def _borrowed_labels(source: Source, heads: Ints, habits: Habits) -> pa.Array:
    labels, target = pc.dictionary_encode(arrays.items(source.pairs["source_deprels"])), source.target
    size = habits.likeness.shape[1] + 1
    usual = _commonest_by_cell(_tag_pairs(source.side, source.heads, size), arrays.numbers(labels.indices), size * size)
    chosen = usual[_tag_pairs(target._replace(tags=habits.like_source(target.tags)), heads, size)]
    linked = np.bincount(target.tags, target.linked) / np.maximum(np.bincount(target.tags), 1)
    borrows = (linked[target.tags] < _RARELY_LINKED) | (heads == 0)
    return labels.dictionary.take(pa.array(chosen, mask=(chosen < 0) | ~borrows))


def _tag_pairs(side: Side, heads: Ints, size: int) -> Longs:
    """For each word, one number for its tag and its head's."""
    return np.asarray(side.tags * size + np.append(side.tags + 1, 0)[head_places(side.offsets, heads)], np.int64)


def _commonest_by_cell(cells: Longs, values: Longs, size: int) -> Longs:
    """-1 for a cell without values."""
    base = values.max() + 1
    seen, counts = np.unique(cells * base + values, return_counts=True)
    seen = seen[np.argsort(-counts, kind="stable")]
    filled, first = np.unique(seen // base, return_index=True)
    commonest = np.full(size, -1)
    commonest[filled] = seen[first] % base
    return commonest


def learn_labeller(sources: list[Source], heads: Ints, habits: Habits, workers: int = 1) -> Labeller:
    pairs, bounds = sources[0].pairs, sources[0].target.offsets
    arcs = {
        "heads": arrays.lists(bounds, heads),
        "deprels": arrays.lists(bounds, _teaching_labels(sources, heads, habits)),
    }
    trees = pa.table({"tokens": pairs["tokens"], "tags": pairs["tags"], **arcs})
    return train_labeller(lambda: [trees], take_census(lambda: [trees], "deprels"), workers=workers)


def label_tree(sources: list[Source], heads: Ints, is_word: Flags, habits: Habits, labeller: Labeller) -> pa.Array:
    """The label from the first source that carries one, or else the labeller's."""
    learned = label_arcs(encode_words(sources[0].pairs["tokens"], sources[0].pairs["tags"]), heads, labeller)
    carried = [_carried_labels(source, heads, habits) for source in sources]
    return pc.coalesce(*carried, pc.if_else(is_word, learned, _MARK_RELATION))
