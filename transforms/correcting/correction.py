"""Correct one batch: new scores for its arcs, and then new tags and relations for the tree that is chosen.

The arc scores give marginals over projective trees, which are decoded as the projection's are. Each word then gets the
tag that scores best together with a relation that fits it.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.charts.arcs_and_edges import ARCS
from treecast.schemas.formats.labels import RELATIONS, UPOS, fits_tag, without_subtype
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets
from treecast.transforms.correcting.corrector import Corrector
from treecast.transforms.correcting.features import Projection, features_of
from treecast.transforms.correcting.network import Reading
from treecast.transforms.evidence import Opinion
from treecast.transforms.network.layers import Layers, Weights
from treecast.transforms.network.training import log_softmax
from treecast.transforms.parsers.dependency.labelling import UNSEEN_LABEL
from treecast.transforms.projection.attachment.marginals import PROJECTION_TEMPERATURE, Marginals, marginals_under
from treecast.transforms.projection.attachment.relations import RelationScores

_FITS = np.array([[fits_tag(relation, tag) for relation in RELATIONS] for tag in UPOS])
_ALWAYS_KEPT = 0.2  # The projection's share of the say on labels and on the edges of phrases, where it errs elsewhere.
_PUNCT = UPOS.index("PUNCT")
_LEAST_LIKELY = np.float32(-8)  # The projection would otherwise rule out every relation that its labeller never saw.
_PROJECTED_TAG = np.float32(4)  # In nats, for the tag that the projection gave, where that counts fully.


class Labels(NamedTuple):
    tags: pa.Array  # [tokens]
    relations: RelationScores


class Correction:
    """The corrector's view of one batch, mixed with the projection's, which keeps a share of the say."""

    def __init__(self, corrector: Corrector, weights: Weights, projection: Projection, opinions: list[Opinion]) -> None:
        self._projection = projection
        self._opinions = opinions
        self._words = words = projection.marginals.words
        self._tuning = tuning = corrector.tuning
        glossed = corrector.network.reads_glosses
        features = features_of(projection, corrector.statistics, tuning and tuning.keys, glossed=glossed)
        self._reading = Reading(Layers(weights), features)
        standing = np.full(len(words.offsets) - 1, corrector.projection_standing, np.float32)
        for opinion in opinions:
            standing = np.maximum(standing, opinion.standing(), dtype=np.float32)
        kept = np.asarray(_ALWAYS_KEPT + (1 - _ALWAYS_KEPT) * standing, np.float32)
        self._kept = kept[arrays.owners(words.offsets), None]
        cells = np.diff(arc_offsets(words.offsets))
        of_arcs = np.repeat(standing, cells)
        scores = np.repeat(kept, cells) * projection.marginals.scores
        scores[ARCS] = of_arcs * projection.marginals.scores[ARCS] + (1 - of_arcs) * self._reading.arc_scores()
        self.marginals: Marginals = marginals_under(words, scores, projection.marginals.model_scores)
        own = np.float32(corrector.network.temperature)
        self.temperatures = of_arcs * PROJECTION_TEMPERATURE + (1 - of_arcs) * own

    def labels(self, heads: Ints, projected: RelationScores) -> Labels:
        """Return the tags, and the scores of relations, for the tree with `heads` [tokens]."""
        words = self._words
        relations, subtypes = self._reading.relations(words.heads_among(heads))
        own = log_softmax(relations.values[:, : len(RELATIONS)])
        learned = self._tuning.relations or [] if self._tuning else []
        names = list(dict.fromkeys([*projected.names, *RELATIONS, *learned]))
        plain = arrays.places_among(pa.array([without_subtype(name).lower() for name in names]), RELATIONS)
        scores = np.full((len(heads), len(names)), UNSEEN_LABEL, np.float32)
        scores[:, : len(projected.names)] = projected.scores
        of_words = scores[words.places]
        projected_log = log_softmax(_best_subtypes(of_words, plain))
        mixed = (1 - self._kept) * own + self._kept * np.maximum(projected_log, _LEAST_LIKELY)
        # The projection chooses among the subtypes of a relation, unless the user's trees have that relation.
        if subtypes and learned:
            places = [names.index(name) for name in learned]
            of_words[:, np.isin(plain, plain[places])] = UNSEEN_LABEL
            of_words[:, places] = subtypes.values[:, : len(learned)]
        by_relation = mixed - _best_subtypes(of_words, plain)
        scores[words.places] = np.where(plain >= 0, by_relation[:, plain] + of_words, UNSEEN_LABEL)
        return Labels(self._tags(mixed), RelationScores(names, scores))

    def _tags(self, relations: Floats) -> pa.Array:
        """Return tags [tokens]. Each word gets the allowed tag that scores best together with a relation that fits."""
        words = self._words
        pairs = self._projection.sources[0].pairs
        projected = arrays.items(pairs["tags"])
        scores = (1 - self._kept) * log_softmax(self._reading.tags.values[:, : len(UPOS)])
        scores += (
            self._kept * _PROJECTED_TAG * arrays.one_hot(arrays.places_among(projected, UPOS)[words.places], len(UPOS))
        )
        for opinion in self._opinions:
            if (found := opinion.tags(list(UPOS))) and found.scores is not None:
                displaced = np.broadcast_to(found.displaces, (len(projected), 1))[words.places]
                scores = (1 - displaced) * scores + found.scores[words.places]
        scores += np.column_stack([relations[:, fitting].max(axis=1) for fitting in _FITS])
        allowed = self._projection.allowed_tags & (np.arange(len(UPOS)) != _PUNCT)
        numbers = np.full(len(projected), -1)
        numbers[words.places] = np.where(allowed.any(axis=1), np.where(allowed, scores, -np.inf).argmax(axis=1), -1)
        # Punctuation keeps its tag, even where it stands in for a word in a sentence of nothing else.
        is_kept = (numbers < 0) | arrays.flags(pc.equal(projected, "PUNCT"))
        return pc.if_else(is_kept, projected, pa.array(UPOS).take(np.maximum(numbers, 0)))


def _best_subtypes(scores: Floats, relations: Longs) -> Floats:
    """Return [words, RELATIONS], where the best subtype speaks for its relation. `relations` has each column's."""
    return np.column_stack([scores[:, relations == number].max(axis=1) for number in range(len(RELATIONS))])
