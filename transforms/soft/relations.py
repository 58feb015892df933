"""Relation labels: carried over with the arcs, and learned for the arcs that were not projected."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.jit import Ints, Longs
from treecast.kernels.soft.kinship import Side
from treecast.schemas.pairs import HARD_WEIGHT
from treecast.transforms import arrays
from treecast.transforms.dependency.labelling import head_places
from treecast.transforms.soft.habits import LINKS_A_WORD, Habits, both_sides
from treecast.transforms.soft.projection import heaviest_links, projected_arcs, source_heads

_RARELY_LINKED = 0.5  # The share of a tag's words, below which projected labels are too few to speak for it.
_UNLIKE = 0.1  # A word takes no label from a counterpart whose tag is less like its own.


def teaching_labels(pairs: pa.Table, heads: Ints, habits: Habits) -> pa.Array:
    """The source's label where the head is a projected one, and mostly null elsewhere.

    Roots, and the words of a tag that is rarely linked, take the label that is usual between like tags in the source.
    """
    source, target = both_sides(pairs, heaviest_links(pairs, LINKS_A_WORD), habits.source_tags, habits.target_tags)
    labels = pc.dictionary_encode(arrays.items(pairs["source_deprels"]))
    numbers, size = arrays.numbers(labels.indices), habits.likeness.shape[1] + 1
    usual = _commonest_by_cell(_tag_pairs(source, source_heads(pairs), size), numbers, size * size)
    like_source = target._replace(tags=habits.likeness.argmax(axis=1)[target.tags])
    linked = np.bincount(target.tags, 1 - target.unlinked) / np.maximum(np.bincount(target.tags), 1)
    borrows = (linked[target.tags] < _RARELY_LINKED) | (heads == 0)
    chosen = np.where(borrows, usual[_tag_pairs(like_source, heads, size)], -1)

    found = projected_arcs(pairs)
    alike = habits.likeness[target.tags[found.words], source.tags[found.origins]] >= _UNLIKE
    sure = alike & (heads[found.words] == found.heads) & (found.weights > HARD_WEIGHT)
    chosen[found.words[sure]] = numbers[found.origins[sure]]
    return labels.dictionary.take(pa.array(chosen, mask=chosen < 0))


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
