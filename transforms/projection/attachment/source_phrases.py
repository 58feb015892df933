"""The source's votes on the inner phrases of a head, such as a VP, or the NP in a PP.

A span is such a phrase if, in the source's tree, the counterparts of its dependents join the head's counterpart lower
than those of the head's other dependents do. One link on each side of the span's edge is therefore enough. Without such
links, the complement of an adposition, a marker or a conjunction is taken for a phrase.
"""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Doubles, Flags, Longs
from treecast.kernels.phrases.dependents import LEFT_OUT, NONE, TAKEN, common_ancestors, largest_of_dependents
from treecast.kernels.trees.nodes import node_yields
from treecast.schemas.formats.labels import category
from treecast.transforms.batches import arrays
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.batches.trees import to_trees
from treecast.transforms.projection.attachment.phrase_labels import SUBJECTS, VP, S
from treecast.transforms.projection.attachment.tag_correspondence import LinkedView, is_literal

_LEAST_LINK = 0.3
_LITERAL_VOTE = 3  # The size of a vote where the target translates the source word for word.
_DEEPEST_STAND_IN = 2  # An unlinked dependent is placed by a linked word at most so far below it.
# Where the source has only dependencies: the relations that join a head after its own modifiers and complements,
# from the lowest phrase up, as in the Penn Treebank.
_LAYERS = (("cop",), ("aux", "auxpass"), SUBJECTS, ("case", "mark"), ("cc",), ("conj", "parataxis"))


def phrase_votes(sources: list[LinkedView], lattice: Lattice, labels: Longs) -> Doubles:
    """Return votes [spans]: above 0 for a phrase, below 0 against one, and 0 where the sources give no evidence."""
    rows = arrays.owners(lattice.offsets)
    votes = np.zeros(len(rows))
    for source in sources:
        own = _votes_of_brackets(source, lattice, labels) if source.has_phrases else _votes_of_relations(lattice)
        votes += source.shares[rows] * own
    return np.asarray(votes * lattice.is_inner)


def _votes_of_relations(lattice: Lattice) -> Longs:
    layers = sum(number * lattice.has_relation(*names) for number, names in enumerate(_LAYERS, 1))
    highest_taken = largest_of_dependents(lattice.spans, np.asarray(layers))[TAKEN]
    lowest_left_out = -largest_of_dependents(lattice.spans, -np.asarray(layers))[LEFT_OUT]
    return np.where(highest_taken < lowest_left_out, 1, -1)


def _votes_of_brackets(source: LinkedView, lattice: Lattice, labels: Longs) -> Longs:
    nodes = _joining_nodes(source, lattice)
    highest_taken = -largest_of_dependents(lattice.spans, np.where(nodes < 0, NONE, -nodes))[TAKEN]
    lowest_left_out = largest_of_dependents(lattice.spans, np.where(nodes < 0, NONE, nodes))[LEFT_OUT]
    is_told = (highest_taken < -NONE) & (lowest_left_out > NONE)
    is_phrase = is_told & (highest_taken > lowest_left_out)
    votes = is_phrase.astype(np.int64)
    # Few schemes but Penn's repeat a label for each modifier, as in NP -> NP PP.
    doubtful = np.flatnonzero(is_phrase & ~lattice.is_complete() & (labels != VP) & (labels != S))
    votes[doubtful[_have_one_label(source.pairs, highest_taken[doubtful], lowest_left_out[doubtful])]] = -1
    votes[~is_told & lattice.is_complete()] = 1
    is_copy = is_literal(source)[arrays.owners(lattice.offsets)]
    return np.where(is_copy, np.where(is_phrase, _LITERAL_VOTE, -_LITERAL_VOTE), votes)


def _have_one_label(pairs: pa.Table, firsts: Longs, seconds: Longs) -> Flags:
    keys = arrays.keys_of(arrays.map_distinct(arrays.items(pairs["source_labels"]), category))
    return np.asarray(keys[firsts] == keys[seconds])


def _joining_nodes(source: LinkedView, lattice: Lattice) -> Longs:
    """Return [words]: the lowest source node above the counterparts of both a word and its head, or -1."""
    links, sources, targets = source.linking
    words = lattice.words
    heaviest = arrays.heaviest_by_owner(targets, links.weights, len(words.is_word))[words.places]
    weights = np.append(links.weights, 0)[heaviest]
    counterparts = np.where(weights > _LEAST_LINK, np.append(sources, -1)[heaviest], -1)
    of_heads = np.append(counterparts, -1)[lattice.above]
    for _ in range(_DEEPEST_STAND_IN):
        linked = np.flatnonzero((counterparts >= 0) & (lattice.above >= 0))
        below = np.append(linked, -1)[arrays.heaviest_by_owner(lattice.above[linked], weights[linked], len(weights))]
        counterparts = np.where(counterparts < 0, np.append(counterparts, -1)[below], counterparts)

    trees = to_trees(source.pairs["source_parents"])
    leaves = np.flatnonzero(node_yields(trees).is_word)
    parents = trees.offsets[arrays.owners(trees.offsets)] + trees.parents
    placed = np.flatnonzero((counterparts >= 0) & (of_heads >= 0))
    nodes = np.full(len(weights), -1)
    nodes[placed] = common_ancestors(parents, leaves[counterparts[placed]], leaves[of_heads[placed]])
    return nodes
