"""Relation labels: carried over with the arcs, and learned for the arcs that were not projected."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.cues import Side
from treecast.kernels.dependency.features import Words
from treecast.kernels.jit import Ints, Longs
from treecast.kernels.tally import ABSENT, positions_in
from treecast.schemas.pairs import HARD_WEIGHT
from treecast.transforms import arrays
from treecast.transforms.attachment.habits import Habits
from treecast.transforms.attachment.sources import Source
from treecast.transforms.dependency.attaching import encode_words
from treecast.transforms.dependency.labelling import ROOT_RELATION, Labeller, head_places, label_arcs, telling_relations
from treecast.transforms.dependency.training import train_labeller
from treecast.transforms.learning.examples import take_census
from treecast.transforms.words import is_punctuation

_RARELY_LINKED = 0.5  # The share of a tag's words, below which projected labels are too few to speak for it.
_UNLIKE = 0.1  # A word takes no label from a counterpart whose tag is less like its own.
_MARK_RELATION = "punct"


def _relations(source: Source) -> pa.Array:
    return telling_relations(arrays.items(source.pairs["source_deprels"]))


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
    return _relations(source).take(pa.array(origins, mask=origins == ABSENT))


def _teaching_labels(sources: list[Source], heads: Ints, habits: Habits) -> pa.Array:
    """Those of roots, the carried ones, and the borrowed ones. The rest are null, and so are those of marks."""
    carried = [_carried_labels(source, heads, habits) for source in sources]
    labels = pc.coalesce(*carried, _borrowed_labels(sources[0], heads, habits))
    labels = pc.if_else(is_punctuation(arrays.items(sources[0].pairs["tokens"])), None, labels)
    return pc.if_else(heads == 0, ROOT_RELATION, labels)


def _borrowed_labels(source: Source, heads: Ints, habits: Habits) -> pa.Array:
    """For the words of a tag that is rarely linked, the label that is usual between like tags in the source."""
    relations, target, size = _relations(source), source.target, habits.likeness.shape[1] + 1
    known = arrays.flags(pc.is_valid(relations)) & ~is_punctuation(arrays.items(source.pairs["source_tokens"]))
    labels = pc.dictionary_encode(relations.filter(known))
    cells = _tag_pairs(source.side, source.heads, size)[known]
    usual = _commonest_by_cell(cells, arrays.numbers(labels.indices), size * size)
    chosen = usual[_tag_pairs(target._replace(tags=habits.like_source(target.tags)), heads, size)]
    linked = np.bincount(target.tags, target.linked) / np.maximum(np.bincount(target.tags), 1)
    return labels.dictionary.take(pa.array(chosen, mask=(chosen < 0) | (linked[target.tags] >= _RARELY_LINKED)))


def _tag_pairs(side: Side, heads: Ints, size: int) -> Longs:
    """For each word, one number for its tag and its head's."""
    return np.asarray(side.tags * size + np.append(side.tags + 1, 0)[head_places(side.offsets, heads)], np.int64)


def _commonest_by_cell(cells: Longs, values: Longs, size: int) -> Longs:
    """-1 for a cell without values."""
    base = values.max(initial=0) + 1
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


def with_mark_labels(labels: pa.Array, words: Words, heads: Ints) -> pa.Array:
    """What the labeller of `learn_labeller` leaves to a rule."""
    return pc.if_else(words.punctuation & (heads > 0), _MARK_RELATION, labels)


def label_tree(sources: list[Source], heads: Ints, habits: Habits, labeller: Labeller) -> pa.Array:
    """The label from the first source that carries one, or else the labeller's."""
    words = encode_words(sources[0].pairs["tokens"], sources[0].pairs["tags"])
    carried = [_carried_labels(source, heads, habits) for source in sources]
    return pc.coalesce(*carried, with_mark_labels(label_arcs(words, heads, labeller), words, heads))
