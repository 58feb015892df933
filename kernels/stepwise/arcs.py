"""Scores for each possible arc of the target: support from the source (Jiang et al. 2010, section 2.1), and a prior.

Arcs are laid out as [word, head], with head 0 for the root.
"""

import math
from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs, helper, inner, kernel
from treecast.kernels.scanners.links import Links

SMOOTHING = 0.01  # Each word gets this much extra link weight, spread evenly over the other sentence.

# The support for an arc, against 1 for a copy of a source arc. It depends on what the head's counterpart is.
SKIPPING = 0.8  # It is the nearest linked ancestor of the word's counterpart.
SAME = 0.5  # It is the word's counterpart too.
GRANDPARENT = 0.25  # It is the second nearest linked ancestor.
CHILD = 0.15  # It is a dependent of the word's counterpart.
ALIKE = 0.4  # It has an unlinked dependent with the word's tag, and the word is unlinked too.

# The terms of an arc's prior.
DISTANCE = -0.7  # For each unit of the logarithm of the arc's length.
DIRECTION = 5.0  # For each unit of the word's head direction towards the head; half as much if the word has a link.
ACROSS_PAUSE = -1.0
ROOT = -2.0
UNLINKED_HEAD = -1.5
FUNCTION_WORD_HEAD = -3.0  # For each unit of the head's own head direction, which is strongest in function words.
PUNCTUATION_HEAD = -20.0


class Bitext(NamedTuple):
    """The source's dependency trees, the target's sentence offsets and the weighted links of a batch of pairs."""

    source_offsets: Longs
    source_heads: Ints  # From 1, and 0 for the root.
    word_offsets: Longs
    links: Links


@helper
def link_matrix(bitext: Bitext, pair: int) -> Doubles:
    """Return the weights of one pair's links as a dense matrix [source words, target words]."""
    sources = bitext.source_offsets[pair + 1] - bitext.source_offsets[pair]
    matrix = np.zeros((sources, bitext.word_offsets[pair + 1] - bitext.word_offsets[pair]))
    links = bitext.links
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        matrix[links.sources[link], links.targets[link]] = links.weights[link]
    return matrix


@helper
def link_totals(matrix: Doubles) -> tuple[Doubles, Doubles]:
    """Return the total link weight of each source word, and that of each target word."""
    of_sources = np.zeros(matrix.shape[0])
    of_targets = np.zeros(matrix.shape[1])
    for source in range(len(of_sources)):
        for target in range(len(of_targets)):
            of_sources[source] += matrix[source, target]
            of_targets[target] += matrix[source, target]
    return of_sources, of_targets


@kernel
def arc_probabilities(bitext: Bitext, arc_offsets: Longs) -> Floats:
    """Return the paper's P_e [cells] from smoothed links, where an unlinked word links to all source words alike."""
    arcs = np.zeros(arc_offsets[-1], np.float32)
    for pair in range(len(arc_offsets) - 1):
        matrix = link_matrix(bitext, pair)
        heads = bitext.source_heads[bitext.source_offsets[pair] :]
        sources, words = matrix.shape
        _, totals = link_totals(matrix)
        for source in range(sources):
            for word in range(words):
                matrix[source, word] += (SMOOTHING if totals[word] else 1) / sources
        for source in range(sources):
            _add_arcs(arcs[arc_offsets[pair] :], matrix[source], matrix, heads[source], 1.0)
    return arcs


@kernel
def arc_support(bitext: Bitext, source_tags: Longs, tags: Longs, arc_offsets: Longs) -> Floats:
    """Return the support [cells] for each arc. It is like P_e without smoothing, but near misses count too."""
    arcs = np.zeros(arc_offsets[-1], np.float32)
    for pair in range(len(arc_offsets) - 1):
        first = bitext.source_offsets[pair]
        own = arcs[arc_offsets[pair] : arc_offsets[pair + 1]]
        matrix = link_matrix(bitext, pair)
        heads = bitext.source_heads[first:]
        linked, totals = link_totals(matrix)
        alike = np.zeros(matrix.shape[1])
        for source in range(len(linked)):
            head = _linked_ancestor(heads, linked, source)
            if linked[source] == 0:
                for word in range(len(alike)):
                    alike[word] = (
                        totals[word] == 0 and tags[bitext.word_offsets[pair] + word] == source_tags[first + source]
                    )
                _add_arcs(own, alike, matrix, head, ALIKE)
                continue
            _add_arcs(own, matrix[source], matrix, head, 1.0 if head == heads[source] else SKIPPING)
            _add_arcs(own, matrix[source], matrix, source + 1, SAME)
            if head:
                _add_arcs(own, matrix[source], matrix, _linked_ancestor(heads, linked, head - 1), GRANDPARENT)
                _add_arcs(own, matrix[head - 1], matrix, source + 1, CHILD)
    return arcs


@inner
def _linked_ancestor(heads: Ints, linked: Doubles, source: int) -> int:
    head = heads[source]
    while head and linked[head - 1] == 0:
        head = heads[head - 1]
    return head  # type: ignore[no-any-return]


@inner
def _add_arcs(arcs: Floats, dependents: Doubles, matrix: Doubles, source_head: int, worth: float) -> None:
    """Add support to the arcs from each counterpart of `source_head` to each word, weighted by `dependents`."""
    words = len(dependents)
    for word in range(words):
        if dependents[word] and source_head == 0:
            arcs[word * (words + 1)] += worth * dependents[word]
        elif dependents[word]:
            for head in range(words):
                arcs[word * (words + 1) + head + 1] += worth * dependents[word] * matrix[source_head - 1, head]


class PriorWords(NamedTuple):
    """The head direction of each target word of a batch, and whether the word has a link."""

    offsets: Longs
    directions: Floats  # NaN for punctuation.
    linked: Flags


@kernel
def arc_priors(words: PriorWords, arc_offsets: Longs) -> Floats:
    """Return a prior score [cells] for each arc, from its length and direction, punctuation, and the kind of head."""
    priors = np.zeros(arc_offsets[-1], np.float32)
    by_distance = DISTANCE * np.log(np.arange(1, len(words.linked) + 1))
    for sentence in range(len(arc_offsets) - 1):
        first = words.offsets[sentence]
        last = words.offsets[sentence + 1]
        for word in range(first, last):
            row = arc_offsets[sentence] + (word - first) * (last - first + 1)
            priors[row] = ROOT + _as_head(words, word)
            direction = 0.0 if math.isnan(words.directions[word]) else words.directions[word]
            rightwards = DIRECTION * direction * (0.5 if words.linked[word] else 1.0)
            for step in range(-1, 2, 2):
                paused = False
                for head in range(word + step, last if step > 0 else first - 1, step):
                    prior = by_distance[abs(head - word) - 1] + rightwards * step + ACROSS_PAUSE * paused
                    priors[row + head - first + 1] = prior + _as_head(words, head)
                    paused = paused or math.isnan(words.directions[head])
    return priors


@inner
def _as_head(words: PriorWords, word: int) -> float:
    direction = words.directions[word]
    own = PUNCTUATION_HEAD if math.isnan(direction) else FUNCTION_WORD_HEAD * abs(direction)
    return own + UNLINKED_HEAD * (not words.linked[word])
