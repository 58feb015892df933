"""What a source tree and its links say about the target's arcs and phrases. No cue prefers left or right."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.attachment.chart import ARCS, EDGES
from treecast.kernels.jit import Floats, Ints, Longs, inner, kernel
from treecast.kernels.links import Links


class Cues(NamedTuple):
    """Weights in nats. The first six are for what the head's counterpart is to the word's, in the source tree."""

    same: float
    parent: float
    grandparent: float
    child: float
    descendant: float
    sibling: float
    root: float
    both_linked: float  # The source has said its piece about these two, whether it joined them or not.
    stand_in: float  # An unlinked word has a tag like that of an unlinked child of the head's counterpart.
    strangers: float  # Times the logarithm of the words in half a phrase whose counterparts are not below its head's.


class Side(NamedTuple):
    offsets: Longs
    tags: Ints
    linked: Floats  # The weight of the word's links, up to 1.


class Evidence(NamedTuple):
    source: Side
    heads: Ints  # Of the source.
    target: Side
    links: Links
    likeness: Floats  # [target tag, source tag], from 0 to 1.
    shares: Floats  # [pairs]: what this source counts for.


@kernel
def add_cues(evidence: Evidence, cues: Cues, scores: Floats) -> None:
    source, target, cell, longest = evidence.source, evidence.target, 0, 0
    for pair in range(len(target.offsets) - 1):
        longest = max(longest, source.offsets[pair + 1] - source.offsets[pair])
        longest = max(longest, target.offsets[pair + 1] - target.offsets[pair])
    steps, sums = np.empty((longest, longest), np.int32), np.empty((3, longest, longest + 1), np.float32)
    for pair in range(len(target.offsets) - 1):
        start, length = target.offsets[pair], target.offsets[pair + 1] - target.offsets[pair]
        heads, share = evidence.heads[source.offsets[pair] : source.offsets[pair + 1]], evidence.shares[pair]
        sums[:, :length, : length + 1] = 0
        kinship, below, stand_ins, linked = sums[0], sums[1], sums[2], target.linked[start : start + length]
        _count_steps(heads, steps)
        _sum_kinship(evidence.links, pair, heads, steps, cues, kinship, below)
        _sum_stand_ins(evidence, pair, heads, stand_ins)
        for word in range(length):
            scores[ARCS, cell] += share * kinship[word, 0]
            for head in range(length):
                both = cues.both_linked * linked[word] * linked[head]
                stand_in = cues.stand_in * min(stand_ins[head, word], np.float32(1))
                scores[ARCS, cell + head + 1] += share * (kinship[word, head + 1] + both + stand_in)
            _add_strangers(word, linked, below[word], share * cues.strangers, scores[EDGES, cell:])
            cell += length + 1


@inner
def _count_steps(heads: Ints, steps: Ints) -> None:
    """steps[word, other] up the tree, or -1 if the other is not above the word."""
    for word in range(len(heads)):
        for other in range(len(heads)):
            steps[word, other] = -1
        above, taken = word, 0
        while above >= 0 and steps[word, above] < 0:
            steps[word, above] = taken
            above, taken = heads[above] - 1, taken + 1


@inner
def _sum_kinship(links: Links, pair: int, heads: Ints, steps: Ints, cues: Cues, kinship: Floats, below: Floats) -> None:
    """kinship[word, head] and below[head, word], both weighted by the two words' links."""
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        ours, word = links.sources[link], links.targets[link]
        kinship[word, 0] += (heads[ours] == 0) * links.weights[link] * cues.root
        for other in range(links.offsets[pair], links.offsets[pair + 1]):
            theirs, weight = links.sources[other], links.weights[link] * links.weights[other]
            up, down = steps[ours, theirs], steps[theirs, ours]
            if up >= 0:
                below[links.targets[other], word] += weight
                cue = cues.same if up == 0 else cues.parent if up == 1 else cues.grandparent if up == 2 else 0.0
            elif down > 0:
                cue = cues.child if down == 1 else cues.descendant
            else:
                cue = cues.sibling if heads[ours] == heads[theirs] else 0.0
            kinship[word, links.targets[other] + 1] += weight * cue


@inner
def _sum_stand_ins(evidence: Evidence, pair: int, heads: Ints, stand_ins: Floats) -> None:
    """stand_ins[head, word]"""
    source, target, links = evidence.source, evidence.target, evidence.links
    source_start, start = source.offsets[pair], target.offsets[pair]
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        for lost in range(len(heads)):
            if heads[lost] != links.sources[link] + 1 or source.linked[source_start + lost] >= 1:
                continue
            weight = links.weights[link] * (1 - source.linked[source_start + lost])
            for word in range(target.offsets[pair + 1] - start):
                like = evidence.likeness[target.tags[start + word], source.tags[source_start + lost]]
                stand_ins[links.targets[link], word] += weight * like * (1 - target.linked[start + word])


@inner
def _add_strangers(head: int, linked: Floats, below: Floats, weight: float, edges: Floats) -> None:
    for step in range(-1, 2, 2):
        strangers = score = np.float32(0)
        for word in range(head + step, len(linked) if step > 0 else -1, step):
            more = linked[word] * linked[head] - below[word]
            if more > 1e-4:
                strangers += more
                score = weight * np.log(np.float32(1 + strangers))
            edges[word + (step > 0)] += score


@kernel
def add_pulls(offsets: Longs, pulls: Floats, arcs: Floats) -> None:
    """Each word's pull is added to its heads on the right, and taken from those on the left."""
    cell = 0
    for sentence in range(len(offsets) - 1):
        start, length = offsets[sentence], offsets[sentence + 1] - offsets[sentence]
        for word in range(length):
            for head in range(length):
                arcs[cell + head + 1] += pulls[start + word] * np.sign(head - word)
            cell += length + 1
