"""Learn from a sample how the target attaches its words.

The model is a CRF that sees the target alone. Each round trains it afresh on the marginals that the links and the last
round's model give together. So it learns what is regular in the projections, and then outvotes what is not.
"""

from functools import partial

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.chart import ARCS, marginals
from treecast.kernels.attachment.features import MARGIN, Features, feature_scores, gradient_towards
from treecast.kernels.jit import Floats, Ints
from treecast.transforms import arrays
from treecast.transforms.attachment.beliefs import Model, Recipe, add_evidence, no_scores, target_features
from treecast.transforms.attachment.features import ORDERLESS, SIDES, Templates, features_of
from treecast.transforms.attachment.habits import Habits, learn_habits, tag_numbers
from treecast.transforms.attachment.projection import source_heads
from treecast.transforms.attachment.relations import learn_labeller
from treecast.transforms.attachment.sources import view_sources
from treecast.transforms.attachment.trees import attach
from treecast.transforms.attachment.words import Words, without_punctuation
from treecast.transforms.dependency.arcs import row_offsets
from treecast.transforms.learning.atoms import NOTHING, tag_keys
from treecast.transforms.learning.learner import Learner, table_bits
from treecast.transforms.summaries import Sample
from treecast.transforms.tagging import tags_are_derived

_RATE = 0.07
_SIDE_EMPHASIS = np.float32(1.5)  # Above 1, a tag that prefers a side is driven further that way.
_SMALL_BITS = 15
_SMALL_SIZE = (1 << _SMALL_BITS) + MARGIN
_SOURCE_TREES = 1_000  # Enough to learn which tags attach to which. A long one counts as several.
_CERTAIN = 20
_ARCS_A_PAIR = 1_500  # On average over a full sample. Past that its longest pairs go, which bounds memory.


def within_memory(sample: Sample) -> pa.Table:
    pairs = sample.table()
    lengths = arrays.lengths(pairs["tokens"])
    order = np.argsort(lengths, kind="stable")
    fitting = np.searchsorted(np.cumsum(lengths[order] ** 2), _ARCS_A_PAIR * sample.capacity)
    return pairs.take(np.sort(order[: max(fitting, 1)]))


def learn_model(views: list[pa.Table], leanings: pa.Table, recipe: Recipe, workers: int = 1) -> Model:
    """The views are the same pairs, once for each source language, with the source's heads."""
    pairs, habits = views[0], learn_habits(views)
    sources, words = view_sources(views, habits), without_punctuation(pairs["tokens"])
    weights = np.zeros((1 << table_bits(len(words.places), 14, 18)) + MARGIN, np.float32)
    features, evidence = target_features(pairs, words, habits, len(weights)), no_scores(words)
    add_evidence(sources, words, habits, leanings, recipe, evidence)
    wanted = _first_marginals(views, words, habits, sources[0].target.tags[words.places], evidence, recipe)
    for done in range(recipe.rounds):
        if done:
            wanted = _marginals(words, feature_scores(features, weights) + evidence)
        weights = _fit(features, wanted, len(weights), workers)
    heads = attach(pairs["tokens"], words, wanted[ARCS]).heads
    return Model(habits, leanings, weights, learn_labeller(sources, heads, habits, workers))


def _fit(features: Features, wanted: Floats, size: int, workers: int = 1) -> Floats:
    sentences = len(features.offsets) - 1
    learner = Learner(size, _RATE, sentences, workers=workers)
    learner.study(partial(gradient_towards, features, wanted), np.arange(sentences))
    return learner.averaged()


def _marginals(words: Words, scores: Floats) -> Floats:
    return marginals(words.offsets, scores, np.zeros(0, np.float32))


def _of_tags(words: Words, tags: Ints, templates: Templates) -> Features:
    return features_of(words, {"tag": tags.astype(np.int64) + NOTHING + 1}, templates, _SMALL_BITS)


def _first_marginals(
    views: list[pa.Table], words: Words, habits: Habits, tags: Ints, evidence: Floats, recipe: Recipe
) -> Floats:
    """The source says what attaches to what. Then each tag settles on a side, before contexts can keep it undecided."""
    borrowed, sides = no_scores(words), _of_tags(words, tags, SIDES)
    if not tags_are_derived(views[0]):  # Derived tags are the source's own, so its trees would only echo the links.
        like_source = _of_tags(words, habits.like_source(tags), ORDERLESS)
        borrowed = feature_scores(like_source, np.float32(recipe.source_trust) * _fit_source_trees(views, habits))
    wanted = _marginals(words, evidence + borrowed)
    for _ in range(recipe.side_rounds):
        learned = feature_scores(sides, _SIDE_EMPHASIS * _fit(sides, wanted, _SMALL_SIZE))
        wanted = _marginals(words, evidence + borrowed / np.float32(2) + learned)
    return wanted


def _fit_source_trees(views: list[pa.Table], habits: Habits) -> Floats:
    """A model of the source's tags that cannot tell left from right."""
    pairs = pa.concat_tables(views)
    burden = np.maximum(arrays.lengths(pairs["source_tokens"]) ** 2 / _ARCS_A_PAIR, 1).sum()
    pairs = pairs.take(np.arange(0, len(pairs), max(round(burden / _SOURCE_TREES), 1)))
    words = without_punctuation(pairs["source_tokens"])
    tags = tag_numbers(habits.source_tags, tag_keys(pairs["source_tokens"], pairs["source_tags"])[words.places])
    heads, scores = words.heads_among(source_heads(pairs)), no_scores(words)
    scores[ARCS, (row_offsets(words.offsets)[:-1] + heads)[heads >= 0]] = _CERTAIN  # The chart mends crossing arcs.
    return _fit(_of_tags(words, tags, ORDERLESS), _marginals(words, scores), _SMALL_SIZE)
