"""A batch of pairs as stepwise projection sees it, and the weighted link matrix of one pair."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Ints, Longs, helper
from treecast.kernels.scanners.links import Links


class Bitext(NamedTuple):
    source_offsets: Longs
    source_heads: Ints  # From 1, and 0 for the root.
    word_offsets: Longs
    links: Links


@helper
def link_matrix(bitext: Bitext, pair: int) -> Doubles:
    """[source words, target words]"""
    sources = bitext.source_offsets[pair + 1] - bitext.source_offsets[pair]
    matrix = np.zeros((sources, bitext.word_offsets[pair + 1] - bitext.word_offsets[pair]))
    links = bitext.links
    for link in range(links.offsets[pair], links.offsets[pair + 1]):
        matrix[links.sources[link], links.targets[link]] = links.weights[link]
    return matrix


@helper
def link_totals(matrix: Doubles) -> tuple[Doubles, Doubles]:
    """The weight of the links of each source word, and of each target word."""
    of_sources = np.zeros(matrix.shape[0])
    of_targets = np.zeros(matrix.shape[1])
    for source in range(len(of_sources)):
        for target in range(len(of_targets)):
            of_sources[source] += matrix[source, target]
            of_targets[target] += matrix[source, target]
    return of_sources, of_targets
