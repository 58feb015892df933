"""A vector for each word in its sentence, from a pretrained encoder.

treecast does not use 8-bit weights. PyTorch's dynamic quantisation halves the time, but its vectors correlate only 0.65
with the exact ones.
"""

import threading
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Longs
from treecast.transforms.encoder.pretrained import device_memory_explained, explained, load_encoder

_MAX_POSITIONS = 512
_MAX_SUBWORDS_PER_WORD = 16
_MAX_LETTERS_PER_WORD = 100
_BATCH_POSITIONS = 256
_WIDTH_STEP = 8
# A short sentence's mean is mostly its own words, so it is shrunk as if this many zeros were added.
_MEAN_SHRINKAGE = 4


class WordVectors(NamedTuple):
    """The positions and unit vectors of those words of a sentence that have any subwords."""

    positions: Longs  # [words]
    vectors: Floats  # [words, dimensions], of length 1


class Coverage(NamedTuple):
    unknown_share: float  # The share of the words that have a subword which the vocabulary lacks.
    pieces_per_word: float


class Window(NamedTuple):
    """Subwords that are encoded together. Those outside `kept` only give context."""

    seen: range
    kept: range


class _Piece(NamedTuple):
    sentence: int
    ids: list[int]  # The model's input, with its special tokens.
    kept: slice  # The outputs to use.
    words: Longs  # The word of each of those.


