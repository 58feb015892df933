"""Train the attachment model by self-training on a sample.

1. A first head model, over tags alone, is trained on source trees rearranged into the target's word order.
2. In two rounds of self-training (four from a bracketed source), it is retrained on the marginals that the links and
   the previous model give together. Having no link features, it learns the regular patterns of the projections and
   overrules their noise.

Both use 5,000 pairs. Pairs with rare words are sampled more often, so that a large, repetitive text does not swamp a
small one of another kind. The rearranged source trees and the side prior add little under the corrector. They serve the
runs in which it stands aside.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import CellFeatures, feature_scores
from treecast.kernels.attachment.reorder import reordered_positions
from treecast.kernels.base.jit import Doubles, Floats, Ints
from treecast.kernels.charts.arcs_and_edges import ARCS
from treecast.kernels.dependency.features import MARGIN
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.batches.words import Words, without_punctuation
from treecast.transforms.evidence import Evidence
from treecast.transforms.parsers.dependency.training import known_heads
from treecast.transforms.parsers.learning.atoms import NOTHING, tag_keys
from treecast.transforms.projection.attachment.head_model import (
    BY_TAGS,
    TARGET,
    features_of,
    fit_marginals,
    target_features,
    weight_count,
)
from treecast.transforms.projection.attachment.links import (
    TagCorrespondence,
    learn_tag_correspondence,
    linked_views,
    tag_numbers,
)
from treecast.transforms.projection.attachment.marginals import (
    AttachmentModel,
    Hyperparameters,
    add_arc_opinions,
    all_opinions,
    gold_marginals,
    marginals_of,
    no_scores,
)
from treecast.transforms.projection.attachment.relations import UNTRAINED, learn_relations
from treecast.transforms.projection.attachment.trees import decode_heads
from treecast.transforms.projection.attachment.word_order import WordOrder, relation_keys
from treecast.transforms.projection.common.sources import SourceViews

_SOURCE_WORDS = 12_000  # So many words are enough to learn which tags attach to which.
_BITS = 15
_SHARPNESS = 3  # Wrong links pull every share towards a half. This power of the odds undoes that.
_GOLD_RATE = 0.05
_GOLD_EPOCHS = 5


def reordered_source_scores(
    views: list[pa.Table], words: Words, tags: Ints, correspondence: TagCorrespondence, order: WordOrder
) -> Floats:
    """Return log scores [2, cells] for the target's arcs and edges. `tags` [words] index the correspondence's tags."""
    pairs = pa.concat_tables(views)
    cost = np.maximum(arrays.lengths(pairs["source_tokens"]), arrays.lengths(pairs["source_tokens"]) ** 2 / 40).sum()
    pairs = pairs.take(np.arange(0, len(pairs), max(round(cost / _SOURCE_WORDS), 1)))
    source_words, source_tags, heads = _reordered(pairs, correspondence, order)
    features = _of_tags(source_words, source_tags)
    weights = fit_marginals(features, gold_marginals(source_words, heads), np.zeros((1 << _BITS) + MARGIN, np.float32))
    return feature_scores(_of_tags(_without_pauses(words), correspondence.like_source(tags)), weights)


def _reordered(pairs: pa.Table, correspondence: TagCorrespondence, order: WordOrder) -> tuple[Words, Ints, Ints]:
    """Reorder the source trees, and return their words without punctuation, with their tags and heads."""
    keys = tag_keys(pairs["source_tokens"], pairs["source_tags"])
    tags = tag_numbers(correspondence.source_tags, keys)
    shares = order.relation_shares(relation_keys(pairs), keys, _function_word_shares(correspondence, order)[tags])
    sharpened = shares**_SHARPNESS / (shares**_SHARPNESS + (1 - shares) ** _SHARPNESS)
    goes_first = np.random.default_rng(0).random(len(shares)) < sharpened

    bounds = arrays.offsets(pairs["source_tokens"])
    old_heads = source_heads(pairs)
    positions = reordered_positions(bounds, old_heads, goes_first)
    origins = np.argsort(bounds[arrays.owners(bounds)] + positions)
    heads = np.append(positions + 1, 0)[head_places(bounds, old_heads)][origins].astype(np.int32)
    words = without_punctuation(arrays.lists(bounds, arrays.items(pairs["source_tokens"]).take(origins)))
    return _without_pauses(words), tags[origins][words.places], words.heads_among(heads)


def _function_word_shares(correspondence: TagCorrespondence, order: WordOrder) -> Doubles:
    """Return for each source tag the probability that the head follows, judged by the target tag that resembles it.

    This prior matters only where the links say little, as when they omit function words.
    """
    targets = np.arange(len(correspondence.target_tags))
    sources = correspondence.like_source(targets.astype(np.int32))
    odds = order.class_odds(correspondence.target_tags, np.append(correspondence.source_tags, 0)[sources])
    shares = np.full(len(correspondence.source_tags) + 1, 0.5)
    commonest_last = targets[::-1]
    shares[sources[commonest_last]] += (np.tanh(odds / 2) * correspondence.function_shares()[targets] / 2)[
        commonest_last
    ]
    return shares


def _without_pauses(words: Words) -> Words:
    after_pause = np.zeros(len(words.places), np.bool_)
    after_pause[words.offsets[:-1]] = True
    return words._replace(after_pause=after_pause)


def _of_tags(words: Words, tags: Ints) -> CellFeatures:
    return features_of(words, {"tag": tags.astype(np.int64) + NOTHING + 1}, BY_TAGS, _BITS)


class TargetKnowledge(NamedTuple):
    """What is known of the target before the model is trained."""

    direction_counts: pa.Table
    order: WordOrder  # The counts are summed over the sources.
    treebank: pa.Table | None = None  # SENTENCES with tags and heads.
    evidence: Sequence[Evidence] = ()  # Any evidence besides the links and the word order.


def train_attachment_model(
    views: SourceViews, knowledge: TargetKnowledge, hyperparameters: Hyperparameters, workers: int = 1
) -> AttachmentModel:
    """Return a model trained on tagged pairs in memory: the head model by self-training, and then the labeller."""
    pairs = views.pairs
    words = without_punctuation(pairs["tokens"])
    correspondence = learn_tag_correspondence(views.each)
    sources = linked_views(views, correspondence)
    order = knowledge.order.for_one_of(len(sources))
    weights = np.zeros(weight_count(words), np.float32)
    knows_treebank = knowledge.treebank is not None
    model = AttachmentModel(correspondence, knowledge.direction_counts, weights, UNTRAINED, order, knows_treebank)
    evidence = no_scores(words)
    add_arc_opinions(all_opinions(sources, model, hyperparameters, knowledge.evidence), words, evidence)

    tags = sources[0].target.tags[words.places]
    scores = reordered_source_scores(views.each, words, tags, correspondence, order)
    scores *= np.float32(hyperparameters.source_trust)
    features = target_features(pairs, words, correspondence.frequent_forms, TARGET, len(weights))
    for _ in range(hyperparameters.rounds):
        # Each round trains from zero weights, towards the marginals of the previous round.
        weights = fit_marginals(features, marginals_of(words, scores + evidence), np.zeros_like(weights), workers)
        if knowledge.treebank is not None:
            weights = tuned_on_treebank(weights, knowledge.treebank, correspondence)
        scores = feature_scores(features, weights)

    heads = decode_heads(pairs["tokens"], words, marginals_of(words, scores + evidence)[ARCS]).heads
    labeller, relation_prior = learn_relations(sources, heads, correspondence, knowledge.treebank, workers)
    return model._replace(weights=weights, labeller=labeller, relation_prior=relation_prior)


def tuned_on_treebank(weights: Floats, treebank: pa.Table, correspondence: TagCorrespondence) -> Floats:
    """Return the head model's weights after further training on gold trees."""
    words = without_punctuation(treebank["tokens"])
    features = target_features(treebank, words, correspondence.frequent_forms, TARGET, len(weights))
    wanted = gold_marginals(words, words.heads_among(known_heads(treebank)))
    return fit_marginals(features, wanted, weights, epochs=_GOLD_EPOCHS, rate=_GOLD_RATE)
