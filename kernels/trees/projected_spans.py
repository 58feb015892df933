"""Project each source phrase through the links to the target span that fits it best."""

import numpy as np

from treecast.kernels.base.jit import Flags, Floats, Longs, inner, kernel
from treecast.kernels.base.spans import span_index
from treecast.kernels.scanners.links import Links
from treecast.kernels.trees.nodes import Yields

_FOREIGN_COST = 0.5  # The cost of a word in the span that links elsewhere, against a gain of 1 for one that belongs.
_WORD_SHARE = 0.7  # A lone source word is weaker evidence of a phrase than a source phrase is.


@kernel
def phrase_support(
    node_offsets: Longs, nodes: Yields, units: Flags, links: Links, word_offsets: Longs, directions: Floats
) -> Floats:
    """Return a score [spans] from 0 to 1 for how cleanly some source node that `units` flags maps to each target span.

    A node projects to the span that best trades its own linked words against other linked words. The span then takes in
    the unlinked neighbours whose head direction points at it: positive on its left, and negative on its right.
    Punctuation has a direction of NaN, and is ignored.
    """
    total = longest = 0
    for pair in range(len(word_offsets) - 1):
        length = word_offsets[pair + 1] - word_offsets[pair]
        total = total + span_index(0, length + 1)
        longest = max(longest, length)
    support = np.zeros(total, np.float32)
    weights = np.empty((2, longest), np.float32)
    first_span = 0
    for pair in range(len(word_offsets) - 1):
        direction = directions[word_offsets[pair] : word_offsets[pair + 1]]
        linked = weights[0, : len(direction)]
        own = weights[1, : len(direction)]
        _link_weights(links, pair, 0, np.iinfo(np.int32).max, direction, linked)
        for node in range(node_offsets[pair], node_offsets[pair + 1]):
            if not units[node]:
                continue
            _link_weights(links, pair, nodes.starts[node], nodes.ends[node], direction, own)
            start, end, fit = _projected_span(own, linked)
            while fit and start > 0 and linked[start - 1] == 0 and direction[start - 1] > 0:
                start -= 1
            while fit and end < len(direction) and linked[end] == 0 and direction[end] < 0:
                end += 1
            if end - start > 1:
                span = first_span + span_index(start, end)
                support[span] = max(support[span], fit * (_WORD_SHARE if nodes.is_word[node] else 1.0))
        first_span += span_index(0, len(direction) + 1)
    return support


@inner
def _link_weights(links: Links, pair: int, first: int, last: int, direction: Floats, weights: Floats) -> None:
    """Fill `weights` with each target word's heaviest link to the source words [first, last)."""
    for word in range(len(weights)):
        weights[word] = 0
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        word = links.targets[link]
        if first <= links.sources[link] < last and not np.isnan(direction[word]):
            weights[word] = max(weights[word], links.weights[link])


@inner
def _projected_span(own: Floats, linked: Floats) -> tuple[int, int, float]:
    """Return the start and end of the best span, and the harmonic mean of its precision and recall in link weight."""
    best = running = own_total = 0.0
    start = end = since = 0
    for word in range(len(own)):
        if running <= 0:
            running = 0.0
            since = word
        running += own[word] - _FOREIGN_COST * (linked[word] - own[word])
        own_total += own[word]
        if running > best:
            best = running
            start = since
            end = word + 1
    own_inside = linked_inside = 0.0
    for word in range(start, end):
        own_inside = own_inside + own[word]
        linked_inside = linked_inside + linked[word]
    return start, end, 2 * own_inside / (own_total + linked_inside) if best else 0.0
