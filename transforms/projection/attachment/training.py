"""Train the attachment model on a sample of pairs: the head model, and then the labeller."""

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import MARGIN, CellFeatures, feature_scores
from treecast.kernels.base.jit import Floats, Ints
from treecast.kernels.charts.arcs_and_edges import ARCS, tree_marginals
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import row_offsets
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.parsers.learning.atoms import NOTHING, tag_keys
from treecast.transforms.prepare.tagging.derived import tags_are_derived
from treecast.transforms.projection.attachment.features import ORDERLESS, SIDES, TARGET, Templates, features_of
from treecast.transforms.projection.attachment.head_model import fit_marginals, target_features, weight_count
from treecast.transforms.projection.attachment.marginals import (
    AttachmentModel,
    Hyperparameters,
    add_evidence,
    no_scores,
)
from treecast.transforms.projection.attachment.relations import learn_labeller
from treecast.transforms.projection.attachment.sources import linked_views
from treecast.transforms.projection.attachment.tag_correspondence import (
    TagCorrespondence,
    learn_tag_correspondence,
    tag_numbers,
)
from treecast.transforms.projection.attachment.trees import decode_heads
from treecast.transforms.projection.attachment.words import Words, without_punctuation
from treecast.transforms.projection.shared.sampling import ARCS_A_PAIR
from treecast.transforms.projection.shared.sources import SourceViews

_SIDE_EMPHASIS = np.float32(1.5)  # Above 1, a tag that prefers a side is driven further that way.
_SMALL_BITS = 15
_SMALL_SIZE = (1 << _SMALL_BITS) + MARGIN
_SOURCE_TREES = 1_000  # Enough to learn which tags attach to which. A long one counts as several.
_CERTAIN = 20


def train_attachment_model(
    views: SourceViews, direction_counts: pa.Table, hyperparameters: Hyperparameters, workers: int = 1
) -> AttachmentModel:
    pairs = views.pairs
    words = without_punctuation(pairs["tokens"])
    correspondence = learn_tag_correspondence(views.each)
    sources = linked_views(views, correspondence)
    evidence = no_scores(words)
    add_evidence(sources, words, correspondence, direction_counts, hyperparameters, evidence)

    tags = sources[0].target.tags[words.places]
    first = _first_marginals(views.each, words, correspondence, tags, evidence, hyperparameters)
    features = target_features(pairs, words, correspondence.frequent_forms, TARGET, weight_count(words))
    weights, marginals = _self_train(features, words, evidence, first, hyperparameters.rounds, workers)

    heads = decode_heads(pairs["tokens"], words, marginals[ARCS]).heads
    labeller = learn_labeller(sources, heads, correspondence, workers)
    return AttachmentModel(correspondence, direction_counts, weights, labeller)


def _of_tags(words: Words, tags: Ints, templates: Templates) -> CellFeatures:
    return features_of(words, {"tag": tags.astype(np.int64) + NOTHING + 1}, templates, _SMALL_BITS)


def _first_marginals(
    views: list[pa.Table],
    words: Words,
    correspondence: TagCorrespondence,
    tags: Ints,
    evidence: Floats,
    hyperparameters: Hyperparameters,
) -> Floats:
    """The source says what attaches to what. Then each tag settles on a side, before contexts can keep it undecided."""
    borrowed = no_scores(words)
    sides = _of_tags(words, tags, SIDES)
    if not tags_are_derived(views[0]):  # Derived tags are the source's own, so its trees would only echo the links.
        like_source = _of_tags(words, correspondence.like_source(tags), ORDERLESS)
        borrowed = feature_scores(
            like_source, np.float32(hyperparameters.source_trust) * _fit_source_trees(views, correspondence)
        )
    wanted = _marginals(words, evidence + borrowed)
    for _ in range(hyperparameters.side_rounds):
        learned = feature_scores(sides, _SIDE_EMPHASIS * fit_marginals(sides, wanted, _SMALL_SIZE))
        wanted = _marginals(words, evidence + borrowed / np.float32(2) + learned)
    return wanted


def _fit_source_trees(views: list[pa.Table], correspondence: TagCorrespondence) -> Floats:
    """A model of the source's tags that cannot tell left from right."""
    pairs = pa.concat_tables(views)
    burden = np.maximum(arrays.lengths(pairs["source_tokens"]) ** 2 / ARCS_A_PAIR, 1).sum()
    pairs = pairs.take(np.arange(0, len(pairs), max(round(burden / _SOURCE_TREES), 1)))
    words = without_punctuation(pairs["source_tokens"])
    tags = tag_numbers(correspondence.source_tags, tag_keys(pairs["source_tokens"], pairs["source_tags"])[words.places])
    heads = words.heads_among(source_heads(pairs))
    scores = no_scores(words)
    scores[ARCS, (row_offsets(words.offsets)[:-1] + heads)[heads >= 0]] = _CERTAIN  # The chart mends crossing arcs.
    return fit_marginals(_of_tags(words, tags, ORDERLESS), _marginals(words, scores), _SMALL_SIZE)


def _marginals(words: Words, scores: Floats) -> Floats:
    return tree_marginals(words.offsets, scores, np.zeros(0, np.float32))


def _self_train(
    features: CellFeatures, words: Words, evidence: Floats, wanted: Floats, rounds: int, workers: int
) -> tuple[Floats, Floats]:
    """The weights, and the marginals that they were last trained on. Each round starts afresh, from the last one's."""
    weights = np.zeros(weight_count(words), np.float32)
    for done in range(rounds):
        if done:
            wanted = _marginals(words, feature_scores(features, weights) + evidence)
        weights = fit_marginals(features, wanted, len(weights), workers)
    return weights, wanted
