"""From pairs to sentences with a weight for each span."""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.blocks.edges import DirectedWords, word_span_weights
from treecast.kernels.blocks.zones import find_blocks, span_kinds, torn_spans, word_images
from treecast.kernels.charts.inside_outside import Weighted
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import each_source
from treecast.transforms.projection.em.target import Target
from treecast.transforms.projection.shared.head_direction import head_directions

# For a distituent, a likely distituent, a neutral span and a likely constituent.
PUBLISHED_WEIGHTS = np.array([0.01, 0.1, 1, 2], np.float32)
WEIGHTS = np.array([0.6, 0.8, 1, 1.6], np.float32)
TORN_WEIGHT = np.float32(0.15)  # A gap in a span's image says more than the first-order blocks do.
_WEIGHT_RANGE = (1e-20, 1e20)  # However many sources agree.


def link_weights(pairs: pa.Table, *, as_published: bool) -> Floats:
    """[spans]: the product of what the links of each source language say."""
    bounds = arrays.offsets(pairs["tokens"])
    spans = span_offsets(bounds)
    weights = np.ones(spans[-1], np.float32)
    for view in each_source(pairs):
        links = arrays.to_links(view["links"])
        images = word_images(arrays.choose_links(links, np.flatnonzero(links.weights > HARD_WEIGHT)), bounds)
        kinds = span_kinds(find_blocks(images, bounds, not as_published), bounds, spans)
        weights *= (PUBLISHED_WEIGHTS if as_published else WEIGHTS)[kinds]
        if not as_published and len(pairs):
            weights[torn_spans(images, bounds, spans)] *= TORN_WEIGHT
        weights.clip(*_WEIGHT_RANGE, out=weights)
    return weights


def weighted_tokens(pairs: pa.Table, target: Target) -> Weighted:
    """As published."""
    bounds = arrays.offsets(pairs["tokens"])
    return Weighted(target.tag_numbers(pairs), bounds, span_offsets(bounds), link_weights(pairs, as_published=True))


def weighted_words(pairs: pa.Table, target: Target) -> tuple[Weighted, DirectedWords]:
    """Punctuation is taken out, unless a sentence has nothing else, and only weighs on the spans around it."""
    bounds = arrays.offsets(pairs["tokens"])
    directions = head_directions(pairs, target.direction_counts)
    rows = arrays.owners(bounds)
    kept = ~np.isnan(directions)
    kept |= (arrays.sums_by_row(kept, bounds) == 0)[rows]
    places = (np.arange(len(rows)) - bounds[rows]).astype(np.int32)
    words = DirectedWords(arrays.offsets_from(kept)[bounds], places[kept], np.nan_to_num(directions[kept]))
    spans = span_offsets(words.offsets)
    weights = word_span_weights(words, span_offsets(bounds), link_weights(pairs, as_published=False), spans)
    return Weighted(target.tag_numbers(pairs)[kept], words.offsets, spans, weights), words
