"""Tag and parse sentences with a trained network.

Trees are decoded by minimum Bayes risk, and relations as in the linear family.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Longs
from treecast.kernels.charts.arcs_and_edges import ARCS, tree_marginals
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import at_heads, best_heads, pieces
from treecast.transforms.network.layers import Layers, Weights
from treecast.transforms.network.training import log_softmax
from treecast.transforms.parsers.dependency.labelling import UNSEEN_LABEL, allowed_relations
from treecast.transforms.parsers.dependency.parser import Dependencies
from treecast.transforms.parsers.network.network import ParserNetwork, Reading

_PIECE = {"most_arcs": 1 << 18, "arcs_a_word": 30}


class Analysis(NamedTuple):
    tags: pa.ListArray
    dependencies: Dependencies


def analyse(tokens: pa.Array, network: ParserNetwork, weights: Weights, tags: pa.Array | None = None) -> Analysis:
    """Return tags and a projective tree for each sentence. Any given `tags` are evidence, and are kept."""
    found = [
        _analyse_piece(tokens[piece], network, weights, None if tags is None else tags[piece])
        for piece in pieces(arrays.offsets(tokens), **_PIECE)
    ]
    own_tags, *columns = (pa.concat_arrays(column) for column in zip(*found, strict=True))
    return Analysis(own_tags, Dependencies(*columns))


def _analyse_piece(tokens: pa.Array, network: ParserNetwork, weights: Weights, tags: pa.Array | None) -> list[pa.Array]:
    bounds = arrays.offsets(tokens)
    given: Longs = np.full(bounds[-1], -1)
    if tags is not None and network.reads_tags:
        given = arrays.places_among(arrays.items(tags), network.tags)
    reading = Reading(Layers(weights), network.features(tokens, given))
    guessed = pa.array(network.tags).take(reading.tags.values[:, : len(network.tags)].argmax(axis=1))
    names = guessed if tags is None else arrays.items(tags)
    scores = np.stack([reading.arcs.values, np.zeros_like(reading.arcs.values)])
    marginals = tree_marginals(bounds, scores, np.zeros(0, np.float32))[ARCS]
    heads = best_heads(bounds, marginals).heads
    is_allowed = np.where((heads == 0)[:, None], network.root_relations, network.other_relations)
    of_relations = log_softmax(reading.relations(heads).values[:, : len(network.relations)])
    of_relations = np.where(is_allowed, of_relations, np.float32(UNSEEN_LABEL))
    relations = allowed_relations(bounds, heads, arrays.keys_of(names), network.relations, of_relations)
    confidences = np.minimum(at_heads(bounds, marginals, heads), 1)
    return [arrays.lists(bounds, column) for column in (names, heads, relations, confidences)]
