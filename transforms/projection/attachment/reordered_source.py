"""Initialise the head model with a delexicalised one, trained on source trees in the target's word order."""

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.features import CellFeatures, feature_scores
from treecast.kernels.attachment.reorder import reordered_positions
from treecast.kernels.base.jit import Doubles, Floats, Ints
from treecast.kernels.dependency.features import MARGIN
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.batches.words import Words, without_punctuation
from treecast.transforms.parsers.learning.atoms import NOTHING, tag_keys
from treecast.transforms.projection.attachment.features import BY_TAGS, features_of
from treecast.transforms.projection.attachment.head_model import fit_marginals
from treecast.transforms.projection.attachment.marginals import gold_marginals
from treecast.transforms.projection.attachment.tag_correspondence import TagCorrespondence, tag_numbers
from treecast.transforms.projection.attachment.word_order import WordOrder, relation_keys

_SOURCE_WORDS = 12_000  # So many words are enough to learn which tags attach to which.
_BITS = 15
_SHARPNESS = 3  # Wrong links pull every share towards a half. This power of the odds undoes that.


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
