"""Scores for the target's arcs and phrase edges from a source tree and its links, and a prior for head direction."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, inner, kernel
from treecast.kernels.charts.arcs_and_edges import ARCS, EDGES
from treecast.kernels.scanners.links import Links


class ProjectionWeights(NamedTuple):
    """Weights in nats, none of which prefers a side. The first six go by the source path from word to head."""

    same: float
    parent: float
    grandparent: float
    child: float
    descendant: float
    sibling: float
    root: float
    both_linked: float  # For any arc between two linked words, whether or not the source joins their counterparts.
    unaligned: float  # An unlinked word has a tag like that of an unlinked child of the head's counterpart.
    cohesion: float  # Times the log count of the words in half a phrase whose counterparts are not below its head's.


class LinkedWords(NamedTuple):
    """The tags of one side of a batch, and how strongly each word is linked."""

    offsets: Longs
    tags: Ints
    linked: Floats  # The weight of the word's links, up to 1.


class LinkedSource(NamedTuple):
    """One source of a batch of pairs: its dependency trees, and its links to the target."""

    source: LinkedWords
    heads: Ints  # Of the source.
    target: LinkedWords
    links: Links
    likeness: Floats  # [target tag, source tag], from 0 to 1.
    shares: Floats  # [pairs]: the weight of this source among all sources.


@kernel
def add_projection_scores(evidence: LinkedSource, weights: ProjectionWeights, scores: Floats) -> None:
    """Add the source's evidence for each target arc and phrase edge to `scores` [ARCS | EDGES, cells], in place."""
    source = evidence.source
    target = evidence.target
    cell = 0
    longest = 0
    for pair in range(len(target.offsets) - 1):
        longest = max(longest, source.offsets[pair + 1] - source.offsets[pair])
        longest = max(longest, target.offsets[pair + 1] - target.offsets[pair])
    steps = np.empty((longest, longest), np.int32)
    sums = np.empty((3, longest, longest + 1), np.float32)
    for pair in range(len(target.offsets) - 1):
        start = target.offsets[pair]
        length = target.offsets[pair + 1] - target.offsets[pair]
        heads = evidence.heads[source.offsets[pair] : source.offsets[pair + 1]]
        share = evidence.shares[pair]
        sums[:, :length, : length + 1] = 0
        path_scores = sums[0]
        below = sums[1]
        unaligned_scores = sums[2]
        linked = target.linked[start : start + length]
        _count_steps(heads, steps)
        _sum_path_scores(evidence.links, pair, heads, steps, weights, path_scores, below)
        _sum_unaligned_scores(evidence, pair, heads, unaligned_scores)
        for word in range(length):
            scores[ARCS, cell] += share * path_scores[word, 0]
            for head in range(length):
                both = weights.both_linked * linked[word] * linked[head]
                unaligned = weights.unaligned * min(unaligned_scores[head, word], np.float32(1))
                scores[ARCS, cell + head + 1] += share * (path_scores[word, head + 1] + both + unaligned)
            _add_cohesion_penalty(word, linked, below[word], share * weights.cohesion, scores[EDGES, cell:])
            cell += length + 1


@inner
def _count_steps(heads: Ints, steps: Ints) -> None:
    """Fill steps[word, other] with the number of arcs from the word up to the other, or -1 if it is no ancestor."""
    for word in range(len(heads)):
        for other in range(len(heads)):
            steps[word, other] = -1
        above = word
        taken = 0
        while above >= 0 and steps[word, above] < 0:
            steps[word, above] = taken
            above = heads[above] - 1
            taken = taken + 1


@inner
def _sum_path_scores(
    links: Links, pair: int, heads: Ints, steps: Ints, weights: ProjectionWeights, path_scores: Floats, below: Floats
) -> None:
    """Add to path_scores[word, head] and to below[head, word], weighting each term by the two words' links."""
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        ours = links.sources[link]
        word = links.targets[link]
        path_scores[word, 0] += (heads[ours] == 0) * links.weights[link] * weights.root
        for other in range(links.offsets[pair], links.offsets[pair + 1]):
            theirs = links.sources[other]
            weight = links.weights[link] * links.weights[other]
            up = steps[ours, theirs]
            down = steps[theirs, ours]
            if up >= 0:
                below[links.targets[other], word] += weight
                farther = weights.grandparent if up == 2 else 0.0
                score = weights.same if up == 0 else weights.parent if up == 1 else farther
            elif down > 0:
                score = weights.child if down == 1 else weights.descendant
            else:
                score = weights.sibling if heads[ours] == heads[theirs] else 0.0
            path_scores[word, links.targets[other] + 1] += weight * score


@inner
def _sum_unaligned_scores(evidence: LinkedSource, pair: int, heads: Ints, unaligned_scores: Floats) -> None:
    """Add to unaligned_scores[head, word] how much an unlinked word resembles the head's unlinked source dependents."""
    source = evidence.source
    target = evidence.target
    links = evidence.links
    source_start = source.offsets[pair]
    start = target.offsets[pair]
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        for lost in range(len(heads)):
            if heads[lost] != links.sources[link] + 1 or source.linked[source_start + lost] >= 1:
                continue
            weight = links.weights[link] * (1 - source.linked[source_start + lost])
            for word in range(target.offsets[pair + 1] - start):
                like = evidence.likeness[target.tags[start + word], source.tags[source_start + lost]]
                unaligned_scores[links.targets[link], word] += weight * like * (1 - target.linked[start + word])


@inner
def _add_cohesion_penalty(head: int, linked: Floats, below: Floats, weight: float, edges: Floats) -> None:
    for step in range(-1, 2, 2):
        cohesion = score = np.float32(0)
        for word in range(head + step, len(linked) if step > 0 else -1, step):
            more = linked[word] * linked[head] - below[word]
            if more > 1e-4:
                cohesion += more
                score = weight * np.log(np.float32(1 + cohesion))
            edges[word + (step > 0)] += score


@kernel
def add_direction_prior(offsets: Longs, priors: Floats, arcs: Floats) -> None:
    """Add each word's prior to its `arcs` [cells] with a head on the right, and subtract it from those on the left."""
    cell = 0
    for sentence in range(len(offsets) - 1):
        start = offsets[sentence]
        length = offsets[sentence + 1] - offsets[sentence]
        for word in range(length):
            for head in range(length):
                arcs[cell + head + 1] += priors[start + word] * np.sign(head - word)
            cell += length + 1
