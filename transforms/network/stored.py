"""A network's weights as plain arrays, in the form in which they are stored and sent to workers."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Longs
from treecast.transforms.io.model_fields import Halves
from treecast.transforms.network.layers import Shapes, Weights, shaped


class PackedWeights(NamedTuple):
    names: list[str]
    sizes: Longs  # The rows and the columns of each matrix in turn.
    values: Halves

    @staticmethod
    def of(weights: Weights) -> "PackedWeights":
        sizes = np.array([matrix.shape for matrix in weights.values()]).ravel()
        values = np.concatenate([matrix.ravel() for matrix in weights.values()], dtype=np.float16)
        return PackedWeights(list(weights), sizes, values)

    def shapes(self) -> Shapes:
        sizes = self.sizes.reshape(-1, 2).tolist()
        return {name: (rows, columns) for name, (rows, columns) in zip(self.names, sizes, strict=True)}

    def unpacked(self) -> Weights:
        """Return the matrices by name. Raise ValueError if the values do not fill them."""
        return shaped(self.values.astype(np.float32), self.shapes())
