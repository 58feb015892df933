"""View a batch once for each source language, and combine the sources' votes on its pairs and arcs.

Every source that has links in a pair gets an equal share, so giving a source twice changes nothing.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treecast.kernels.base.jit import Flags, Floats, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import ARCS_AT_ONCE, arc_offsets, pieces
from treecast.transforms.batches.pairs import each_source
from treecast.transforms.heads.rules import HeadRules, with_source_heads


class Winners(NamedTuple):
    """The outcome of a plurality vote on each of some items."""

    sources: Longs  # The first source that gives the winning choice any weight, or else 0.
    support: NDArray[Any]  # The total weight of the sources that made the winning choice.


def voters(has_links: Flags) -> Flags:
    """Return which sources vote on each pair, [sources, pairs]: those with links, or the first if none has any."""
    votes = has_links.copy()
    votes[0] |= ~votes.any(axis=0)
    return votes


def shares(votes: Flags) -> Floats:
    """Return each source's share of the vote on each pair, [sources, pairs]."""
    return np.asarray(votes / votes.sum(axis=0), np.float32)


def agreement(choices: NDArray[Any], weights: NDArray[Any]) -> NDArray[Any]:
    """Return [sources, items]: the total weight of the sources that make the same choice as this one, itself too."""
    return np.stack([(weights * (choices == own)).sum(axis=0) for own in choices])


def plurality(choices: NDArray[Any], weights: NDArray[Any]) -> Winners:
    """Return each item's winner, given `choices` and `weights` [sources, items]. A tie goes to the earlier source."""
    support = agreement(choices, weights) * (weights > 0)
    return Winners(support.argmax(axis=0), support.max(axis=0))


def chosen_by(sources: Longs, values: NDArray[Any]) -> NDArray[Any]:
    """Return for each item the entry of `values` [sources, items] that belongs to its source in `sources` [items]."""
    return np.asarray(values[sources, np.arange(len(sources))])


class SourceViews(NamedTuple):
    """One batch of pairs, as a separate table for each source language."""

    each: list[pa.Table]  # PAIRS, with source heads.
    has_phrases: list[bool]  # Whether a source's phrases are its own, and not made from its dependencies.
    has_links: Flags  # [sources, pairs]

    @property
    def pairs(self) -> pa.Table:
        """The first source's table. The target's columns are the same in all of them."""
        return self.each[0]

    @property
    def votes(self) -> Flags:
        return voters(self.has_links)

    def word_offsets(self) -> Longs:
        return arrays.offsets(self.pairs["tokens"])

    def word_votes(self) -> Flags:
        """Return [sources, target tokens]: whether the source votes on the token's pair."""
        return self.votes[:, arrays.owners(self.word_offsets())]

    def without_links(self) -> Flags:
        return np.asarray(~self.has_links.any(axis=0))

    def pieces(self, most_arcs: int = ARCS_AT_ONCE, arcs_a_word: int = 0) -> list["SourceViews"]:
        """Split the batch into runs of pairs whose arc scores take little memory."""
        return [
            SourceViews([view[rows] for view in self.each], self.has_phrases, self.has_links[:, rows])
            for rows in pieces(self.word_offsets(), most_arcs, arcs_a_word)
        ]


def source_views(pairs: pa.Table, head_rules: HeadRules, links_above: float = -1.0) -> SourceViews:
    """Return the batch's views, with source heads. Only links heavier than `links_above` earn a source its vote."""
    views = each_source(pairs)
    return SourceViews(
        [with_source_heads(view, head_rules) for view in views],
        [_has_phrases(view) for view in views],
        np.stack([_has_links(view, links_above) for view in views]),
    )


def _has_links(pairs: pa.Table, above: float) -> Flags:
    links = arrays.to_links(pairs["links"])
    return arrays.sums_by_row(links.weights > above, links.offsets) > 0


def _has_phrases(pairs: pa.Table) -> bool:
    return bool(pairs["source_heads"].null_count or arrays.flags(pairs["source_has_phrases"]).any())


class Pooled(NamedTuple):
    """The sources' combined evidence [arcs]. If they all agree, both fields equal their common evidence."""

    mean: Floats
    strengthened: Floats  # The mean, scaled so that each word's best head has as much as any source gives a head.


def pool_arcs(word_offsets: Longs, evidence: Iterable[Floats], votes: Flags) -> Pooled:
    """Combine each source's non-negative `evidence` [arcs], given `votes` [sources, pairs].

    The mean alone is weak wherever a source disagrees or has no evidence, and the head model would then overrule it.
    """
    if len(votes) == 1:
        [only] = evidence
        return Pooled(only, only)
    rows = arrays.owners(word_offsets)
    choices = np.diff(word_offsets)[rows] + 1
    starts = arrays.offsets_from(choices)[:-1]
    mean = np.zeros(arc_offsets(word_offsets)[-1], np.float32)
    strongest = np.zeros(len(rows), np.float32)
    for own, share in zip(evidence, shares(votes)[:, rows], strict=True):
        mean += np.repeat(share, choices) * own
        strongest = np.maximum(strongest, np.maximum.reduceat(own, starts) * (share > 0))
    best = np.maximum.reduceat(mean, starts)
    return Pooled(mean, mean * np.repeat(strongest / np.where(best > 0, best, 1), choices))
