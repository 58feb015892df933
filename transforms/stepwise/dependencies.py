"""The first step: project the source's dependencies (Algorithm 1, which Eisner's algorithm solves exactly)."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Flags, Floats, Ints, Longs
from treecast.kernels.stepwise.arcs import arc_probabilities, arc_support
from treecast.kernels.stepwise.habits import SHAPES, Words, describe_arcs
from treecast.kernels.stepwise.matrix import Bitext
from treecast.kernels.strings import NO_KEY
from treecast.transforms import arrays
from treecast.transforms.dependency.arcs import arc_offsets, at_heads, best_heads, pieces
from treecast.transforms.dependency.pooling import pool_arcs
from treecast.transforms.em.target import Target
from treecast.transforms.leanings import word_leans
from treecast.transforms.stepwise.sources import Sources

SUPPORT_WEIGHT = 8.0  # The score of an arc that copies one of the source's.
_PRIOR_WEIGHT = 0.5  # Once there are habits.
_WELL_SUPPORTED = 0.6
_SUPPORTED_VOTES, _UNLINKED_VOTES = 3, 1  # A linked word whose arc has no support casts none.


class Habits(NamedTuple):
    """For each kind of arc: how often projection took it, and how often it could have."""

    taken: Longs
    offered: Longs

    def log_odds(self) -> Floats:
        """A kind that is seldom offered goes by its shape alone."""
        taken, offered = (counts.reshape(-1, SHAPES) / _SUPPORTED_VOTES for counts in self)
        by_shape = (taken.sum(axis=0) + 0.1) / (offered.sum(axis=0) + 1)
        rates = (taken + 1) / (offered + 1 / by_shape)
        return np.asarray(np.log(rates / (1.05 - rates)).ravel(), np.float32)


class Dependencies(NamedTuple):
    heads: Ints
    confidences: Floats  # The paper's P_e of each arc, or else its support.


class _Arcs(NamedTuple):
    support: Floats
    kinds: Ints
    heads: Ints
    linked: Flags


def to_bitext(pairs: pa.Table) -> Bitext:
    heads, links = arrays.numbers(arrays.items(pairs["source_heads"]), np.int32), arrays.to_links(pairs["links"])
    return Bitext(arrays.offsets(pairs["source_tokens"]), heads, arrays.offsets(pairs["tokens"]), links)


def project_dependencies(
    sources: Sources, target: Target, habits: Habits | None, *, as_published: bool
) -> Dependencies:
    parts = []
    for piece in map(sources.part, pieces(sources.word_offsets())):
        bounds = piece.word_offsets()
        if as_published:
            support = np.minimum(arc_probabilities(to_bitext(piece.each[0]), arc_offsets(bounds)), 1)
            with np.errstate(divide="ignore"):  # A source of one word has no arcs to give.
                heads = best_heads(bounds, np.log(support)).heads
        else:
            support, _, heads, _ = _best_arcs(piece, target, habits)
        parts.append((heads, at_heads(bounds, support, heads)))
    return Dependencies(*map(np.concatenate, zip(*parts, strict=True)))


def count_habits(sources: Sources, target: Target, habits: Habits | None) -> Habits:
    """Which tags attach to which, at what side and distance, in the trees that the habits so far give."""
    counts = np.zeros((2, (len(target.tags) + 1) ** 2 * SHAPES), np.int64)
    for piece in map(sources.part, pieces(sources.word_offsets())):
        bounds, arcs = piece.word_offsets(), _best_arcs(piece, target, habits)
        supported = at_heads(bounds, arcs.support, arcs.heads) > _WELL_SUPPORTED
        votes = np.where(arcs.linked, _SUPPORTED_VOTES * supported, _UNLINKED_VOTES)
        choices = np.diff(bounds)[arrays.owners(bounds)] + 1
        counts[0] += np.bincount(at_heads(bounds, arcs.kinds, arcs.heads), votes, counts.shape[1]).astype(np.int64)
        counts[1] += np.bincount(arcs.kinds, np.repeat(votes, choices), counts.shape[1]).astype(np.int64)
    return Habits(*counts)


def _support(pairs: pa.Table, offsets: Longs) -> Floats:
    bitext = to_bitext(pairs)
    source_tags, tags = (arrays.keys_of(arrays.items(pairs[name])) for name in ("source_tags", "tags"))
    if pairs["source_tags"].null_count:
        source_tags = np.full(bitext.source_offsets[-1], NO_KEY, np.int64)
    return np.minimum(arc_support(bitext, source_tags, tags, offsets), 1)


def _best_arcs(sources: Sources, target: Target, habits: Habits | None) -> _Arcs:
    pairs, bounds = sources.each[0], sources.word_offsets()
    offsets = arc_offsets(bounds)
    support = pool_arcs(bounds, (_support(own, offsets) for own in sources.each), sources.votes)
    linked = np.any([_linked(to_bitext(own)) for own in sources.each], axis=0)
    words = Words(bounds, target.tag_numbers(pairs), word_leans(pairs, target.leanings), linked)
    scores, kinds = describe_arcs(words, len(target.tags) + 1, offsets)
    if habits is not None:
        scores = _PRIOR_WEIGHT * scores + habits.log_odds()[kinds]
    heads = best_heads(bounds, scores + SUPPORT_WEIGHT * support.strengthened).heads
    return _Arcs(np.minimum(support.mean, 1), kinds, heads, linked)


def _linked(bitext: Bitext) -> Flags:
    words = bitext.word_offsets[arrays.owners(bitext.links.offsets)] + bitext.links.targets
    return np.asarray(np.bincount(words, bitext.links.weights, bitext.word_offsets[-1]) > 0)
