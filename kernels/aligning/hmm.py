"""Two alignment HMMs, one for each direction, whose posteriors are multiplied (Liang, Taskar and Klein 2006)."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.aligning.forward_backward import Trellis, empty_trellis, forward_backward, padded, row_sum
from treecast.kernels.aligning.jumps import (
    CONTEXTS,
    FACTORS,
    NO_TREE,
    NULL_PROBABILITY,
    SourceSyntax,
    count_moves,
    fill_contexts,
    fill_moves,
    fill_paths,
)
from treecast.kernels.aligning.lexicon import HmmWords, Lexicon, fill_scores
from treecast.kernels.base.jit import Floats, Ints, Longs, inner, kernel
from treecast.kernels.base.lanes import LANES, splat, store

COUNT_UNIT = 1 << 16
ONE_SIDED = np.float32(0.1)  # Weighs the squared difference of the two posteriors, so a one-sided link can survive.
TARGET_STEPS, SOURCE_STEPS = range(2)  # The two directions, named after the side whose words are emitted.


class HmmBatch(NamedTuple):
    """The words of both sides of a batch of pairs, and the source's dependency trees."""

    source: HmmWords
    target: HmmWords
    heads: Ints  # [source words], from 1 with 0 for the root; all -1 if the source has no trees.


class Posteriors(NamedTuple):
    """The links that score above a floor, sorted by source and then target. Words are numbered over the batch."""

    sources: Ints
    targets: Ints
    products: Floats
    unlinked: tuple[Floats, Floats]  # For each word of the target and of the source: the posterior of the null state.
    moves: Longs  # [direction, taken | offered, factor]: expected counts, in units of 1 / COUNT_UNIT.


@inner
def _emit(trellis: Trellis, scores: Floats, steps: HmmWords, states: HmmWords, pair: int) -> None:
    """Fill in the emission probabilities of one pair from its lexical `scores` [step, state]."""
    first_step = steps.offsets[pair]
    first_state = states.offsets[pair]
    count = states.offsets[pair + 1] - first_state
    width = padded(count)
    scales = states.scales[first_state:]
    for step in range(steps.offsets[pair + 1] - first_step):
        trellis.nulls[step] = NULL_PROBABILITY * steps.nulls[first_step + step]
        row = trellis.emissions[step * width :]
        store(row, width // LANES - 1, splat(np.float32(0)))
        for state in range(np.uint64(count)):
            row[state] = scores[step, state] * scales[state]


@inner
def _note_unlinked(trellis: Trellis, steps: int, states: int, unlinked: Floats) -> None:
    for step in range(steps):
        linked = row_sum(trellis.emissions[step * padded(states) :], states)
        unlinked[step] = 1 - linked if linked < 1 else 0


@kernel
def link_posteriors(batch: HmmBatch, lexicon: Lexicon, factors: Floats, floor: float, count_jumps: bool) -> Posteriors:
    """Run both HMMs on each pair, and return the links whose combined posterior is above `floor`.

    `factors` [direction, FACTORS] weighs the moves, whose expected counts are collected if `count_jumps` is set. Each
    pair is computed and rounded on its own, so the result does not depend on the batch.
    """
    source = batch.source
    target = batch.target
    longest = 1
    room = 0
    for pair in range(len(source.offsets) - 1):
        rows = source.offsets[pair + 1] - source.offsets[pair]
        columns = target.offsets[pair + 1] - target.offsets[pair]
        longest = max(longest, rows, columns)
        room += min(rows * columns, int((rows + columns) / floor) + 1)
    by_target = empty_trellis(longest, 1)
    by_source = empty_trellis(longest, CONTEXTS)
    scores = np.empty((2, longest, longest), np.float32)  # [source, target], and the other way round.
    paths = np.full((2, longest, longest), NO_TREE, np.int32)
    counts = np.zeros((2, 2, FACTORS))
    unlinked = (np.empty(target.offsets[-1], np.float32), np.empty(source.offsets[-1], np.float32))
    sources = np.empty(room, np.int32)
    targets = np.empty(room, np.int32)
    products = np.empty(room, np.float32)
    moves = np.zeros((2, 2, FACTORS), np.int64)
    found = 0
    for pair in range(len(source.offsets) - 1):
        first_source = source.offsets[pair]
        first_target = target.offsets[pair]
        rows = source.offsets[pair + 1] - first_source
        columns = target.offsets[pair + 1] - first_target
        syntax = SourceSyntax(batch.heads[first_source:][:rows], source.classes[first_source:][:rows])
        fill_scores(source, target, pair, lexicon, scores[0])
        fill_contexts(syntax, by_source.contexts)
        fill_paths(syntax, paths[TARGET_STEPS])
        for row in range(np.uint64(rows)):
            for column in range(np.uint64(columns)):
                scores[1, column, row] = scores[0, row, column]
        _emit(by_target, scores[1], target, source, pair)
        _emit(by_source, scores[0], source, target, pair)

        for direction in range(2):
            trellis = by_source if direction == SOURCE_STEPS else by_target
            steps = rows if direction == SOURCE_STEPS else columns
            states = rows + columns - steps
            fill_moves(trellis, steps, states, factors[direction], paths[direction])
            forward_backward(trellis, steps, states, count_jumps)
            _note_unlinked(trellis, steps, states, unlinked[direction][first_source if direction else first_target :])
            if count_jumps:
                count_moves(trellis, steps, states, paths[direction], counts[direction])
        for index in range(counts.size if count_jumps else 0):
            moves.flat[index] += np.int64(counts.flat[index] * COUNT_UNIT)
            counts.flat[index] = 0

        for row in range(rows):
            for column in range(columns):
                forward = by_target.emissions[np.uint64(column * padded(rows) + row)]
                backward = by_source.emissions[np.uint64(row * padded(columns) + column)]
                product = forward * backward + ONE_SIDED * (forward - backward) ** 2
                if product > floor:
                    sources[found] = first_source + row
                    targets[found] = first_target + column
                    products[found] = product
                    found += 1
    return Posteriors(sources[:found], targets[:found], products[:found], unlinked, moves)
