"""Select each target word's strongest links, and learn from them which source tags each target tag resembles.

A target tag inherits the behaviour of the source tags that it is linked to, so the two tag sets may differ.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.attachment.projection_scores import LinkedWords
from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.scanners.links import Links
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places, row_offsets
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.parsers.learning.atoms import plain_words, tag_keys
from treecast.transforms.projection.common.sources import SourceViews, shares

LINKS_A_WORD = 3
_MOST_TAGS = 255  # All rarer tags share one number, which comes last.
_CONTENT_LEAVES = 0.82
_FUNCTION_LEAVES = 0.95
_FREQUENT = 30  # A form that is seen this often gets features of its own.
UNLIKE = 0.1  # A word takes no label from a counterpart whose tag has a lower likeness to its own.


class Linking(NamedTuple):
    """Links, with the index of each link's source token and target token in the whole batch."""

    links: Links
    sources: Longs
    targets: Longs


class Projected(NamedTuple):
    """Projected arcs of the target. A word has several if its counterpart's head is linked to several words."""

    words: Longs  # The dependent's index in the batch.
    heads: Longs  # Heads count from 1 within the sentence, and 0 is the root.
    origins: Longs  # The index of the dependent's counterpart among the batch's source tokens.
    weights: Floats

    def arcs(self, word_offsets: Longs) -> Longs:
        """Return the index of each of these arcs among all possible arcs of the batch."""
        return np.asarray(row_offsets(word_offsets)[self.words] + self.heads)


def heaviest_links(pairs: pa.Table, most: int) -> Linking:
    """Return each target word's `most` heaviest links, scaled to sum to 1 at most. Ties favour shallow source words."""
    links = arrays.to_links(pairs["links"])
    source_bounds = arrays.offsets(pairs["source_tokens"])
    rows = arrays.owners(links.offsets)
    sources = source_bounds[rows] + links.sources
    targets = arrays.offsets(pairs["tokens"])[rows] + links.targets
    depths = _depths(head_places(source_bounds, source_heads(pairs)))
    order = np.lexsort((depths[sources], -links.weights, targets))
    ranks = np.arange(len(order)) - np.searchsorted(targets[order], targets[order])
    chosen = np.sort(order[(ranks < most) & (links.weights[order] > 0)])
    links = arrays.choose_links(links, chosen)
    targets = targets[chosen]
    weights = links.weights / np.maximum(np.bincount(targets, links.weights), 1)[targets]
    return Linking(links._replace(weights=weights.astype(np.float32)), sources[chosen], targets)


def _depths(above: Longs) -> Longs:
    """Return each word's depth, given its head's index. Ten steps of pointer doubling reach a depth of 1,024."""
    depths = np.append(above >= 0, False).astype(np.int64)
    above = np.append(above, -1)
    for _ in range(10):
        depths = depths + depths[above]
        above = above[above]
    return depths[:-1]


def projected_arcs(pairs: pa.Table) -> Projected:
    """Return arcs from each target word to the words linked to its counterpart's head, using heaviest links only."""
    links, sources, targets = heaviest_links(pairs, 1)
    parents = head_places(arrays.offsets(pairs["source_tokens"]), source_heads(pairs))[sources]
    # Links are sorted by source, so those of one parent are a run.
    starts = np.searchsorted(sources, parents)
    ends = np.searchsorted(sources, parents, side="right")
    bounds = arrays.offsets_from(np.where(parents < 0, 1, ends - starts))
    ours = arrays.owners(bounds)
    theirs = starts[ours] + np.arange(len(ours)) - bounds[ours]
    is_root = parents[ours] < 0
    heads = np.where(is_root, 0, links.targets[theirs] + 1).astype(np.int64)
    weights = links.weights[ours] * np.where(is_root, np.float32(1), links.weights[theirs])
    return Projected(targets[ours], heads, sources[ours], weights)


class TagCorrespondence(NamedTuple):
    """How the target's tags relate to the source's. Tags and forms are hashed keys, the commonest first."""

    source_tags: Longs
    target_tags: Longs
    frequent_forms: Longs
    likeness: Floats  # [target tag, source tag]: 1 for the source tag that it is most like.
    leafiness: Floats  # [target tag]: how often such a word has no dependents.

    def like_source(self, target_tags: Ints) -> Ints:
        """Return the number of the source tag that each of the numbered target tags resembles most."""
        return np.asarray(self.likeness.argmax(axis=1).astype(np.int32)[target_tags])

    def namesakes(self) -> Ints:
        """Return for each target tag the source tag of the same name or, failing that, the most similar one."""
        named = np.append(positions_in(self.source_tags, self.target_tags), ABSENT)
        return np.where(named == ABSENT, self.likeness.argmax(axis=1), named).astype(np.int32)

    def function_shares(self) -> Floats:
        """Return for each target tag a value from 0 for content words to 1 for words that are nearly always leaves."""
        return np.asarray(np.clip((self.leafiness - _CONTENT_LEAVES) / (_FUNCTION_LEAVES - _CONTENT_LEAVES), 0, 1))


def _keys(pairs: pa.Table) -> tuple[Longs, Longs]:
    return tag_keys(pairs["source_tokens"], pairs["source_tags"]), tag_keys(pairs["tokens"], pairs["tags"])


