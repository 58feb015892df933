"""A network's weights as plain arrays, in the form in which they are stored and sent to workers."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Longs
from treecast.transforms.io.model_fields import Halves
from treecast.transforms.network.layers import Shapes, Weights, shaped

_WIDEST = 20  # A damaged exponent must not make a weight infinite.


class PackedWeights(NamedTuple):
    names: list[str]
    sizes: Longs  # The rows and the columns of each matrix in turn.
    values: Halves
    exponents: Longs | None = None  # If there are any, each matrix's values are to be multiplied by 2 to its own.

    @staticmethod
    def of(weights: Weights, *, scaled: bool = False) -> "PackedWeights":
        """Return the weights packed. If `scaled`, all matrices have one range, and lose little if stored as bytes."""
        sizes = np.array([matrix.shape for matrix in weights.values()]).ravel()
        exponents = np.array([np.frexp(np.abs(own).max())[1] * scaled for own in weights.values()], np.int64)
        parts = [
            np.ldexp(own, -int(exponent)).ravel() for own, exponent in zip(weights.values(), exponents, strict=True)
        ]
        return PackedWeights(
            list(weights), sizes, np.concatenate(parts, dtype=np.float16), exponents if scaled else None
        )

    def shapes(self) -> Shapes:
        sizes = self.sizes.reshape(-1, 2).tolist()
        return {name: (rows, columns) for name, (rows, columns) in zip(self.names, sizes, strict=True)}

    def unpacked(self) -> Weights:
        """Return the matrices by name. Raise ValueError if the values do not fill them."""
        weights = shaped(self.values.astype(np.float32), self.shapes())
        if self.exponents is not None:
            for matrix, exponent in zip(weights.values(), np.clip(self.exponents, -_WIDEST, _WIDEST), strict=True):
                matrix *= np.float32(2.0**exponent)
        return weights
