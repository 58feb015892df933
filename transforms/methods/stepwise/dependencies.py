"""Step one: project the source's dependencies (Algorithm 1 of the paper, which Eisner's algorithm solves exactly).

Each possible arc of the target is scored through the weighted link matrix, and Eisner's algorithm finds the best
projective tree. Several `--links` files for one source give the mean of their matrices. An arc that copies one of the
source's keeps its relation. Any other takes the relation that is commonest between its two tags, or else for the word's
tag, or else `dep`.

In the preset, an arc's score is the log of its probability through the matrix, and a word without links is linked to
all words alike. By default the score is the arc's support, which is how strongly the links map it to a source arc or
nearly so, plus a head model's score. A word without links then attaches by its head direction and its tag.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs
from treecast.kernels.base.strings import NO_KEY
from treecast.kernels.stepwise.arcs import Bitext, PriorWords, arc_priors, arc_probabilities, arc_support
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, at_heads, best_heads
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.projection.attachment.head_model import ARCS_BY_TAGS, HeadModel, HeadTrainer
from treecast.transforms.projection.common.head_direction import head_directions
from treecast.transforms.projection.common.sources import Pooled, SourceViews, pool_arcs

SUPPORT_WEIGHT = 8.0  # The score of an arc that copies one of the source's.
_PRIOR_WEIGHT = 0.5  # The weight of the priors once there is a head model.
_ROUNDS = 2
_MODEL_WEIGHT = np.float32(1.5)
_WELL_SUPPORTED = 0.6
_UNLINKED_WEIGHT = 0.33  # An unlinked word's training weight. A linked word has 1 if well supported, and else 0.


class ProjectedHeads(NamedTuple):
    heads: Ints
    confidences: Floats  # The paper's P_e of each arc, or else its support.


class _Evidence(NamedTuple):
    """The prior of each possible arc and its support from the sources [arcs], and which words have a link."""

    priors: Floats
    support: Pooled
    linked: Flags  # [words]

    def best_heads(self, word_offsets: Longs, model_scores: Floats | None) -> ProjectedHeads:
        own = self.priors if model_scores is None else _PRIOR_WEIGHT * self.priors + _MODEL_WEIGHT * model_scores
        heads = best_heads(word_offsets, own + SUPPORT_WEIGHT * self.support.strengthened).heads
        return ProjectedHeads(heads, np.minimum(at_heads(word_offsets, self.support.mean, heads), 1))


def to_bitext(pairs: pa.Table) -> Bitext:
    links = arrays.to_links(pairs["links"])
    return Bitext(arrays.offsets(pairs["source_tokens"]), source_heads(pairs), arrays.offsets(pairs["tokens"]), links)


def project_dependencies(sources: SourceViews, direction_counts: pa.Table, model: HeadModel | None) -> ProjectedHeads:
    """Return each target word's head and confidence. Without a head model, follow the paper exactly."""
    parts = [
        _published_heads(piece)
        if model is None
        else _evidence(piece, direction_counts).best_heads(piece.word_offsets(), model.arc_scores(piece.pairs))
        for piece in sources.pieces()
    ]
    return ProjectedHeads(*map(np.concatenate, zip(*parts, strict=True)))


def train_stepwise_heads(sources: SourceViews, direction_counts: pa.Table, workers: int = 1) -> HeadModel:
    """Train the head model in rounds. Each starts afresh, on the trees that the previous round's model gives."""
    bounds = sources.word_offsets()
    evidence = _evidence(sources, direction_counts)
    trainer = HeadTrainer(sources.pairs, ARCS_BY_TAGS, workers)

    def trained(model_scores: Floats | None) -> HeadModel:
        heads, support = evidence.best_heads(bounds, model_scores)
        weights = np.where(evidence.linked, support > _WELL_SUPPORTED, _UNLINKED_WEIGHT)
        return trainer.train(heads, weights.astype(np.float32))

    model = trained(None)
    for _ in range(_ROUNDS - 1):
        model = trained(trainer.arc_scores(model))
    return model


def _published_heads(sources: SourceViews) -> ProjectedHeads:
    bounds = sources.word_offsets()
    probabilities = np.minimum(arc_probabilities(to_bitext(sources.pairs), arc_offsets(bounds)), 1)
    with np.errstate(divide="ignore"):  # A source of one word has no arcs to give.
        heads = best_heads(bounds, np.log(probabilities)).heads
    return ProjectedHeads(heads, at_heads(bounds, probabilities, heads))


def _evidence(sources: SourceViews, direction_counts: pa.Table) -> _Evidence:
    bounds = sources.word_offsets()
    offsets = arc_offsets(bounds)
    support = pool_arcs(bounds, (_support(own, offsets) for own in sources.each), sources.votes)
    linked = np.any([_linked(to_bitext(own)) for own in sources.each], axis=0)
    priors = arc_priors(PriorWords(bounds, head_directions(sources.pairs, direction_counts), linked), offsets)
    return _Evidence(priors, support, linked)


def _support(pairs: pa.Table, offsets: Longs) -> Floats:
    bitext = to_bitext(pairs)
    source_tags, tags = (arrays.keys_of(arrays.items(pairs[name])) for name in ("source_tags", "tags"))
    if pairs["source_tags"].null_count:
        source_tags = np.full(bitext.source_offsets[-1], NO_KEY, np.int64)
    return np.minimum(arc_support(bitext, source_tags, tags, offsets), 1)


def _linked(bitext: Bitext) -> Flags:
    words = bitext.word_offsets[arrays.owners(bitext.links.offsets)] + bitext.links.targets
    return np.asarray(np.bincount(words, bitext.links.weights, bitext.word_offsets[-1]) > 0)
