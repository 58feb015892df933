"""The corrector's network: stacked LSTMs over the words' features, and scores of tags, arcs and relations on top."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints
from treecast.kernels.base.lanes import LANES
from treecast.schemas.formats.labels import RELATIONS, UPOS
from treecast.transforms.correcting.features import CELL_FEATURES, LOG_MARGINAL, WORD_FEATURES, Features
from treecast.transforms.glosses import glossary
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.network.layers import Layers, Shapes, Units, dense_shapes, in_lanes
from treecast.transforms.network.stored import PackedWeights
from treecast.transforms.network.trees import TreeScorer, tree_shapes

FORMAT = StoredFormat("corrector network", 1)
_DROPOUT = 0.3
# The weights for the language's own words start from nothing, and so learn this much faster than the others.
_OWN_SCALES = {"input": 20.0, "tag": 50.0, "relation": 50.0}
_PROJECTION_WEIGHT = np.float32(4)  # An untrained network starts from the projection's own ranking of the heads.


class CorrectorNetwork(NamedTuple):
    """The trained weights, with what left-out languages showed about how far to believe them."""

    weights: PackedWeights
    temperature: float = 1.0  # Arc scores that are divided by this give marginals that are as high as their accuracy.
    margin: float = 10.0  # A language's UAS mostly lies within so many points of its mean confidence.

    @property
    def reads_glosses(self) -> bool:
        return self.weights.shapes()["input"][0] > WORD_FEATURES + 1

    def check(self) -> "CorrectorNetwork":
        """Return the network, or raise ValueError if its sizes are not those that the kernels expect."""
        width = self.weights.unpacked()["root"].shape[1]
        shapes = network_shapes(width, glossed=self.reads_glosses)
        if width % (2 * LANES) or self.weights.shapes() != shapes or self.temperature <= 0:
            raise ValueError("the sizes do not fit together")
        return self


def save_network(network: CorrectorNetwork, path: str) -> None:
    save_fields(path, FORMAT, network)


def load_network(path: str) -> CorrectorNetwork:
    return load_fields(path, FORMAT, CorrectorNetwork, CorrectorNetwork.check)


def network_shapes(width: int, *, glossed: bool = False) -> Shapes:
    """Return the shape of each matrix. `width` must be a multiple of twice LANES."""
    inputs = WORD_FEATURES + glossary.WIDTH * glossed
    return dense_shapes("input", inputs, width) | tree_shapes(width, CELL_FEATURES, len(UPOS), len(RELATIONS))


def own_shapes(general: Shapes, keys: int, relations: int) -> Shapes:
    """Return the shapes of what tuning adds: three tables for the language's own words, and a layer for subtypes."""
    tables = {f"own.{name}": (keys, general[name][1]) for name in ("input", "tag", "relation")}
    return tables | {"own.subtype": (general["relation"][0], in_lanes(relations))}


class Reading:
    """One pass of the network over a batch. The scores of tags and relations have unused columns at the end."""

    def __init__(self, layers: Layers, features: Features) -> None:
        self._layers = layers
        self._features = features
        if features.shared:
            sums = layers.dense_with_shared("input", features.words, features.shared)
        else:
            sums = layers.dense("input", layers.dropout(Units(features.words, is_input=True), _DROPOUT))
        words = layers.rectified(self._with_own_words("input", sums))
        self._scorer = TreeScorer(layers, features.offsets, words, features.cells, _DROPOUT)
        self.tags = self._dense("tag", self._scorer.words)
        self.arc_changes = self._scorer.arcs

    def _dense(self, name: str, inputs: Units) -> Units:
        return self._with_own_words(name, self._layers.dense(name, inputs))

    def _with_own_words(self, name: str, outputs: Units) -> Units:
        """Return a layer's output, plus what a tuned network has learned about each word's form and affixes."""
        if (own_words := self._features.own_words) is None:
            return outputs
        return self._layers.summed(outputs, self._layers.embedded(f"own.{name}", own_words, _OWN_SCALES[name]))

    def arc_scores(self) -> Floats:
        return self.arc_changes.values + _PROJECTION_WEIGHT * self._features.cells[:, LOG_MARGINAL]

    def relations(self, heads: Ints) -> tuple[Units, Units | None]:
        """Return the scores of each word's relations given `heads` [words], and those of a tuned network's subtypes."""
        hidden = self._scorer.of_arcs_from(heads)
        is_tuned = self._features.own_words is not None
        return self._dense("relation", hidden), self._layers.dense("own.subtype", hidden) if is_tuned else None
