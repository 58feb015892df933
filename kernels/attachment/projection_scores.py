"""What a source tree and its links say about the target's arcs and phrases. No weight prefers left or right."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Floats, Ints, Longs, inner, kernel
from treecast.kernels.charts.arcs_and_edges import ARCS, EDGES
from treecast.kernels.scanners.links import Links


class ProjectionWeights(NamedTuple):
    """Weights in nats. The first six are for what the head's counterpart is to the word's, in the source tree."""

    same: float
    parent: float
    grandparent: float
    child: float
    descendant: float
    sibling: float
    root: float
    both_linked: float  # The source has said its piece about these two, whether it joined them or not.
    unaligned: float  # An unlinked word has a tag like that of an unlinked child of the head's counterpart.
    cohesion: float  # Times the logarithm of the words in half a phrase whose counterparts are not below its head's.


class LinkedWords(NamedTuple):
    offsets: Longs
    tags: Ints
    linked: Floats  # The weight of the word's links, up to 1.


class LinkedSource(NamedTuple):
    source: LinkedWords
    heads: Ints  # Of the source.
    target: LinkedWords
    links: Links
    likeness: Floats  # [target tag, source tag], from 0 to 1.
    shares: Floats  # [pairs]: what this source counts for.


@kernel
def add_projection_scores(evidence: LinkedSource, projection_weights: ProjectionWeights, scores: Floats) -> None:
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
        _sum_path_scores(evidence.links, pair, heads, steps, projection_weights, path_scores, below)
        _sum_unaligned_scores(evidence, pair, heads, unaligned_scores)
        for word in range(length):
            scores[ARCS, cell] += share * path_scores[word, 0]
            for head in range(length):
                both = projection_weights.both_linked * linked[word] * linked[head]
                unaligned = projection_weights.unaligned * min(unaligned_scores[head, word], np.float32(1))
                scores[ARCS, cell + head + 1] += share * (path_scores[word, head + 1] + both + unaligned)
            _add_cohesion_penalty(word, linked, below[word], share * projection_weights.cohesion, scores[EDGES, cell:])
            cell += length + 1


@inner
def _count_steps(heads: Ints, steps: Ints) -> None:
    """steps[word, other] up the tree, or -1 if the other is not above the word."""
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
    links: Links,
    pair: int,
    heads: Ints,
    steps: Ints,
    projection_weights: ProjectionWeights,
    path_scores: Floats,
    below: Floats,
) -> None:
    """path_scores[word, head] and below[head, word], both weighted by the two words' links."""
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        ours = links.sources[link]
        word = links.targets[link]
        path_scores[word, 0] += (heads[ours] == 0) * links.weights[link] * projection_weights.root
        for other in range(links.offsets[pair], links.offsets[pair + 1]):
            theirs = links.sources[other]
            weight = links.weights[link] * links.weights[other]
            up = steps[ours, theirs]
            down = steps[theirs, ours]
            if up >= 0:
                below[links.targets[other], word] += weight
                score = (
                    projection_weights.same
                    if up == 0
                    else projection_weights.parent
                    if up == 1
                    else projection_weights.grandparent
                    if up == 2
                    else 0.0
                )
            elif down > 0:
                score = projection_weights.child if down == 1 else projection_weights.descendant
            else:
                score = projection_weights.sibling if heads[ours] == heads[theirs] else 0.0
            path_scores[word, links.targets[other] + 1] += weight * score


@inner
def _sum_unaligned_scores(evidence: LinkedSource, pair: int, heads: Ints, unaligned_scores: Floats) -> None:
    """unaligned_scores[head, word]"""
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
    """Each word's prior is added to its heads on the right, and taken from those on the left."""
    cell = 0
    for sentence in range(len(offsets) - 1):
        start = offsets[sentence]
        length = offsets[sentence + 1] - offsets[sentence]
        for word in range(length):
            for head in range(length):
                arcs[cell + head + 1] += priors[start + word] * np.sign(head - word)
            cell += length + 1
