"""Compute the word vectors that the encoder's parser takes as its input."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats
from treecast.transforms.encoder.parser.weights import EncoderName
from treecast.transforms.encoder.pretrained import chosen_device
from treecast.transforms.encoder.word_vectors import WordEncoder

_LAYERS = 3
_SENTENCES_AT_ONCE = 500
_LOADING = threading.Lock()


def word_encoder(name: EncoderName) -> WordEncoder:
    """Return the named encoder on the chosen device. It is loaded once, and the threads of a process share it."""
    with _LOADING:
        return _load(name, chosen_device())


@lru_cache(1)
def _load(name: EncoderName, device: str) -> WordEncoder:
    return WordEncoder(name.name, name.last_layer, 1, name.revision, min(_LAYERS, name.last_layer))


def encode(tokens: pa.Array | pa.ChunkedArray, name: EncoderName, workers: int = 1) -> Floats:
    """Return half-precision vectors [tokens, dimensions] for a column of at least one sentence."""
    encoder = word_encoder(name)

    def run_from(start: int) -> Floats:
        sentences = tokens[start : start + _SENTENCES_AT_ONCE].to_pylist()
        return np.concatenate(encoder.mean_vectors(sentences), dtype=np.float16)

    with ThreadPoolExecutor(workers) as threads:
        return np.concatenate(list(threads.map(run_from, range(0, len(tokens), _SENTENCES_AT_ONCE))))
