"""The best relations for the arcs of a tree, all chosen together, by dynamic programming from the leaves up."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs, inner, kernel

FREE, SUBJECT, OBJECT = range(3)  # A head should have at most one subject and at most one object.
_STATES = 4  # Two bits tell whether a head has a subject and an object so far.


class RelationRules(NamedTuple):
    """Soft constraints on the relations of a head's dependents. Heads that allow the same ones share a kind."""

    kinds: Ints  # [tag, relation]
    allowed: Flags  # [kind, the dependent's relation]
    roles: Ints  # [relation]
    penalty: float  # For each rule that is broken.


@kernel
def best_relations(offsets: Longs, heads: Ints, tags: Ints, scores: Floats, rules: RelationRules) -> Ints:
    """Return the relations [words] that maximise the sum of `scores` [words, relations] less the rules' penalties."""
    longest = 1
    for sentence in range(len(offsets) - 1):
        longest = max(longest, offsets[sentence + 1] - offsets[sentence])
    kinds = len(rules.allowed)
    totals = np.empty((longest, kinds, _STATES))  # The best score of each word's dependents so far.
    chosen = np.empty((longest, kinds, _STATES, 2), np.int32)  # A word's relation, and its head's state before it.
    states = np.empty(longest, np.int32)
    waiting = np.empty(longest, np.int32)
    order = np.empty(longest, np.int32)
    own = np.empty(scores.shape[1])
    best = np.empty(3)
    names = np.empty(3, np.int32)
    earlier = np.empty(_STATES)
    below = np.empty(kinds)
    is_possible = np.zeros((len(rules.kinds), kinds), np.bool_)  # [tag, kind]
    for tag in range(len(rules.kinds)):
        for kind in rules.kinds[tag]:
            is_possible[tag, kind] = True
    relations = np.empty(len(heads), np.int32)
    for sentence in range(len(offsets) - 1):
        first = offsets[sentence]
        length = offsets[sentence + 1] - first
        for word in range(first, first + length):
            relations[word] = _best_place(scores[word])
        if _break_no_rule(heads[first : first + length], tags[first:], relations[first:], rules, states):
            continue
        _dependents_first(heads[first : first + length], waiting, order)
        for word in range(length):
            for kind in range(kinds):
                for state in range(_STATES):
                    totals[word, kind, state] = -np.inf if state else 0.0
        for word in order[:length]:
            for kind in range(kinds):
                below[kind] = totals[word, kind, _best_place(totals[word, kind])]
            for relation in range(len(own)):
                own[relation] = scores[first + word, relation] + below[rules.kinds[tags[first + word], relation]]
            relations[first + word] = _best_place(own)  # This is overwritten below unless the word is a root.
            head = heads[first + word] - 1
            for kind in range(kinds if head >= 0 else 0):
                if is_possible[tags[first + head], kind]:
                    _best_of_each_role(own, rules, kind, best, names)
                    _add_dependent(best, names, rules.penalty, totals[head, kind], earlier, chosen[word, kind])
        for word in order[:length][::-1]:
            if heads[first + word]:
                head = heads[first + word] - 1
                choice = chosen[word, rules.kinds[tags[first + head], relations[first + head]], states[head]]
                relations[first + word] = choice[0]
                states[head] = choice[1]
            states[word] = _best_place(totals[word, rules.kinds[tags[first + word], relations[first + word]]])
    return relations


@inner
def _best_place(values: Doubles | Floats) -> int:
    best = 0
    highest = values[0]
    for place, value in enumerate(values):
        best = place if value > highest else best
        highest = value if value > highest else highest
    return best


@inner
def _break_no_rule(heads: Ints, tags: Ints, relations: Ints, rules: RelationRules, states: Ints) -> bool:
    """Return whether the relations break no rule. In most sentences each word's best relation already does not."""
    for word in range(len(heads)):
        states[word] = 0
    for word in range(len(heads)):
        head = heads[word] - 1
        role = rules.roles[relations[word]]
        if head >= 0:
            if states[head] & role or not rules.allowed[rules.kinds[tags[head], relations[head]], relations[word]]:
                return False
            states[head] |= role
    return True


@inner
def _dependents_first(heads: Ints, waiting: Ints, order: Ints) -> None:
    for word in range(len(heads)):
        waiting[word] = 0
    for head in heads:
        if head:
            waiting[head - 1] += 1
    done = 0
    for start in range(len(heads)):
        word = start
        while word >= 0 and waiting[word] == 0:
            order[done] = word
            done += 1
            waiting[word] = -1
            word = heads[word] - 1
            if word >= 0:
                waiting[word] -= 1


@inner
def _best_of_each_role(own: Doubles, rules: RelationRules, kind: int, best: Doubles, names: Ints) -> None:
    for role in range(len(best)):
        best[role] = -np.inf
        names[role] = 0
    for relation in range(len(own)):
        score = own[relation] - (0.0 if rules.allowed[kind, relation] else rules.penalty)
        if score > best[rules.roles[relation]]:
            best[rules.roles[relation]] = score
            names[rules.roles[relation]] = relation


@inner
def _add_dependent(best: Doubles, names: Ints, penalty: float, totals: Doubles, earlier: Doubles, chosen: Ints) -> None:
    for state in range(_STATES):
        earlier[state] = totals[state]
        totals[state] = -np.inf
        chosen[state, 0] = chosen[state, 1] = 0
    for state in range(_STATES):
        for role in range(len(best)):
            score = earlier[state] + best[role] - (penalty if state & role else 0.0)
            if score > totals[state | role]:
                totals[state | role] = score
                chosen[state | role, 0] = names[role]
                chosen[state | role, 1] = state
