"""The moves of the alignment HMM. Stored aligners depend on every detail here.

A move weighs the product of two factors: one for its distance in its context, and one for its path in the source
tree. Where the source's words are the states, the path between them counts. Where they are the steps, their
relation to the word before is the context.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.aligning.forward_backward import Trellis, padded
from treecast.kernels.base.jit import Doubles, Floats, Ints, helper, inner

TAGS = 48
CONTEXTS = 8
REACH = 8  # Longer jumps are alike.
DISTANCES = 2 * REACH + 1
# The first four kinds of path go by a tag: the word's own, the child's, the child's, and the second sibling's.
SAME, DOWN, UP, SIBLING = range(4)
GRANDCHILD, GRANDPARENT, UNRELATED, NO_TREE = range(4 * TAGS, 4 * TAGS + 4)
FIRST_PATH = CONTEXTS * DISTANCES
FACTORS = FIRST_PATH + NO_TREE + 1  # Those of the distances come first.
NULL_PROBABILITY = np.float32(0.15)


class SourceSyntax(NamedTuple):
    """Of one sentence. Without a tree, every head is -1."""

    heads: Ints  # From 1, with 0 for the root.
    tags: Ints


@inner
def path_kind(syntax: SourceSyntax, start: int, end: int) -> int:
    start_head = syntax.heads[start] - 1
    end_head = syntax.heads[end] - 1
    if start_head < -1:
        return NO_TREE
    if start == end:
        return SAME * TAGS + syntax.tags[start]  # type: ignore[no-any-return]
    if end_head == start:
        return DOWN * TAGS + syntax.tags[end]  # type: ignore[no-any-return]
    if start_head == end:
        return UP * TAGS + syntax.tags[start]  # type: ignore[no-any-return]
    if start_head == end_head:
        return SIBLING * TAGS + syntax.tags[end]  # type: ignore[no-any-return]
    if end_head >= 0 and syntax.heads[end_head] - 1 == start:
        return GRANDCHILD
    return GRANDPARENT if start_head >= 0 and syntax.heads[start_head] - 1 == end else UNRELATED


@helper
def fill_contexts(syntax: SourceSyntax, contexts: Ints) -> None:
    """How each source word stands to the one before it. Tag 0 is the adposition; 1 to 3 are function words too."""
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


@helper
def fill_moves(trellis: Trellis, steps: int, states: int, factors: Floats, paths: Ints) -> None:
    """The paths are [from, to]. Each row of moves adds up to what the null state leaves."""
    width = padded(states)
    for context in range(CONTEXTS):
        if not _is_used(trellis, steps, context):
            continue
        first = context * states * width
        for start in range(states):
            row = trellis.moves[first + start * width :]
            total = np.float32(0)
            for end in range(states):
                weight = factors[np.uint64(_distance_factor(context, start, end))]
                row[np.uint64(end)] = weight = weight * factors[np.uint64(FIRST_PATH + paths[start, np.uint64(end)])]
                total += weight
            scale = (np.float32(1) - NULL_PROBABILITY) / total
            for end in range(states):
                row[np.uint64(end)] *= scale
                trellis.moves_back[np.uint64(first + end * width + start)] = row[np.uint64(end)]
            for end in range(states, width):
                row[end] = trellis.moves_back[first + start * width + end] = 0
        trellis.flows[first : first + states * width] = 0


@helper
def count_moves(trellis: Trellis, steps: int, states: int, paths: Ints, counts: Doubles) -> None:
    """Add to [taken | offered, factors]: the expected use of each factor given the words, and given only the start."""
    width = padded(states)
    for context in range(CONTEXTS):
        for start in range(states if _is_used(trellis, steps, context) else 0):
            first = (context * states + start) * width
            moves = trellis.moves[first:]
            flows = trellis.flows[first:]
            leaving = np.float32(0)
            for end in range(np.uint64(states)):
                leaving += moves[end] * flows[end]
            if leaving < 1e-2:
                continue
            leaving /= np.float32(1) - NULL_PROBABILITY
            for end in range(states):
                move = moves[np.uint64(end)]
                for factor in (
                    _distance_factor(context, start, end),
                    FIRST_PATH + np.int64(paths[start, np.uint64(end)]),
                ):
                    counts[0, np.uint64(factor)] += move * flows[np.uint64(end)]
                    counts[1, np.uint64(factor)] += move * leaving