class WordEncoder:
    """Encodes words in context, as the mean of `layers` layers that end at `layer`. Threads may share an instance."""

    def __init__(self, model: str, layer: int, threads: int | None = None, revision: str = "", layers: int = 1) -> None:
        self._tokeniser, self._network = load_encoder(model, layer, revision)
        self._layers = layers
        self._tokeniser_lock = threading.Lock()
        self.threads = threads
        with explained(model):
            self._opening, self._closing = self._special_ids()
            # RoBERTa and its kin reserve two of their positions.
            positions = getattr(self._network.config, "max_position_embeddings", 0) - 2
            limit = self._tokeniser.model_max_length
            self._max_width: int = min(_MAX_POSITIONS, limit, positions if positions > 0 else limit)
            self._dimensions = self._run([[*self._opening, 0, *self._closing]], _WIDTH_STEP).shape[-1]

    def encode(self, sentences: list[list[str]]) -> list[WordVectors]:
        """Return unit vectors for each sentence's words, less the sentence's mean, which mostly tells the language."""
        return [_centre(*sentence) for sentence in self._sums(sentences)]

    def mean_vectors(self, sentences: list[list[str]]) -> list[Floats]:
        """Return each sentence's mean subword vectors [words, dimensions]. A word without subwords gets zeros."""
        return [np.asarray(sums / np.maximum(counts, 1)[:, None], np.float32) for sums, counts in self._sums(sentences)]

    def coverage(self, sentences: list[list[str]]) -> Coverage:
        """Return how well the encoder's vocabulary covers those words of the sentences that have letters."""
        subwords_of = self._subwords(sentences)
        words = [subwords_of[word] for word in chain.from_iterable(sentences) if any(map(str.isalpha, word))]
        unknown = sum(self._tokeniser.unk_token_id in ids or not ids for ids in words)
        return Coverage(unknown / max(len(words), 1), sum(map(len, words)) / max(len(words), 1))

    def _sums(self, sentences: list[list[str]]) -> list[tuple[Floats, Longs]]:
        """Return for each sentence the sum of each word's subword vectors, and each word's number of subwords."""
        subwords_of = self._subwords(sentences)
        split = [[subwords_of[word] for word in sentence] for sentence in sentences]
        sums = [np.zeros((len(sentence), self._dimensions), np.float32) for sentence in sentences]
        pieces = chain.from_iterable(self._pieces(number, words) for number, words in enumerate(split))
        for width, batch in self._batches(pieces):
            for piece, states in zip(batch, self._run([piece.ids for piece in batch], width), strict=True):
                words, starts = np.unique(piece.words, return_index=True)
                sums[piece.sentence][words] += np.add.reduceat(states[piece.kept], starts)
        return [(total, _lengths(words)) for total, words in zip(sums, split, strict=True)]

    def _special_ids(self) -> tuple[list[int], list[int]]:
        encoded = self._tokeniser("a", return_special_tokens_mask=True)
        ordinary = np.flatnonzero(np.logical_not(encoded["special_tokens_mask"]))
        return encoded["input_ids"][: ordinary[0]], encoded["input_ids"][ordinary[-1] + 1 :]

    def _subwords(self, sentences: list[list[str]]) -> dict[str, list[int]]:
        words = list(dict.fromkeys(chain.from_iterable(sentences)))
        if not words:
            return {}
        with self._tokeniser_lock:
            encoded = self._tokeniser(
                [[word[:_MAX_LETTERS_PER_WORD]] for word in words],
                is_split_into_words=True,
                add_special_tokens=False,
                verbose=False,
            )
        return {word: ids[:_MAX_SUBWORDS_PER_WORD] for word, ids in zip(words, encoded["input_ids"], strict=True)}

    def _pieces(self, sentence: int, words: list[list[int]]) -> Iterator[_Piece]:
        ids = list(chain.from_iterable(words))
        word_of = np.repeat(np.arange(len(words)), _lengths(words))
        room = self._max_width - len(self._opening) - len(self._closing) - 1
        for seen, kept in overlapping_windows(len(ids), room):
            shift = len(self._opening) - seen.start
            yield _Piece(
                sentence,
                [*self._opening, *ids[seen.start : seen.stop], *self._closing],
                slice(kept.start + shift, kept.stop + shift),
                word_of[kept.start : kept.stop],
            )

    def _batches(self, pieces: Iterator[_Piece]) -> Iterator[tuple[int, list[_Piece]]]:
        by_width = defaultdict(list)
        for piece in pieces:
            # Every row gets some padding, because a batch with none takes another path through attention.
            width = (len(piece.ids) // _WIDTH_STEP + 1) * _WIDTH_STEP
            by_width[min(width, self._max_width)].append(piece)
        for width, alike in sorted(by_width.items()):
            for start in range(0, len(alike), _rows(width)):
                yield width, alike[start : start + _rows(width)]

    def _run(self, rows: list[list[int]], width: int) -> Floats:
        """Return the encoder's output [rows, width, dimensions] for rows of subword ids.

        Rounding depends on a batch's shape. So all batches of one width are padded to the same number of rows, and a
        sentence's vectors do not depend on the other sentences.
        """
        import torch

        if self.threads is not None:
            torch.set_num_threads(self.threads)  # OpenMP keeps this per calling thread.
        ids = np.full((_rows(width), width), self._tokeniser.pad_token_id or 0, np.int64)
        mask = np.zeros_like(ids)
        mask[:, 0] = 1
        for number, row in enumerate(rows):
            ids[number, : len(row)] = row
            mask[number, : len(row)] = 1
        with torch.inference_mode(), device_memory_explained():
            ids, mask = (torch.from_numpy(array).to(self._network.device) for array in (ids, mask))
            output = self._network(input_ids=ids, attention_mask=mask, output_hidden_states=self._layers > 1)
            mean = torch.stack(output.hidden_states[-self._layers :]).mean(0) if self._layers > 1 else output[0]
            states: Floats = mean[: len(rows)].cpu().numpy()
        return states


def overlapping_windows(length: int, size: int) -> Iterator[Window]:
    """Cover `length` subwords with windows of at most `size`, which overlap by a quarter or more."""
    margin = size // 8
    done = 0
    while done < length:
        start = max(0, min(done - margin, length - size))
        stop = min(start + size, length)
        kept = range(done, length if stop == length else stop - margin)
        yield Window(range(start, stop), kept)
        done = kept.stop


def _rows(width: int) -> int:
    return max(1, _BATCH_POSITIONS // width)


def _lengths(words: list[list[int]]) -> Longs:
    return np.array([len(subwords) for subwords in words], np.int64)


def _centre(sums: Floats, subwords: Longs) -> WordVectors:
    mean = sums.sum(axis=0) / (int(subwords.sum()) + _MEAN_SHRINKAGE)
    positions = np.flatnonzero(subwords)
    vectors = sums[positions] - subwords[positions, None].astype(np.float32) * mean
    return WordVectors(positions, vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-12))
