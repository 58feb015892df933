"""The head model: a log-linear model of attachment over the target's own tags and words, with no source features.

Trained on a method's projections, it learns their regular patterns and overrules their noise. The default and `soft`
normalise it over trees with their phrase edges; `direct` and `stepwise` normalise it over each word's heads.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import MARGIN, CellFeatures, feature_scores, gradient_towards
from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.charts.arcs_and_edges import ARCS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import row_offsets
from treecast.transforms.batches.words import Words, with_punctuation
from treecast.transforms.parsers.learning.atoms import affix, plain_words, tag_keys
from treecast.transforms.parsers.learning.learner import Learner, table_bits
from treecast.transforms.projection.attachment.features import Templates, features_of
from treecast.transforms.projection.attachment.tag_correspondence import frequent_forms

_RATE = 0.07
_WORD_RATE = 0.15


def weight_count(words: Words) -> int:
    return (1 << table_bits(len(words.places), 14, 18)) + MARGIN


def target_features(pairs: pa.Table, words: Words, frequent: Longs, templates: Templates, size: int) -> CellFeatures:
    """Return the features of the target's arcs and phrase edges, for a model with `size` weights."""
    tags = tag_keys(pairs["tokens"], pairs["tags"])[words.places]
    texts = plain_words(pairs["tokens"]).take(words.places)
    forms = arrays.keys_of(texts)
    classes = np.where(positions_in(frequent, forms) == ABSENT, tags, forms + 1)
    bits = (size - MARGIN).bit_length() - 1
    return features_of(words, {"tag": tags, "class": classes, "ending": affix(texts, -2)}, templates, bits)


def fit_marginals(
    features: CellFeatures,
    wanted: Floats,
    start: Floats,
    workers: int = 1,
    epochs: int = 1,
    rate: float = _RATE,
    worth: Floats | None = None,
) -> Floats:
    """Return weights trained from `start` towards the marginals `wanted`. `worth` [sentences] weights the loss."""
    sentences = len(features.offsets) - 1
    learner = Learner(len(start), rate, sentences, workers=workers)
    learner.start_from(start)
    worth = np.ones(sentences, np.float32) if worth is None else worth
    for _ in range(epochs):
        learner.epoch(partial(gradient_towards, features, wanted, worth), np.arange(sentences))
    return learner.averaged()


class HeadModel(NamedTuple):
    """A head model that scores only arcs, between all tokens, with a softmax over each token's possible heads."""

    templates: Templates
    frequent_forms: Longs
    weights: Floats

    def features(self, pairs: pa.Table, words: Words) -> CellFeatures:
        return target_features(pairs, words, self.frequent_forms, self.templates, len(self.weights))

    def arc_scores(self, pairs: pa.Table) -> Floats:
        """Return the log score [arcs] of every possible arc between the tokens of tagged pairs."""
        features = self.features(pairs, with_punctuation(pairs["tokens"]))
        return np.asarray(feature_scores(features, self.weights)[ARCS])


class HeadTrainer:
    """Trains HeadModels repeatedly on the same pairs, whose features it computes only once."""

    def __init__(self, pairs: pa.Table, templates: Templates, workers: int) -> None:
        self._words = with_punctuation(pairs["tokens"])
        self._untrained = HeadModel(templates, frequent_forms(pairs), np.zeros(weight_count(self._words), np.float32))
        self._features = self._untrained.features(pairs, self._words)
        self._workers = workers

    def train(self, heads: Ints, word_weights: Floats, epochs: int = 1) -> HeadModel:
        """Return a new model trained on `heads` [tokens]. A token of weight 0 is ignored, and its head may be -1."""
        rows = row_offsets(self._words.offsets)
        wanted = np.zeros((1, rows[-1]), np.float32)
        wanted[ARCS, rows[:-1] + np.maximum(heads, 0)] = word_weights
        weights = fit_marginals(self._features, wanted, self._untrained.weights, self._workers, epochs, _WORD_RATE)
        return self._untrained._replace(weights=weights)

    def arc_scores(self, model: HeadModel) -> Floats:
        """Return the model's log score [arcs] for every possible arc of the training pairs."""
        return np.asarray(feature_scores(self._features, model.weights)[ARCS])
