"""The second-order CRF over a batch of sentences. Guides are empty, or hold a further score for each arc."""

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


class Guides(NamedTuple):
    offsets: Longs  # Where each sentence's arcs start.
    scores: Floats


@kernel
def crf_marginals(words: WordAtoms, guides: Guides, templates: ArcTemplates, weights: Floats, unit: float) -> Floats:
    found = np.empty(guides.offsets[-1], np.float32)
    for sentence in range(len(words.offsets) - 1):
        start = guides.offsets[sentence]
        end = guides.offsets[sentence + 1]
        scores = score_parts(hash_sentence(words, sentence, templates, len(weights) - MARGIN - 1), weights, unit)
        arcs = sibling_marginals(scores, guides.scores[start:end])[1].pairs[ARC].flat
        for arc in range(end - start):
            found[start + arc] = arcs[arc]
    return found


@kernel
def crf_viterbi(words: WordAtoms, guides: Guides, templates: ArcTemplates, weights: Floats) -> Ints:
    heads = np.empty(words.offsets[-1], np.int32)
    for sentence in range(len(words.offsets) - 1):
        scores = score_parts(
            hash_sentence(words, sentence, templates, len(weights) - MARGIN - 1), weights, np.float64(1)
        )
        best = best_sibling_tree(scores, guides.scores[guides.offsets[sentence] : guides.offsets[sentence + 1]])[1]
        for word in range(len(best)):
            heads[words.offsets[sentence] + word] = best[word]
    return heads


@kernel
def forest_gradient(
    words: WordAtoms, guides: Guides, templates: ArcTemplates, weights: Floats, sentences: Longs
) -> Gradient:
    """Equation 6 of Li, Zhang and Chen (2014): the features expected in the forest, less those expected at large."""
    gradient = Gradient(np.empty(0, np.int32), np.empty(0, np.float32))
    size: int = np.int64(0)  # type: ignore[assignment]  # A plain 0 would compile each helper twice.
    for sentence in sentences:
        hashes = hash_sentence(words, sentence, templates, len(weights) - MARGIN - 1)
        scores = score_parts(hashes, weights, np.float64(1))
        inside, wanted = sibling_marginals(
            scores, guides.scores[guides.offsets[sentence] : guides.offsets[sentence + 1]]
        )
        overall, expected = sibling_marginals(scores, guides.scores[:0])
        if inside + overall > -np.inf:
            gradient, size = add_difference(hashes, wanted, expected, gradient, size)
    return Gradient(gradient.slots[:size], gradient.values[:size])
