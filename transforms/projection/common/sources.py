"""A batch of pairs once for each source language, and which of those vote on each pair.

How several source languages vote. Each has an equal share, so one source given twice says what it says once.

Keep a sample small enough to hold a score for each of its arcs.

Pool what several sources say for each possible arc.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from treecast.kernels.base.jit import Flags, Floats, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, pieces
from treecast.transforms.batches.pairs import each_source
from treecast.transforms.heads.rules import HeadRules, with_source_heads
from treecast.transforms.passes.summaries import Sample


class Winners(NamedTuple):
    """[items]"""

    sources: Longs  # The first source that gives the winning choice any weight, or else 0.
    support: NDArray[Any]  # The weight of all that chose the same.


def voters(has_links: Flags) -> Flags:
    """[sources, pairs]. A source without links abstains; if all do, the first stands in, as it would alone."""
    votes = has_links.copy()
    votes[0] |= ~votes.any(axis=0)
    return votes


def shares(votes: Flags) -> Floats:
    return np.asarray(votes / votes.sum(axis=0), np.float32)


def agreement(choices: NDArray[Any], weights: NDArray[Any]) -> NDArray[Any]:
    """[sources, items]: the weight of the sources that choose as this one does, itself included."""
    return np.stack([(weights * (choices == own)).sum(axis=0) for own in choices])


def plurality(choices: NDArray[Any], weights: NDArray[Any]) -> Winners:
    """Both are [sources, items]. A tie goes to the source that was given first."""
    support = agreement(choices, weights) * (weights > 0)
    return Winners(support.argmax(axis=0), support.max(axis=0))


def chosen_by(sources: Longs, values: NDArray[Any]) -> NDArray[Any]:
    """For each item of [sources, items], the value of the given source."""
    return np.asarray(values[sources, np.arange(len(sources))])


class SourceViews(NamedTuple):
    each: list[pa.Table]  # PAIRS, with source heads.
    has_phrases: list[bool]  # Whether a source's phrases are its own, and not made from its dependencies.
    has_links: Flags  # [sources, pairs]

    @property
    def pairs(self) -> pa.Table:
        """The first view. All have the same target."""
        return self.each[0]

    @property
    def votes(self) -> Flags:
        return voters(self.has_links)

    def word_offsets(self) -> Longs:
        return arrays.offsets(self.pairs["tokens"])

    def word_votes(self) -> Flags:
        """[sources, target words]"""
        return self.votes[:, arrays.owners(self.word_offsets())]

    def without_links(self) -> Flags:
        return np.asarray(~self.has_links.any(axis=0))

    def pieces(self) -> list["SourceViews"]:
        """Runs of pairs whose arcs take little memory."""
        return [
            SourceViews([view[rows] for view in self.each], self.has_phrases, self.has_links[:, rows])
            for rows in pieces(self.word_offsets())
        ]


def source_views(pairs: pa.Table, head_rules: HeadRules, links_above: float = -1.0) -> SourceViews:
    """A link that weighs no more than `links_above` gives its source no vote."""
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


ARCS_A_PAIR = 1_500  # On average over a full sample. Past that its longest pairs go, which bounds memory.


def within_memory(sample: Sample) -> pa.Table:
    pairs = sample.table()
    lengths = arrays.lengths(pairs["tokens"])
    order = np.argsort(lengths, kind="stable")
    fitting = np.searchsorted(np.cumsum(lengths[order] ** 2), ARCS_A_PAIR * sample.capacity)
    return pairs.take(np.sort(order[: max(fitting, 1)]))


class Pooled(NamedTuple):
    """[arcs]. If the sources all say the same, both are just that."""

    mean: Floats
    strengthened: Floats  # The mean, scaled so that each word's best head has as much as any source gives a head.


def pool_arcs(word_offsets: Longs, evidence: Iterable[Floats], votes: Flags) -> Pooled:
    """The evidence is never negative, and the votes are [sources, pairs].

    The mean alone fades wherever a source dissents or has nothing to say, and the head model then overrules it.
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
