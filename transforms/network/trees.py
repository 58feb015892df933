"""The layers that the corrector and the parser share: stacked LSTMs, and scores of arcs and relations on top."""

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.transforms.batches.arcs import head_places, row_offsets
from treecast.transforms.network.layers import (
    Layers,
    Shapes,
    Steps,
    Units,
    arc_shapes,
    dense_shapes,
    in_lanes,
    lstm_shapes,
)

_LSTMS = ("lower", "upper")


def tree_shapes(width: int, cell_features: int, tags: int, relations: int) -> Shapes:
    """Return the shapes for a TreeScorer, and for the last layers `relation` and `tag`."""
    arc_width = in_lanes(width // 3)
    shapes: Shapes = {}
    for name in _LSTMS:
        shapes |= lstm_shapes(name, width, width)
    shapes |= {"root": (1, width)} | arc_shapes("arc", width, cell_features, arc_width)
    for name, inputs in {"dependent": width, "head": width, "cell": cell_features}.items():
        shapes |= dense_shapes(f"relation.{name}", inputs, 2 * arc_width)
    shapes |= dense_shapes("relation", 2 * arc_width, in_lanes(relations))
    return shapes | dense_shapes("tag", width, in_lanes(tags))


class TreeScorer:
    """Reads each word in its sentence, and scores every arc by its two words and the features of its cell."""

    def __init__(self, layers: Layers, offsets: Longs, words: Units, cells: Floats, dropout: float) -> None:
        self._layers = layers
        self._offsets = offsets
        self._cells = cells
        steps = Steps.over(offsets)
        for name in _LSTMS:
            words = layers.with_lstm(name, words, steps, dropout)
        self.words = layers.dropout(words, dropout)
        self._heads = layers.with_root("root", self.words)
        self.arcs = layers.arc_scores("arc", offsets, self.words, self._heads, cells)

    def of_arcs_from(self, heads: Ints) -> Units:
        """Return the units from which each word's relation is scored, given `heads` [words]."""
        layers = self._layers
        of_heads = layers.rows(layers.dense("relation.head", self._heads), head_places(self._offsets, heads))
        cells = Units(self._cells[row_offsets(self._offsets)[:-1] + heads], is_input=True)
        of_words = layers.summed(layers.dense("relation.dependent", self.words), of_heads)
        return layers.rectified(layers.summed(of_words, layers.dense("relation.cell", cells)))