def _commonest(keys: Longs, fewest: int = 1) -> Longs:
    distinct, counts = np.unique(keys, return_counts=True)
    return distinct[np.argsort(-counts, kind="stable")[: min(_MOST_TAGS, int((counts >= fewest).sum()))]]


def frequent_forms(pairs: pa.Table) -> Longs:
    return _commonest(arrays.keys_of(plain_words(pairs["tokens"])), _FREQUENT)


def tag_numbers(known: Longs, keys: Longs) -> Ints:
    """Return each key's position in `known`, or `len(known)` for an unknown key."""
    return positions_in(known, keys) % np.int32(len(known) + 1)


def _both_sides(
    pairs: pa.Table, linking: Linking, source_tags: Longs, target_tags: Longs
) -> tuple[LinkedWords, LinkedWords]:
    def side(column: str, keys: Longs, known: Longs, ends: Longs) -> LinkedWords:
        linked = np.minimum(np.bincount(ends, linking.links.weights, len(keys)), 1).astype(np.float32)
        return LinkedWords(arrays.offsets(pairs[column]), tag_numbers(known, keys), linked)

    source_keys, target_keys = _keys(pairs)
    source = side("source_tokens", source_keys, source_tags, linking.sources)
    return source, side("tokens", target_keys, target_tags, linking.targets)


def learn_tag_correspondence(sources: list[pa.Table]) -> TagCorrespondence:
    """Return the correspondence that the links show. `sources` has the same pairs once for each source language."""
    pairs = pa.concat_tables(sources)
    source_tags, target_tags = map(_commonest, _keys(pairs))
    linking = heaviest_links(pairs, LINKS_A_WORD)
    source, target = _both_sides(pairs, linking, source_tags, target_tags)
    # Unlinked punctuation is no counterpart for a word.
    source = source._replace(linked=np.maximum(source.linked, is_punctuation(arrays.items(pairs["source_tokens"]))))
    counterparts = _counterparts(source, target, linking, source_tags, target_tags)
    # Squares favour a tag's usual counterpart over the noise in the links.
    shares = counterparts**2 / (counterparts**2).sum(axis=1, keepdims=True)
    is_leaf = ~np.isin(np.arange(len(source.tags)), head_places(source.offsets, source_heads(pairs)))
    leaves, words = (np.bincount(source.tags, weights, len(source_tags) + 1) for weights in (is_leaf, None))
    return TagCorrespondence(
        source_tags,
        target_tags,
        frequent_forms(sources[0]),
        (counterparts / counterparts.max(axis=1, keepdims=True)).astype(np.float32),
        (shares * (leaves + 0.5) / (words + 1)).sum(axis=1).astype(np.float32),
    )


def _counterparts(
    source: LinkedWords, target: LinkedWords, linking: Linking, source_tags: Longs, target_tags: Longs
) -> Doubles:
    """Return link counts [target tags, source tags].

    An unlinked word counts for the source tag of the same name or, failing that, for the unlinked source words' tags.
    """
    linked = np.zeros((len(target_tags) + 1, len(source_tags) + 1))
    np.add.at(linked, (target.tags[linking.targets], source.tags[linking.sources]), linking.links.weights)
    spare = np.bincount(source.tags, 1 - source.linked, linked.shape[1]) + 0.01
    namesakes = np.append(positions_in(source_tags, target_tags), -1)
    guesses = np.where(namesakes[:, None] < 0, spare / spare.sum(), namesakes[:, None] == np.arange(linked.shape[1]))
    return np.asarray(linked + (np.bincount(target.tags, 1 - target.linked, len(linked))[:, None] + 1) * guesses)


class LinkedView(NamedTuple):
    """One source language's view of a batch: its strongest links, and the tagged tokens at both ends."""

    pairs: pa.Table
    linking: Linking
    side: LinkedWords  # The source's tokens.
    heads: Ints  # The source's heads.
    target: LinkedWords  # All the target's tokens, as this source links them.
    shares: Floats  # [pairs]: this source's part of the vote.
    has_phrases: bool


def linked_views(views: SourceViews, correspondence: TagCorrespondence) -> list[LinkedView]:
    """Return a LinkedView of the batch for each source language."""

    def linked(pairs: pa.Table, own_shares: Floats, has_phrases: bool) -> LinkedView:
        linking = heaviest_links(pairs, LINKS_A_WORD)
        side, target = _both_sides(pairs, linking, correspondence.source_tags, correspondence.target_tags)
        return LinkedView(pairs, linking, side, source_heads(pairs), target, own_shares, has_phrases)

    return list(map(linked, views.each, shares(views.votes), views.has_phrases))


def is_literal(source: LinkedView) -> Flags:
    """Return [pairs]: whether hard links match all source and target tokens one to one."""
    sizes = [np.diff(side.offsets) for side in (source.side, source.target)]
    linked = [arrays.sums_by_row(side.linked > HARD_WEIGHT, side.offsets) for side in (source.side, source.target)]
    return np.asarray(np.all(np.equal([*sizes, *linked], np.diff(source.linking.links.offsets)), axis=0))
