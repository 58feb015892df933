"""The phrases within a head's own, by enumeration."""

import math
from collections import Counter
from itertools import product


def paths(lefts, rights):
    """Each order of taking the dependents, as the (left, right) counts after every step."""
    if not lefts and not rights:
        return [[(0, 0)]]
    shorter = (paths(lefts - 1, rights) if lefts else []) + (paths(lefts, rights - 1) if rights else [])
    return [[*path, (lefts, rights)] for path in shorter]


def nesting_marginals(lefts, rights, phrase_scores, step_scores):
    """Of one head's grid: the marginal of each span as a phrase, and of each (span, side, state, lower state)."""
    phrases, steps, total = Counter(), Counter(), 0
    for path in paths(lefts, rights):
        spans = [left * (rights + 1) + right for left, right in path]
        for inner in product((0, 1), repeat=len(path) - 2):
            states = [0, *inner, 1]
            taken = [(spans[n], path[n][1] - path[n - 1][1], states[n], states[n - 1]) for n in range(1, len(path))]
            weight = math.exp(sum(step_scores[step] + step[2] * phrase_scores[step[0]] for step in taken))
            total += weight
            steps.update(dict.fromkeys(taken, weight))
            phrases.update({step[0]: weight for step in taken if step[2]})
    return ({key: value / total for key, value in found.items()} for found in (phrases, steps))


def soundness(arcs, head, start, end):
    """Arcs are [word, head from 1]."""

    def respect(word):
        if start <= word < end:
            return sum(arcs[word][start + 1 : end + 1])
        return 1 - sum(arcs[word][other + 1] for other in range(start, end) if other != head)

    return min([1, *(respect(word) for word in range(len(arcs)) if word != head)])


def ancestors(above, node):
    return [node, *ancestors(above, above[node])] if node >= 0 else []
