"""How well the source's dependencies support each possible arc of the target (Jiang et al. 2010, section 2.1).

Arcs are laid out as [word, head], with head 0 for the root.
"""

import numpy as np

from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs, inner, kernel
from treecast.kernels.stepwise.matrix import Bitext, link_matrix, link_totals

SMOOTHING = 0.01  # Each word has this much link weight more, spread evenly over the other sentence.

# What an arc is worth, against 1 for a copy of a source arc, where the head's counterpart is the word's:
SKIPPING = 0.8  # nearest linked ancestor;
SAME = 0.5  # own counterpart too;
GRANDPARENT = 0.25  # next linked ancestor after that;
CHILD = 0.15  # dependent.
ALIKE = 0.4  # Where the word has no link, and the head's counterpart has an unlinked dependent with its tag.


@kernel
def arc_probabilities(bitext: Bitext, arc_offsets: Longs) -> Floats:
    """The paper's P_e, over a smoothed matrix in which an unlinked target word links to all source words alike."""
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
    """Like P_e without smoothing, but near misses count too, and a source word's links share its arcs."""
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
    """Add the arcs to each word, as far as it is among the dependents, from the counterparts of a source head."""
    words = len(dependents)
    for word in range(words):
        if dependents[word] and source_head == 0:
            arcs[word * (words + 1)] += worth * dependents[word]
        elif dependents[word]:
            for head in range(words):
                arcs[word * (words + 1) + head + 1] += worth * dependents[word] * matrix[source_head - 1, head]
