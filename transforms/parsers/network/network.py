"""The network of the family, as it is stored, and one pass of it over a batch."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.base.lanes import LANES
from treecast.kernels.base.tally import positions_in
from treecast.transforms.batches import arrays
from treecast.transforms.network.layers import Layers, Shapes, Units, dense_shapes
from treecast.transforms.network.stored import PackedWeights
from treecast.transforms.network.trees import TreeScorer, tree_shapes
from treecast.transforms.parsers.network.features import (
    CELL_FEATURES,
    GROUPS,
    WORD_FEATURES,
    Features,
    Spellings,
    WordStatistics,
    tag_slots,
)

VECTOR_WIDTH = 64
_DROPOUT = 0.25
_VECTOR_SCALE = 3.0


class ParserNetwork(NamedTuple):
    weights: PackedWeights
    statistics: WordStatistics
    vocabulary: Longs  # The keys of the groups that have a vector. Those of the tags follow in the table.
    tags: list[str]
    relations: list[str]
    root_relations: Flags  # Whether training saw the relation on a root.
    other_relations: Flags  # Whether it saw it on any other word.
    reads_tags: bool = True  # Whether it was trained to use the tags that a text has.

    def check(self) -> None:
        """Raise ValueError if the sizes are not those that the kernels expect."""
        width = self.weights.unpacked()["root"].shape[1]
        shapes = network_shapes(width, len(self.vocabulary), len(self.tags), len(self.relations))
        relations_fit = len(self.root_relations) == len(self.other_relations) == len(self.relations)
        if width % (2 * LANES) or self.weights.shapes() != shapes or not (relations_fit and self.statistics.is_sound()):
            raise ValueError("the sizes do not fit together")

    def entries(self, spellings: Spellings) -> Longs:
        return positions_in(self.vocabulary, spellings.keys.ravel()).reshape(-1, GROUPS).astype(np.int64)

    def features(self, tokens: pa.Array, given_tags: Longs) -> Features:
        """Return the features of sentences to parse. `given_tags` [words] index the network's tags, or are -1."""
        spellings, words = Spellings.of(tokens)
        evidence = self.statistics.evidence(self.statistics.places(spellings))[words]
        entries = with_tag_entries(self.entries(spellings)[words], given_tags, len(self.vocabulary))
        of_words = arrays.rows_of_each(spellings, words)
        return Features.of(arrays.offsets(tokens), of_words, evidence, tag_slots(self.tags)[given_tags], entries)


def with_tag_entries(entries: Longs, given_tags: Longs, vocabulary: int) -> Longs:
    return np.column_stack([entries, np.where(given_tags < 0, -1, vocabulary + given_tags)])


def network_shapes(width: int, vocabulary: int, tags: int, relations: int) -> Shapes:
    shapes = dense_shapes("input", WORD_FEATURES, width) | {"vectors": (vocabulary + tags, VECTOR_WIDTH)}
    return (
        shapes | dense_shapes("from vectors", VECTOR_WIDTH, width) | tree_shapes(width, CELL_FEATURES, tags, relations)
    )


class Reading:
    """One pass over a batch. The scores of tags and relations have unused columns at the end."""

    def __init__(self, layers: Layers, features: Features) -> None:
        self._layers = layers
        vectors = layers.dropout(layers.embedded("vectors", features.entries, _VECTOR_SCALE), _DROPOUT)
        inputs = layers.dense("input", Units(features.words, is_input=True))
        words = layers.rectified(layers.summed(inputs, layers.dense("from vectors", vectors)))
        self._scorer = TreeScorer(layers, features.offsets, words, features.cells, _DROPOUT)
        self.tags = layers.dense("tag", self._scorer.words)
        self.arcs = self._scorer.arcs

    def relations(self, heads: Ints) -> Units:
        return self._layers.dense("relation", self._scorer.of_arcs_from(heads))
