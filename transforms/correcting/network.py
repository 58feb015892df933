"""The corrector's network: stacked LSTMs over the words' features, and scores of tags, arcs and relations on top."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints
from treecast.kernels.base.lanes import LANES
from treecast.schemas.formats.labels import RELATIONS, UPOS
from treecast.transforms.batches.arcs import head_places, row_offsets
from treecast.transforms.correcting.features import CELL_FEATURES, LOG_MARGINAL, WORD_FEATURES, Features
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.network.layers import Layers, Shapes, Steps, Units, arc_shapes, dense_shapes, lstm_shapes
from treecast.transforms.network.stored import PackedWeights

FORMAT = StoredFormat("corrector network", 1)
_LSTMS = ("lower", "upper")
_DROPOUT = 0.3
_PROJECTION_WEIGHT = np.float32(4)  # An untrained network starts from the projection's own ranking of the heads.


class CorrectorNetwork(NamedTuple):
    """The trained weights, with what left-out languages showed about how far to believe them."""

    weights: PackedWeights
    temperature: float = 1.0  # Arc scores that are divided by this give marginals that are as high as their accuracy.
    margin: float = 10.0  # A language's UAS mostly lies within so many points of its mean confidence.

    def check(self) -> "CorrectorNetwork":
        """Return the network, or raise ValueError if its sizes are not those that the kernels expect."""
        width = self.weights.unpacked()["root"].shape[1]
        if width % (2 * LANES) or self.weights.shapes() != network_shapes(width) or self.temperature <= 0:
            raise ValueError("the sizes do not fit together")
        return self


def save_network(network: CorrectorNetwork, path: str) -> None:
    save_fields(path, FORMAT, network)


def load_network(path: str) -> CorrectorNetwork:
    return load_fields(path, FORMAT, CorrectorNetwork, CorrectorNetwork.check)


def network_shapes(width: int) -> Shapes:
    """Return the shape of each matrix. `width` must be a multiple of twice LANES."""
    arc_width = _in_lanes(width // 3)
    shapes = dense_shapes("input", WORD_FEATURES, width)
    for name in _LSTMS:
        shapes |= lstm_shapes(name, width, width)
    shapes |= {"root": (1, width)} | arc_shapes("arc", width, CELL_FEATURES, arc_width)
    for name, inputs in {"dependent": width, "head": width, "cell": CELL_FEATURES}.items():
        shapes |= dense_shapes(f"relation.{name}", inputs, 2 * arc_width)
    shapes |= dense_shapes("relation", 2 * arc_width, _in_lanes(len(RELATIONS)))
    return shapes | dense_shapes("tag", width, _in_lanes(len(UPOS)))


def _in_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


class Reading:
    """One pass of the network over a batch. The scores of tags and relations have unused columns at the end."""

    def __init__(self, layers: Layers, features: Features) -> None:
        self._layers = layers
        self._features = features
        steps = Steps.over(features.offsets)
        inputs = layers.dropout(Units(features.words, is_input=True), _DROPOUT)
        words = layers.rectified(layers.dense("input", inputs))
        for name in _LSTMS:
            words = layers.summed(words, layers.lstm(name, layers.dropout(words, _DROPOUT), steps))
        self._words = layers.dropout(words, _DROPOUT)
        self._heads = layers.with_root("root", self._words)
        self.tags = layers.dense("tag", self._words)
        cells = Units(features.cells, is_input=True)
        self.arc_changes = layers.arc_scores("arc", features.offsets, self._words, self._heads, cells)

    def arc_scores(self) -> Floats:
        return self.arc_changes.values + _PROJECTION_WEIGHT * self._features.cells[:, LOG_MARGINAL]

    def relations(self, heads: Ints) -> Units:
        """Return the scores of each word's relations, given `heads` [words]."""
        layers = self._layers
        offsets, _, cells = self._features
        of_heads = layers.rows(layers.dense("relation.head", self._heads), head_places(offsets, heads))
        of_arcs = layers.dense("relation.cell", Units(cells[row_offsets(offsets)[:-1] + heads], is_input=True))
        hidden = layers.summed(layers.summed(layers.dense("relation.dependent", self._words), of_heads), of_arcs)
        return layers.dense("relation", layers.rectified(hidden))
