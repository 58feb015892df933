"""What is stored of a parser on an encoder: plain arrays, and the names of its classes."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats

_LEAST_DEVIATION = 1e-3


class EncoderName(NamedTuple):
    """A word's vector is the mean over its pieces, and over three layers up to the last."""

    name: str
    revision: str  # Empty for the latest, or for a folder.
    last_layer: int


class Standardiser(NamedTuple):
    """Taken over a text of one language, it removes most of what tells the language."""

    means: Floats
    deviations: Floats

    @staticmethod
    def of(vectors: Floats) -> "Standardiser":
        deviations = np.maximum(vectors.std(axis=0, dtype=np.float64), _LEAST_DEVIATION)
        return Standardiser(vectors.mean(axis=0, dtype=np.float64).astype(np.float32), deviations.astype(np.float32))

    def apply(self, vectors: Floats) -> Floats:
        return np.asarray((vectors - self.means) / self.deviations, np.float32)


class Head(NamedTuple):
    encoder: EncoderName
    standardiser: Standardiser
    tags: list[str]
    relations: list[str]
    chains: list[str]  # Of phrase labels.
    weights: Floats  # The network's parameters, end to end.
