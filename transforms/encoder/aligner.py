"""Align by the similarity of word vectors from a multilingual encoder. It needs no training.

A link's weight is the geometric mean of two softmaxes over cosines: the source word's over the
target words, and the reverse. Up to 50 words, order plays no part beyond what the encoder saw.
"""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Longs
from treecast.schemas.errors import InputError
from treecast.schemas.tables.pairs import LINK, LINKS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import token_sides, with_links
from treecast.transforms.encoder.pretrained import choose_device
from treecast.transforms.encoder.word_vectors import WordEncoder, WordVectors
from treecast.transforms.passes.moves import Passes, Titled

MAX_WORDS = 4096  # Memory grows with the product of both lengths. A longer pair gets no links.

_TEMPERATURE = 0.05
_MIN_WEIGHT = 0.1
_FREE_DISTANCE = 50
_PENALTY_PER_WORD = 0.1
_MAX_PENALTY = 5.0
_WORDS_AT_ONCE = 32_768
_LOADING = threading.Lock()
_LOADED: dict[tuple[str, int, str], "NeuralAligner"] = {}


class _Links(NamedTuple):
    source: Longs
    target: Longs
    weight: Floats


_NO_LINKS = _Links(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.float32))


class NeuralAligner:
    """Holds a Hugging Face encoder, given by name or folder. Threads may share one instance.

    `layer` counts from 1. `threads` is the number of cores that each call of `align` may use.
    """

    def __init__(self, model: str, layer: int, threads: int | None = None) -> None:
        self.encoder = WordEncoder(model, layer, threads)

    def align(self, source: pa.ListArray, target: pa.ListArray) -> pa.ListArray:
        """Link the tokens of each pair. A weight above 0.5 marks a link to keep as a hard one."""
        if len(source) != len(target):
            raise InputError(f"The source has {len(source)} sentences, but the target has {len(target)}.")
        rows = [_NO_LINKS] * len(source)
        for pairs in _groups(arrays.lengths(source), arrays.lengths(target)):
            vectors = self.encoder.encode(source.take(pairs).to_pylist() + target.take(pairs).to_pylist())
            for number, pair in enumerate(pairs):
                rows[pair] = _link(vectors[number], vectors[len(pairs) + number])
        return _column(rows)


def _groups(source_lengths: Longs, target_lengths: Longs) -> Iterator[Longs]:
    """Split the pairs that can have links into groups whose vectors fit in memory."""
    lengths = np.stack([source_lengths, target_lengths])
    pairs = np.flatnonzero(((lengths > 0) & (lengths <= MAX_WORDS)).all(axis=0))
    group_of = np.cumsum(lengths.sum(axis=0)[pairs]) // _WORDS_AT_ONCE
    if len(pairs):
        yield from np.split(pairs, np.flatnonzero(np.diff(group_of)) + 1)


def _link(source: WordVectors, target: WordVectors) -> _Links:
    weights = np.round(similarity_weights(source.vectors, target.vectors), 2)
    rows, columns = np.nonzero(weights >= _MIN_WEIGHT)
    return _Links(source.positions[rows], target.positions[columns], weights[rows, columns])


def similarity_weights(source: Floats, target: Floats) -> Floats:
    """Return the link weights [source words, target words], given the word vectors of both sides at unit length."""
    # einsum stays clear of BLAS, whose threads would compete with the encoder's.
    cosines = np.einsum("sd,td->st", source, target)
    scores = np.exp(cosines / _TEMPERATURE - _distance_penalties(*cosines.shape))
    totals = scores.sum(axis=1, keepdims=True) * scores.sum(axis=0, keepdims=True)
    return np.asarray(scores / np.sqrt(totals))


def _distance_penalties(sources: int, targets: int) -> Floats:
    """Return penalties for links far off the diagonal, which tell repeated words apart in very long pairs only."""
    source_at, target_at = (np.linspace(0, 1, words, dtype=np.float32) for words in (sources, targets))
    distances = np.abs(source_at[:, None] - target_at) * min(sources, targets)
    penalties: Floats = ((distances - _FREE_DISTANCE) * _PENALTY_PER_WORD).clip(0, _MAX_PENALTY)
    return penalties


def _column(rows: list[_Links]) -> pa.ListArray:
    offsets = pa.array(np.cumsum([0, *(len(row.weight) for row in rows)]), pa.int32())
    parts = zip(LINK, zip(_NO_LINKS, *rows, strict=True), strict=True)
    columns = [pa.array(np.concatenate(part), field.type) for field, part in parts]
    return pa.ListArray.from_arrays(offsets, pa.StructArray.from_arrays(columns, fields=list(LINK)), LINKS)


def align_neurally(pairs: Passes, model: str, layer: int, threads: int | None = 1, device: str = "auto") -> Passes:
    """Add the pass that links words by their vectors at `layer` of `model`, and return the pairs with their links."""
    return pairs.rewrite(
        Titled("align", "link the words"), link_by_vectors, model=model, layer=layer, threads=threads, device=device
    )


def neural_aligner(model: str, layer: int, device: str) -> NeuralAligner:
    """Return the aligner for a model. It is loaded once in each worker process, and the threads share it."""
    with _LOADING:
        if (key := (model, layer, device)) not in _LOADED:
            _LOADED.clear()
            choose_device(device)
            _LOADED[key] = NeuralAligner(model, layer)
        return _LOADED[key]


def link_by_vectors(pairs: pa.Table, model: str, layer: int, threads: int | None, device: str) -> pa.Table:
    aligner = neural_aligner(model, layer, device)
    aligner.encoder.threads = threads
    return with_links(pairs, [aligner.align(*sides) for sides in token_sides(pairs)])
