"""Source arcs carried over weighted links."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Floats, Ints, Longs
from treecast.kernels.links import Links
from treecast.transforms import arrays
from treecast.transforms.dependency.arcs import row_offsets
from treecast.transforms.dependency.labelling import head_places


class Linking(NamedTuple):
    """Links, and their two ends as words of the batch."""

    links: Links
    sources: Longs
    targets: Longs


class Projected(NamedTuple):
    """Arcs of the target. A word has several if its counterpart's head is linked to several words."""

    words: Longs  # Of the batch.
    heads: Longs  # From 1 within the sentence, and 0 for the root.
    origins: Longs  # The word's counterpart, as a source word of the batch.
    weights: Floats

    def arcs(self, word_offsets: Longs) -> Longs:
        return np.asarray(row_offsets(word_offsets)[self.words] + self.heads)


def source_heads(pairs: pa.Table) -> Ints:
    return arrays.numbers(arrays.items(pairs["source_heads"]), np.int32)


def heaviest_links(pairs: pa.Table, most: int) -> Linking:
    """A few links for each target word, scaled to weigh 1 at most. Of equal links, those nearest the root are kept."""
    links, source_bounds = arrays.to_links(pairs["links"]), arrays.offsets(pairs["source_tokens"])
    rows = arrays.owners(links.offsets)
    sources, targets = source_bounds[rows] + links.sources, arrays.offsets(pairs["tokens"])[rows] + links.targets
    depths = _depths(head_places(source_bounds, source_heads(pairs)))
    order = np.lexsort((depths[sources], -links.weights, targets))
    ranks = np.arange(len(order)) - np.searchsorted(targets[order], targets[order])
    chosen = np.sort(order[(ranks < most) & (links.weights[order] > 0)])
    links, targets = arrays.choose_links(links, chosen), targets[chosen]
    weights = links.weights / np.maximum(np.bincount(targets, links.weights), 1)[targets]
    return Linking(links._replace(weights=weights.astype(np.float32)), sources[chosen], targets)


def _depths(above: Longs) -> Longs:
    """By pointer doubling, in as many steps as the deepest tree may need."""
    depths, above = np.append(above >= 0, False).astype(np.int64), np.append(above, -1)
    for _ in range(10):
        depths, above = depths + depths[above], above[above]
    return depths[:-1]


def projected_arcs(pairs: pa.Table) -> Projected:
    """Each target word keeps its heaviest link, and takes as heads the words linked to its counterpart's head."""
    links, sources, targets = heaviest_links(pairs, 1)
    parents = head_places(arrays.offsets(pairs["source_tokens"]), source_heads(pairs))[sources]
    # Links are sorted by source, so those of one parent are a run.
    starts, ends = np.searchsorted(sources, parents), np.searchsorted(sources, parents, side="right")
    bounds = arrays.offsets_from(np.where(parents < 0, 1, ends - starts))
    ours = arrays.owners(bounds)
    theirs, is_root = starts[ours] + np.arange(len(ours)) - bounds[ours], parents[ours] < 0
    heads = np.where(is_root, 0, links.targets[theirs] + 1).astype(np.int64)
    weights = links.weights[ours] * np.where(is_root, np.float32(1), links.weights[theirs])
    return Projected(targets[ours], heads, sources[ours], weights)
