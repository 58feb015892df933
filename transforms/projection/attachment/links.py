"""Select each target word's strongest links, and project the source's arcs over them."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.scanners.links import Links
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places, row_offsets
from treecast.transforms.batches.pairs import source_heads


class Linking(NamedTuple):
    """Links, with the index of each link's source token and target token in the whole batch."""

    links: Links
    sources: Longs
    targets: Longs


class Projected(NamedTuple):
    """Projected arcs of the target. A word has several if its counterpart's head is linked to several words."""

    words: Longs  # The dependent's index in the batch.
    heads: Longs  # Heads count from 1 within the sentence, and 0 is the root.
    origins: Longs  # The index of the dependent's counterpart among the batch's source tokens.
    weights: Floats

    def arcs(self, word_offsets: Longs) -> Longs:
        """Return the index of each of these arcs among all possible arcs of the batch."""
        return np.asarray(row_offsets(word_offsets)[self.words] + self.heads)


def heaviest_links(pairs: pa.Table, most: int) -> Linking:
    """Return each target word's `most` heaviest links, scaled to sum to 1 at most. Ties favour shallow source words."""
    links = arrays.to_links(pairs["links"])
    source_bounds = arrays.offsets(pairs["source_tokens"])
    rows = arrays.owners(links.offsets)
    sources = source_bounds[rows] + links.sources
    targets = arrays.offsets(pairs["tokens"])[rows] + links.targets
    depths = _depths(head_places(source_bounds, source_heads(pairs)))
    order = np.lexsort((depths[sources], -links.weights, targets))
    ranks = np.arange(len(order)) - np.searchsorted(targets[order], targets[order])
    chosen = np.sort(order[(ranks < most) & (links.weights[order] > 0)])
    links = arrays.choose_links(links, chosen)
    targets = targets[chosen]
    weights = links.weights / np.maximum(np.bincount(targets, links.weights), 1)[targets]
    return Linking(links._replace(weights=weights.astype(np.float32)), sources[chosen], targets)


def _depths(above: Longs) -> Longs:
    """Return each word's depth, given its head's index. Ten steps of pointer doubling reach a depth of 1,024."""
    depths = np.append(above >= 0, False).astype(np.int64)
    above = np.append(above, -1)
    for _ in range(10):
        depths = depths + depths[above]
        above = above[above]
    return depths[:-1]


def projected_arcs(pairs: pa.Table) -> Projected:
    """Return arcs from each target word to the words linked to its counterpart's head, using heaviest links only."""
    links, sources, targets = heaviest_links(pairs, 1)
    parents = head_places(arrays.offsets(pairs["source_tokens"]), source_heads(pairs))[sources]
    # Links are sorted by source, so those of one parent are a run.
    starts = np.searchsorted(sources, parents)
    ends = np.searchsorted(sources, parents, side="right")
    bounds = arrays.offsets_from(np.where(parents < 0, 1, ends - starts))
    ours = arrays.owners(bounds)
    theirs = starts[ours] + np.arange(len(ours)) - bounds[ours]
    is_root = parents[ours] < 0
    heads = np.where(is_root, 0, links.targets[theirs] + 1).astype(np.int64)
    weights = links.weights[ours] * np.where(is_root, np.float32(1), links.weights[theirs])
    return Projected(targets[ours], heads, sources[ours], weights)
