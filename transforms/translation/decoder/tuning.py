"""Minimum error rate training: translate, add the n-best lists to those so far, and find the weights best for them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Longs
from treecast.kernels.translation.mert import best_step, bleu_counts
from treecast.transforms.batches import arrays
from treecast.transforms.translation.decoder.search import Decoder, Translations

_ROUNDS = 8
_SWEEPS = 6
_LEAST_GAIN = 0.01  # In points of BLEU.


class DevPart(NamedTuple):
    decoder: Decoder
    references: pa.ListArray


class _Lists(NamedTuple):
    sentences: Longs  # Ascending.
    features: Doubles
    counts: Longs


def bleu(translations: pa.Array, references: pa.Array) -> float:
    """Return corpus BLEU, by sacreBLEU with its defaults. Each array has a line of tokens for each sentence."""
    from sacrebleu.metrics.bleu import BLEU

    return float(BLEU(force=True).corpus_score(translations.to_pylist(), [references.to_pylist()]).score)


def tune_weights(
    parts: Sequence[DevPart], weights: Doubles, beam: int, report: Callable[[str], None], workers: int
) -> Doubles:
    """Return the weights [FEATURES] of the round with the best BLEU. The parts are translated in parallel."""
    random = np.random.default_rng(0)
    references = pa.concat_arrays([part.references for part in parts])
    lists = None
    tried = []
    for number in range(1, _ROUNDS + 1):
        with ThreadPoolExecutor(workers) as threads:
            found = list(threads.map(lambda part, own=weights: part.decoder.translate(own, beam, n_best=True), parts))
        best = pa.concat_arrays([own.tokens.take(own.offsets[:-1]) for own in found])
        tried.append((bleu(pc.binary_join(best, " "), pc.binary_join(references, " ")), weights))
        report(f"tuning, round {number}: BLEU {tried[-1][0]:.2f}")
        before = 0 if lists is None else len(lists.sentences)
        lists = _merged(lists, _scored(found, references))
        if len(lists.sentences) == before or number == _ROUNDS:
            break
        weights = _best_weights(lists, weights, random)
    return max(tried, key=lambda outcome: outcome[0])[1]


def _scored(found: list[Translations], references: pa.ListArray) -> _Lists:
    sizes = np.concatenate([np.diff(own.offsets) for own in found])
    tokens = pa.concat_arrays([own.tokens for own in found])
    firsts = arrays.offsets_from(sizes)
    bounds = arrays.offsets(tokens)
    words = arrays.keys_of(arrays.items(tokens))
    wanted = np.split(arrays.keys_of(arrays.items(references)), arrays.offsets(references)[1:-1])
    counts = [bleu_counts(bounds[firsts[row] : firsts[row + 1] + 1], words, own) for row, own in enumerate(wanted)]
    return _Lists(arrays.owners(firsts), np.concatenate([own.features for own in found]), np.concatenate(counts))


def _merged(earlier: _Lists | None, later: _Lists) -> _Lists:
    """Merge two sets of n-best lists. A translation with the same features as another of its sentence is dropped."""
    both = later if earlier is None else _Lists._make(map(np.concatenate, zip(earlier, later, strict=True)))
    marks = np.sum(both.features * np.sqrt(np.arange(2, 2 + both.features.shape[1])), axis=1)
    order = np.lexsort((marks, both.sentences))
    is_new = (np.diff(both.sentences[order], prepend=-1) > 0) | (np.abs(np.diff(marks[order], prepend=0)) > 1e-9)
    kept = order[is_new]
    return _Lists(both.sentences[kept], both.features[kept], both.counts[kept])


def _best_weights(lists: _Lists, weights: Doubles, random: np.random.Generator) -> Doubles:
    """Search for better weights along each axis and as many random directions. The result keeps their L1 norm."""
    offsets = arrays.offsets_of_owners(lists.sentences, int(lists.sentences[-1]) + 1)
    size = np.abs(weights).sum() or 1
    scores = lists.features @ weights
    highest = best_step(offsets, scores, np.zeros(len(scores)), lists.counts)[1]
    for _ in range(_SWEEPS):
        before = highest
        for direction in (*np.eye(len(weights)), *random.normal(size=(len(weights), len(weights)))):
            slopes = lists.features @ direction
            step, reached = best_step(offsets, scores, slopes, lists.counts)
            if reached > highest + _LEAST_GAIN:
                weights = weights + step * direction
                scores = scores + step * slopes
                highest = reached
        if highest == before:
            break
    return np.asarray(weights * size / np.abs(weights).sum())
