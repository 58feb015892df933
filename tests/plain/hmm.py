"""The alignment HMM by enumerating every alignment."""

import itertools
import math
import re

import numpy as np
from anyascii import anyascii

from treecast.kernels.aligning import jumps


def path_factor(heads, tags, start, end):
    """Heads count from 0 here, with None for the root."""

    def above(word):
        return None if word is None else heads[word]

    if heads is None:
        return jumps.NO_TREE
    by_tag = [(start == end, start), (above(end) == start, end), (above(start) == end, start)]
    for kind, (applies, word) in enumerate([*by_tag, (above(start) == above(end), end)]):
        if applies:
            return kind * jumps.TAGS + tags[word]
    if above(above(end)) == start:
        return jumps.GRANDCHILD
    return jumps.GRANDPARENT if above(above(start)) == end else jumps.UNRELATED


def context(heads, tags, word):
    if heads is None or word == 0:
        return 0
    before = -1 if heads[word - 1] is None else heads[word - 1]
    if before == word:
        return 3 if tags[word - 1] == 0 else 2 if tags[word - 1] < 4 else 1
    if before > word:
        return 5 if tags[word - 1] == 0 else 4
    return 7 if heads[word] == word - 1 else 6


def posteriors(emissions, nulls, factors, contexts, path):
    """Of each link, as [step, state], and the expected use of each factor."""
    steps, states = emissions.shape

    def used(step, start, end):
        distance = max(min(end - start, jumps.REACH), -jumps.REACH)
        return [contexts[step] * jumps.DISTANCES + distance + jumps.REACH, jumps.FIRST_PATH + path(start, end)]

    def move(step, start, end):
        weights = [math.prod(factors[used(step, start, other)]) for other in range(states)]
        return 0.85 * weights[end] / sum(weights)

    moves = np.array([[[move(j, a, b) for b in range(states)] for a in range(states)] for j in range(steps)])
    links = np.zeros((steps, states))
    uses = np.zeros(len(factors))
    total = 0
    for first, *alignment in itertools.product(range(states), *[[None, *range(states)]] * steps):
        place = first
        weight = 0.5 / states + 0.5 * (first == 0)
        taken = []
        for step, state in enumerate(alignment):
            if state is None:
                weight *= 0.15 * nulls[step]
            else:
                weight *= moves[step, place, state] * emissions[step, state]
                taken += used(step, place, state)
                place = state
        weight *= 0.5 / states + 0.5 * (place == states - 1)
        total += weight
        np.add.at(uses, taken, weight)
        for step, state in enumerate(alignment):
            if state is not None:
                links[step, state] += weight
    return links / total, uses / total


SOUND_CLASSES = str.maketrans("bfvcgqxdzjm", "pppkkkktssn", "aeiouyhw")


def spellings(word):
    """In Latin letters, so that names and numbers match across scripts: its beginning, and three and two consonants."""
    latin = anyascii(word).lower()
    if re.search(r"\d", latin):
        return re.sub(r"\D", "", latin), "", ""
    letters = re.sub("[^a-z]", "", latin)
    if not letters:
        return latin, "", ""
    consonants = re.sub(r"(.)\1+", r"\1", letters.translate(SOUND_CLASSES))
    may_be_name = not word.islower() and len(letters) > 3
    return (
        letters[:4] * (len(letters) > 2),
        consonants[:3] * (len(consonants) > 2),
        consonants[:2] * (may_be_name and len(consonants) > 1),
    )
