"""Run compiled correction rules over the projected arcs of a batch."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Flags, Ints, Longs, inner, kernel
from treecast.kernels.direct.cases import (
    FIRM,
    NONE,
    ROOT,
    ROOT_NUMBER,
    SUGGESTED,
    UNATTACHED,
    UNKNOWN_NUMBER,
    Draft,
    dominates,
    sentence_of,
    set_arc,
)

FIND, UNLESS, ATTACH, SUGGEST, DETACH, LABEL, PROMOTE, TRANSFER = range(8)
ITSELF, LEFT_OF, RIGHT_OF, AHEAD_OF, BEHIND, NEAR, HEAD_OF, UNDER, SHARING = range(9)
# The columns of a step. WORD and OTHER are variables, UNTIL and CLIMB are tests, and any may be NONE.
VERB, WORD, OTHER, PLACE, FIRST_TEST, END_TEST, WITHIN, UNTIL, CLIMB, RELATION = range(10)
# The columns of a test, beside what it asks of a word's fixed traits and of its relation.
NEGATED, IF_UNATTACHED, IF_ROOT, LIKE = range(4)
MOST_VARIABLES = 8


class Program(NamedTuple):
    """Compiled rules. Rule r searches with the steps bounds[r, 0]:bounds[r, 1], and acts with those to bounds[r, 2]."""

    bounds: Ints
    steps: Ints  # [steps, 10]
    tests: Ints  # [tests, 4]


class Traits(NamedTuple):
    """The properties of words and relations that the rules test, and that no rule can change."""

    passes: Flags  # [words, tests]: by the word's form, tag and links.
    relation_passes: Flags  # [relations, tests]
    tags: Longs  # [words]
    directions: Ints  # [words]: 1 to the right, -1 to the left, or 0.


@kernel
def correct_arcs(program: Program, offsets: Longs, traits: Traits, batch: Draft) -> None:
    """Apply the rules to `batch` in place. Each finds all its matches in a sentence, then acts from left to right."""
    longest = 0
    for sentence in range(len(offsets) - 1):
        longest = max(longest, offsets[sentence + 1] - offsets[sentence])
    bound = np.empty((longest, MOST_VARIABLES), np.int32)
    for sentence in range(len(offsets) - 1):
        start = offsets[sentence]
        end = offsets[sentence + 1]
        draft = sentence_of(batch, start, end)
        words = Traits(
            traits.passes[start:end], traits.relation_passes, traits.tags[start:end], traits.directions[start:end]
        )
        for rule in range(len(program.bounds)):
            matches = 0
            for word in range(end - start):
                bound[matches, 0] = word
                matches += _matches(program, rule, words, draft, bound[matches])
            for match in range(matches):
                for step in range(program.bounds[rule, 1], program.bounds[rule, 2]):
                    _act(program.steps[step], draft, bound[match])


@inner
def _matches(program: Program, rule: int, words: Traits, draft: Draft, bound: Ints) -> bool:
    for number in range(program.bounds[rule, 0], program.bounds[rule, 1]):
        step = program.steps[number]
        found = _search(program.tests, step, words, draft, bound)
        if (found == NONE) == (step[VERB] == FIND):
            return False
        if step[VERB] == FIND:
            bound[step[WORD]] = found
    return True


@inner
def _passes(tests: Ints, first: int, end: int, word: int, words: Traits, draft: Draft, bound: Ints) -> bool:
    for test in range(first, end):
        passed = (
            words.passes[word, test]
            or words.relation_passes[draft.relations[word], test]
            or (tests[test, IF_UNATTACHED] == 1 and draft.heads[word] == NONE)
            or (tests[test, IF_ROOT] == 1 and draft.heads[word] == ROOT)
            or (tests[test, LIKE] != NONE and words.tags[word] == words.tags[bound[tests[test, LIKE]]])
        )
        if passed == (tests[test, NEGATED] == 1):
            return False
    return first != NONE


@inner
def _search(tests: Ints, step: Ints, words: Traits, draft: Draft, bound: Ints) -> int:
    """Return the nearest word that passes, or NONE. A tie goes to the origin's head direction, or else to the left."""
    origin = bound[step[OTHER]]
    place = step[PLACE]
    if place in (ITSELF, HEAD_OF):
        word = origin if place == ITSELF else draft.heads[origin]
        passed = word >= 0 and _passes(tests, step[FIRST_TEST], step[END_TEST], word, words, draft, bound)
        return word if passed else NONE
    direction = words.directions[origin]
    best = NONE
    reach = step[WITHIN]
    for turn in range(2):
        side = (1 if direction > 0 else -1) * (1 - 2 * turn)
        if not _looks(place, side, direction):
            continue
        word = origin + side
        while 0 <= word < len(draft.heads) and abs(word - origin) <= reach:
            if _is_related(place, word, origin, draft) and _passes(
                tests, step[FIRST_TEST], step[END_TEST], word, words, draft, bound
            ):
                best = word
                reach = abs(word - origin) - 1
            elif step[UNTIL] != NONE and _passes(tests, step[UNTIL], step[UNTIL] + 1, word, words, draft, bound):
                break
            word += side
    while best != NONE and step[CLIMB] != NONE:
        head = draft.heads[best]
        same_side = head >= 0 and (head - origin) * (best - origin) > 0
        if not (same_side and _passes(tests, step[CLIMB], step[CLIMB] + 1, best, words, draft, bound)):
            break
        best = head
    return best


@inner
def _looks(place: int, side: int, direction: int) -> bool:
    if place in (LEFT_OF, RIGHT_OF):
        return (side > 0) == (place == RIGHT_OF)
    return not ((place == AHEAD_OF and side == -direction) or (place == BEHIND and side == direction))


@inner
def _is_related(place: int, word: int, origin: int, draft: Draft) -> bool:
    if place == UNDER:
        return bool(draft.heads[word] == origin)
    return bool(place != SHARING or (draft.owners[origin] != NONE and draft.owners[word] == draft.owners[origin]))


@inner
def _act(step: Ints, draft: Draft, bound: Ints) -> None:
    verb = step[VERB]
    word = bound[step[WORD]]
    other = bound[step[OTHER]]
    relation = draft.relations[word] if step[RELATION] == NONE else step[RELATION]
    if verb == DETACH:
        set_arc(draft, word, NONE, UNKNOWN_NUMBER, UNATTACHED)
    elif verb == LABEL:
        if draft.heads[word] >= 0:
            draft.relations[word] = relation
    elif word == other:
        return
    elif verb == TRANSFER:
        for child in range(len(draft.heads)):
            if draft.heads[child] == word and not dominates(draft.heads, child, other):
                draft.heads[child] = other
    else:
        below = dominates(draft.heads, word, other)
        if below or (verb == PROMOTE and not _lies_above(draft, other, word)):
            set_arc(draft, other, draft.heads[word], draft.relations[word], draft.kinds[word])
        if step[RELATION] == NONE and (below or verb == PROMOTE or relation == ROOT_NUMBER):
            relation = UNKNOWN_NUMBER
        set_arc(draft, word, other, relation, SUGGESTED if verb == SUGGEST else FIRM)


@inner
def _lies_above(draft: Draft, other: int, word: int) -> bool:
    """Return whether `other` dominates `word`, or `word` is unattached and so has no head to pass on."""
    return bool(draft.heads[word] == NONE or dominates(draft.heads, other, word))
