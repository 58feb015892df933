"""Marginals, best trees and gradients of the second-order dependency CRF, for a batch of sentences."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, kernel
from treecast.kernels.charts.sibling_viterbi import best_sibling_tree
from treecast.kernels.charts.siblings import ARC, sibling_marginals
from treecast.kernels.dependency.features import (
    MARGIN,
    ArcTemplates,
    WordAtoms,
    add_difference,
    hash_sentence,
    score_parts,
)
from treecast.kernels.learning.adagrad import Gradient

_TOO_FAINT = 1e-5  # Skipping such items moves a marginal by less than 0.01.


class Guides(NamedTuple):
    """A further score for each arc of a batch, which guides the parser. Without guidance, `scores` is empty."""

    offsets: Longs  # Where each sentence's arcs start.
    scores: Floats


@kernel
def crf_marginals(words: WordAtoms, guides: Guides, templates: ArcTemplates, weights: Floats, unit: float) -> Floats:
    """Return the marginal [cells] of each arc. The weights are multiplied by `unit`, so they may be quantised."""
    found = np.empty(guides.offsets[-1], np.float32)
    for sentence in range(len(words.offsets) - 1):
        start = guides.offsets[sentence]
        end = guides.offsets[sentence + 1]
        scores = score_parts(hash_sentence(words, sentence, templates, len(weights) - MARGIN - 1), weights, unit)
        arcs = sibling_marginals(scores, guides.scores[start:end], _TOO_FAINT)[1].pairs[ARC].flat
        for arc in range(end - start):
            found[start + arc] = arcs[arc]
    return found


@kernel
def crf_viterbi(words: WordAtoms, guides: Guides, templates: ArcTemplates, weights: Floats) -> Ints:
    """Return the heads [words] of each sentence's best projective tree, from 1 with 0 for the root."""
    heads = np.empty(words.offsets[-1], np.int32)
    for sentence in range(len(words.offsets) - 1):
        hashes = hash_sentence(words, sentence, templates, len(weights) - MARGIN - 1)
        scores = score_parts(hashes, weights, np.float64(1))
        best = best_sibling_tree(scores, guides.scores[guides.offsets[sentence] : guides.offsets[sentence + 1]])[1]
        for word in range(len(best)):
            heads[words.offsets[sentence] + word] = best[word]
    return heads


@kernel
def forest_gradient(
    words: WordAtoms, guides: Guides, templates: ArcTemplates, weights: Floats, sentences: Longs
) -> Gradient:
    """Return the features expected in the guides' forests minus those in all trees (Li, Zhang and Chen 2014, Eq. 6)."""
    gradient = Gradient(np.empty(0, np.int32), np.empty(0, np.float32))
    size: int = np.int64(0)  # type: ignore[assignment]  # A plain 0 would compile each helper twice.
    for sentence in sentences:
        hashes = hash_sentence(words, sentence, templates, len(weights) - MARGIN - 1)
        scores = score_parts(hashes, weights, np.float64(1))
        forest = guides.scores[guides.offsets[sentence] : guides.offsets[sentence + 1]]
        inside, wanted = sibling_marginals(scores, forest)
        overall, expected = sibling_marginals(scores, guides.scores[:0])
        if inside + overall > -np.inf:
            gradient, size = add_difference(hashes, wanted, expected, gradient, size)
    return Gradient(gradient.slots[:size], gradient.values[:size])
