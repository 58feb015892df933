"""Transition probabilities (moves) of the alignment HMM. Stored aligners depend on every detail here.

A move's weight is the product of two factors: one for its distance in its context, and one for its path in the source
tree. When the source words are the states, the path between the two words counts. When they are the steps, the context
is each word's syntactic relation to the word before it.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.aligning.forward_backward import Trellis, padded, row_sum, scale_row
from treecast.kernels.base.jit import Doubles, Floats, Ints, helper, inner
from treecast.kernels.base.lanes import LANES, lane_sum, load, multiply_add, splat, store

TAGS = 48
CONTEXTS = 8
REACH = 8  # Longer jumps share the factor of this distance.
DISTANCES = 2 * REACH + 1
# These kinds of path have a factor for each tag: that of the word, the child, the child, and the second sibling.
SAME, DOWN, UP, SIBLING = range(4)
GRANDCHILD, GRANDPARENT, UNRELATED, NO_TREE = range(4 * TAGS, 4 * TAGS + 4)
FIRST_PATH = CONTEXTS * DISTANCES
FACTORS = FIRST_PATH + NO_TREE + 1  # Those of the distances come first.
NULL_PROBABILITY = np.float32(0.15)


class SourceSyntax(NamedTuple):
    """The heads and tags [words] of one source sentence. If it has no tree, every head is -1."""

    heads: Ints  # From 1, with 0 for the root.
    tags: Ints


@inner
def fill_paths(syntax: SourceSyntax, paths: Ints) -> None:
    """Fill `paths` [from, to] with the kind of path that joins each two words in the source tree."""
    heads, tags = syntax
    for start in range(len(heads)):
        row = paths[start]
        for end in range(np.uint64(len(heads))):
            kind = SIBLING * TAGS + tags[end] if heads[end] == heads[start] else UNRELATED
            row[end] = NO_TREE if heads[start] < 0 else kind
    for word in range(len(heads)):
        head = heads[word] - 1
        if head >= -1:
            paths[word, word] = SAME * TAGS + tags[word]
        if head >= 0:
            paths[head, word] = DOWN * TAGS + tags[word]
            paths[word, head] = UP * TAGS + tags[word]
        if head >= 0 and heads[head] > 0:
            paths[heads[head] - 1, word] = GRANDCHILD
            paths[word, heads[head] - 1] = GRANDPARENT


@helper
def fill_contexts(syntax: SourceSyntax, contexts: Ints) -> None:
    """Fill `contexts` with each word's relation to the one before. Tags 0 to 3 are function words, 0 adpositions."""
    contexts[0] = 0
    for word in range(1, len(syntax.heads)):
        head = syntax.heads[word] - 1
        previous_head = syntax.heads[word - 1] - 1
        if previous_head == word:
            contexts[word] = 1 + (syntax.tags[word - 1] < 4) + (syntax.tags[word - 1] < 1)
        elif previous_head > word:
            contexts[word] = 4 + (syntax.tags[word - 1] < 1)
        else:
            contexts[word] = 0 if head < -1 else 6 + (head == word - 1)


@inner
def _distance_factor(context: int, start: int, end: int) -> int:
    return context * DISTANCES + min(max(end - start, -REACH), REACH) + REACH


@inner
def _is_used(trellis: Trellis, steps: int, context: int) -> bool:
    used = False
    for step in range(steps):
        used |= trellis.contexts[step] == context
    return used


@inner
def _fill_by_distance(factors: Floats, context: int, states: int, by_distance: Floats) -> None:
    """List the distance factors from the longest jump back to the longest forward. A state's moves are a slice."""
    for end in range(2 * states - 1):
        by_distance[end] = factors[_distance_factor(context, states - 1, end)]


@helper
def fill_moves(trellis: Trellis, steps: int, states: int, factors: Floats, paths: Ints) -> None:
    """Fill in the transition matrices of the contexts that a pair uses, and clear their flows.

    Each row sums to 1 - NULL_PROBABILITY. Without a tree in `paths` [from, to], the matrices depend only on the number
    of states, so those of the previous pair are reused where possible.
    """
    width = padded(states)
    has_paths = paths[0, 0] != NO_TREE
    if has_paths or trellis.filled[-1] != states:
        trellis.filled[:] = 0
        trellis.filled[-1] = 0 if has_paths else states
    for context in range(CONTEXTS):
        first = context * states * width
        if _is_used(trellis, steps, context):
            trellis.flows[first : first + states * width] = 0
            if not trellis.filled[context]:
                _fill_context(trellis, context, states, factors, paths)
                trellis.filled[context] = 1


@inner
def _fill_context(trellis: Trellis, context: int, states: int, factors: Floats, paths: Ints) -> None:
    width = padded(states)
    first = context * states * width
    _fill_by_distance(factors, context, states, trellis.diagonals[0])
    for start in range(states):
        row = trellis.moves[first + start * width :]
        store(row, width // LANES - 1, splat(np.float32(0)))
        store(trellis.moves_back[first + start * width :], width // LANES - 1, splat(np.float32(0)))
        by_distance = trellis.diagonals[0, states - 1 - start :]
        kinds = paths[start]
        for end in range(np.uint64(states)):
            row[end] = by_distance[end] * factors[np.uint32(FIRST_PATH + kinds[end])]
    for start in range(states):
        row = trellis.moves[first + start * width :]
        column = trellis.moves_back[first + start :]
        scale_row(row, states, (np.float32(1) - NULL_PROBABILITY) / row_sum(row, states))
        for end in range(np.uint64(states)):
            column[end * np.uint64(width)] = row[end]


@helper
def count_moves(trellis: Trellis, steps: int, states: int, paths: Ints, counts: Doubles) -> None:
    """Add each factor's expected use to `counts` [2, FACTORS]: given the words, and given just each move's start."""
    has_paths = paths[0, 0] != NO_TREE
    for context in range(CONTEXTS):
        if not _is_used(trellis, steps, context):
            continue
        trellis.diagonals[:, : 2 * states + LANES] = 0
        for start in range(states):
            _count_row(trellis, context, start, states, paths, counts)
        for kind in range(2):
            for end in range(2 * states - 1):
                counts[kind, _distance_factor(context, states - 1, end)] += trellis.diagonals[kind, end]
                if not has_paths:
                    counts[kind, FIRST_PATH + NO_TREE] += trellis.diagonals[kind, end]


@inner
def _count_row(trellis: Trellis, context: int, start: int, states: int, paths: Ints, counts: Doubles) -> None:
    """Count the moves out of one state. They are summed by diagonal, since a diagonal has a single distance."""
    first = (context * states + start) * padded(states)
    moves = trellis.moves[first:]
    flows = trellis.flows[first:]
    sums = splat(np.float32(0))
    for part in range(padded(states) // LANES):
        sums = multiply_add(load(moves, part), load(flows, part), sums)
    leaving = lane_sum(sums)
    if leaving < 1e-2:
        return
    leaving /= np.float32(1) - NULL_PROBABILITY
    taken = trellis.diagonals[0, states - 1 - start :]
    offered = trellis.diagonals[1, states - 1 - start :]
    for part in range(padded(states) // LANES):
        store(taken, part, multiply_add(load(moves, part), load(flows, part), load(taken, part)))
        store(offered, part, multiply_add(load(moves, part), splat(leaving), load(offered, part)))
    for end in range(np.uint64(states if paths[0, 0] != NO_TREE else 0)):
        factor = np.uint64(FIRST_PATH + paths[np.uint64(start), end])
        counts[0, factor] += moves[end] * flows[end]
        counts[1, factor] += moves[end] * leaving
