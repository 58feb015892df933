"""Relation labels: carried over with the arcs, and learned for the arcs that were not projected."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.jit import Ints
from treecast.schemas.pairs import HARD_WEIGHT
from treecast.transforms import arrays
from treecast.transforms.dependency.labelling import head_places
from treecast.transforms.soft.habits import LINKS_A_WORD, Habits, both_sides
from treecast.transforms.soft.projection import heaviest_links, projected_arcs, source_heads

_RARELY_LINKED = 0.5  # The share of a tag's words, below which projected labels are too few to speak for it.


def projected_labels(pairs: pa.Table, heads: Ints) -> pa.Array:
    """The source's label for each word whose head is a projected one, and null for the others."""
    found, origins = projected_arcs(pairs), np.full(len(heads), -1)
    same = (heads[found.words] == found.heads) & (found.weights > HARD_WEIGHT)
    origins[found.words[same]] = found.origins[same]
    return arrays.items(pairs["source_deprels"]).take(pa.array(origins, mask=origins < 0))


def teaching_labels(pairs: pa.Table, heads: Ints, habits: Habits) -> pa.Array:
    """Where a tag is rarely linked, its words take the label that is usual between like tags in the source."""
    source, target = both_sides(pairs, heaviest_links(pairs, LINKS_A_WORD), habits.source_tags, habits.target_tags)
    labels = pc.dictionary_encode(arrays.items(pairs["source_deprels"]))
    size, like = habits.likeness.shape[1] + 1, habits.likeness.argmax(axis=1)[target.tags]
    theirs = source.tags * size + np.append(source.tags + 1, 0)[head_places(source.offsets, source_heads(pairs))]
    ours = like * size + np.append(like + 1, 0)[head_places(target.offsets, heads)]

    seen, counts = np.unique(np.stack([theirs, arrays.numbers(labels.indices)]), axis=1, return_counts=True)
    seen = seen[:, np.lexsort((-counts, seen[0]))]
    cells, commonest = np.unique(seen[0], return_index=True)
    usual = np.full(size * size, -1)
    usual[cells] = seen[1, commonest]

    linked = np.bincount(target.tags, 1 - target.unlinked) / np.maximum(np.bincount(target.tags), 1)
    unfit = (usual[ours] < 0) | ((linked[target.tags] >= _RARELY_LINKED) & (heads > 0))
    return pc.coalesce(projected_labels(pairs, heads), labels.dictionary.take(pa.array(usual[ours], mask=unfit)))
