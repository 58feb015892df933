"""Merge the links of two directed alignments into one set."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.aligning.symmetrise import BACKWARD, FORWARD, HEURISTIC_BY_NAME, CandidateLinks, kept_by_heuristic
from treecast.kernels.base.jit import Floats, Ints
from treecast.schemas.errors import InputError
from treecast.schemas.settings.aligning import HEURISTICS
from treecast.schemas.tables.pairs import LINK, LINKS


class FlatLinks(NamedTuple):
    """The links of a batch, with one item per link in each array."""

    pair: Ints
    source: Ints
    target: Ints


def symmetrise(forward: pa.ListArray, backward: pa.ListArray, heuristic: str) -> pa.ListArray:
    """Merge two columns of source-first LINKS by one of Moses' heuristics. Each link of the result has weight 1.

    `forward` gives each target word at most one link, and `backward` each source word.
    """
    if heuristic not in HEURISTICS:
        raise InputError(f"There is no heuristic {heuristic!r}. Choose from {', '.join(HEURISTICS)}.")
    if len(forward) != len(backward):
        raise InputError(f"The forward links cover {len(forward)} pairs, the backward {len(backward)}.")
    candidates = unite(_flatten(forward), _flatten(backward), len(forward))
    kept = kept_by_heuristic(candidates, HEURISTIC_BY_NAME[heuristic])
    return weighted_links(candidates, kept.astype(np.float32))


def unite(forward: FlatLinks, backward: FlatLinks, pairs: int) -> CandidateLinks:
    """List each link of either direction once, with the directions that have it."""
    pair, source, target = (np.concatenate(both) for both in zip(forward, backward, strict=True))
    shape = (max(pairs, 1), int(target.max(initial=0)) + 1, int(source.max(initial=0)) + 1)
    keys = np.ravel_multi_index((pair, target, source), shape)
    _, first, candidate_of = np.unique(keys, return_index=True, return_inverse=True)
    directions = np.zeros(len(first), np.uint8)
    directions[candidate_of[: len(forward.pair)]] |= FORWARD
    directions[candidate_of[len(forward.pair) :]] |= BACKWARD
    offsets = np.searchsorted(pair[first], np.arange(pairs + 1))
    return CandidateLinks(offsets, source[first], target[first], directions)


def weighted_links(candidates: CandidateLinks, weights: Floats) -> pa.ListArray:
    """Turn the candidates that have a weight above 0 into a column of links."""
    pairs = len(candidates.offsets) - 1
    pair = np.repeat(np.arange(pairs), np.diff(candidates.offsets))
    kept = np.flatnonzero(weights > 0)
    # A stable sort leaves the targets of each source word in order.
    keys = pair[kept] << 32 | candidates.source[kept]
    order = kept[np.argsort(keys, kind="stable")]
    columns = [candidates.source[order], candidates.target[order], weights[order]]
    offsets = pa.array(np.searchsorted(kept, candidates.offsets), pa.int32())
    return pa.ListArray.from_arrays(offsets, pa.StructArray.from_arrays(columns, fields=list(LINK)), LINKS)


def _flatten(links: pa.ListArray) -> FlatLinks:
    lengths = pc.list_value_length(links).fill_null(0).to_numpy()
    flat = links.flatten()
    pair = np.repeat(np.arange(len(links), dtype=np.int32), lengths)
    return FlatLinks(pair, flat.field("source").to_numpy(), flat.field("target").to_numpy())
