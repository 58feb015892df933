"""Link words by the similarity of their encoder vectors, and combine those links with the aligner's."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.scanners.links import Links
from treecast.transforms.batches import arrays
from treecast.transforms.encoder.aligner import similarity_weights

_ENCODER_SHARE = 0.8  # The encoder's share of a link's weight, at full trust.
_LEAST_WEIGHT = 0.1


def encoder_weights(pairs: pa.Table, source: Floats, target: Floats) -> Iterator[Floats]:
    """Yield each pair's link weights [source tokens, target tokens], from both sides' standardised vectors."""
    sides = (
        _directions(source, arrays.offsets(pairs["source_tokens"])),
        _directions(target, arrays.offsets(pairs["tokens"])),
    )
    return (similarity_weights(*vectors) for vectors in zip(*sides, strict=True))


def _directions(vectors: Floats, bounds: Longs) -> Iterator[Floats]:
    return iter(np.split(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-12), bounds[1:-1]))


def given_weights(pairs: pa.Table) -> Iterator[Floats]:
    """Yield the weights of each pair's existing links, as [source tokens, target tokens]."""
    links = arrays.to_links(pairs["links"])
    shapes = zip(arrays.lengths(pairs["source_tokens"]), arrays.lengths(pairs["tokens"]), strict=True)
    for shape, (start, end) in zip(shapes, pairwise(links.offsets), strict=True):
        weights = np.zeros(shape, np.float32)
        weights[links.sources[start:end], links.targets[start:end]] = links.weights[start:end]
        yield weights


def fused_links(pairs: pa.Table, source: Floats, target: Floats, trust: float) -> pa.Array:
    """Return LINKS that average the two weights, with a bonus where both agree, since they make different errors."""
    share = _ENCODER_SHARE * trust
    found = []
    for given, own in zip(given_weights(pairs), encoder_weights(pairs, source, target), strict=True):
        weights = (1 - share) * given + share * own + trust * given * own
        weights /= np.maximum(weights.max(axis=0), 1)
        kept = np.nonzero(weights >= _LEAST_WEIGHT)
        found.append((*(ends.astype(np.int32) for ends in kept), np.round(weights[kept], 2).astype(np.float32)))
    bounds = arrays.offsets_from(np.array([len(own[0]) for own in found]))
    return arrays.from_links(Links(bounds, *map(np.concatenate, zip(*found, strict=True))))
