"""Moses' heuristics for choosing among the links of two directed alignments (Koehn et al. 2003).

Each starts from the intersection and adds links of the union. The result depends on the order
of visits, so this is Moses' order: by target, then source, and forward links before backward ones.
"""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Bytes, Flags, Ints, Longs, inner, kernel

FORWARD = 1
BACKWARD = 2
BOTH = FORWARD | BACKWARD

# Steps in (target, source): first the four sides, then the four corners.
_STEPS = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
_NEVER = 3  # A link has only two words, so this many are never free.


class CandidateLinks(NamedTuple):
    """The union of both directions, sorted by pair, target and source, without repeats."""

    offsets: Longs  # [pairs + 1]
    source: Ints  # [links]
    target: Ints  # [links]
    directions: Bytes  # [links], FORWARD, BACKWARD or BOTH


class Heuristic(NamedTuple):
    """The settings that distinguish one symmetrisation heuristic from another."""

    neighbours: int  # How many of the steps to grow along: 0, 4 or 8.
    final_free_words: int  # The last pass adds a link if this many of its two words have no link yet.


HEURISTIC_BY_NAME = {
    "intersection": Heuristic(neighbours=0, final_free_words=_NEVER),
    "union": Heuristic(neighbours=0, final_free_words=0),
    "grow": Heuristic(neighbours=4, final_free_words=_NEVER),
    "grow-diag": Heuristic(neighbours=8, final_free_words=_NEVER),
    "grow-diag-final": Heuristic(neighbours=8, final_free_words=1),
    "grow-diag-final-and": Heuristic(neighbours=8, final_free_words=2),
}


class _Choice(NamedTuple):
    kept: Flags  # [links]
    source_linked: Flags  # [words], for the pair at hand
    target_linked: Flags  # [words]


def kept_by_heuristic(candidates: CandidateLinks, heuristic: Heuristic) -> Flags:
    """Return a flag [links] for each candidate link that the heuristic keeps."""
    choice = _Choice(
        np.zeros(len(candidates.source), np.bool_),
        np.zeros(int(candidates.source.max(initial=0)) + 1, np.bool_),
        np.zeros(int(candidates.target.max(initial=0)) + 1, np.bool_),
    )
    _choose_in_all_pairs(candidates, heuristic, choice)
    return choice.kept


@kernel
def _choose_in_all_pairs(candidates: CandidateLinks, heuristic: Heuristic, choice: _Choice) -> None:
    for pair in range(len(candidates.offsets) - 1):
        start = candidates.offsets[pair]
        stop = candidates.offsets[pair + 1]
        for link in range(start, stop):
            if candidates.directions[link] == BOTH:
                _keep(candidates, choice, link)
        while _grow(candidates, choice, start, stop, heuristic.neighbours):
            pass
        for direction in (FORWARD, BACKWARD):
            for link in range(start, stop):
                is_free = _free_words(candidates, choice, link) >= heuristic.final_free_words
                if is_free and candidates.directions[link] == direction:
                    _keep(candidates, choice, link)
        for link in range(start, stop):
            choice.source_linked[candidates.source[link]] = False
            choice.target_linked[candidates.target[link]] = False


@inner
def _grow(candidates: CandidateLinks, choice: _Choice, start: int, stop: int, neighbours: int) -> bool:
    """Keep each neighbour of a kept link that has a word without links. Return whether this pass added any."""
    grew = False
    for link in range(start, stop):
        if not choice.kept[link]:
            continue
        for step in range(neighbours):
            target = candidates.target[link] + _STEPS[step][0]
            source = candidates.source[link] + _STEPS[step][1]
            neighbour = _find(candidates, start, stop, source, target)
            if neighbour >= 0 and _free_words(candidates, choice, neighbour) > 0:
                _keep(candidates, choice, neighbour)
                grew = True
    return grew


@inner
def _find(candidates: CandidateLinks, start: int, stop: int, source: int, target: int) -> int:
    while start < stop:
        middle = (start + stop) // 2
        if candidates.target[middle] == target and candidates.source[middle] == source:
            return middle
        if (candidates.target[middle], candidates.source[middle]) < (target, source):
            start = middle + 1
        else:
            stop = middle
    return -1


@inner
def _free_words(candidates: CandidateLinks, choice: _Choice, link: int) -> int:
    source_linked = choice.source_linked[candidates.source[link]]
    target_linked = choice.target_linked[candidates.target[link]]
    return 2 - int(source_linked) - int(target_linked)


@inner
def _keep(candidates: CandidateLinks, choice: _Choice, link: int) -> None:
    choice.kept[link] = True
    choice.source_linked[candidates.source[link]] = True
    choice.target_linked[candidates.target[link]] = True
