"""Stepwise projection from its definitions, for one row of PAIRS that has source heads."""

import math
from collections import Counter

import numpy as np

from treecast.kernels.stepwise import arcs
from treecast.kernels.stepwise import arcs as priors
from treecast.kernels.stepwise.candidates import BARE_WORD, COMPLETE, INNER, MAXIMAL, PARTIAL, STARRED
from treecast.kernels.stepwise.consistency import STRAY_COST


def link_matrix(pair):
    matrix = np.zeros((len(pair["source_tokens"]), len(pair["tokens"])))
    for link in pair["links"]:
        matrix[link["source"], link["target"]] = link["weight"]
    return matrix


def _through(dependents, relation, matrix):
    """[word, head], given a relation as [source word, source head]. The two roots are linked."""
    with_roots = np.pad(matrix, (1, 0))
    with_roots[0, 0] = 1
    return dependents.T @ relation @ with_roots


def arc_probabilities(pair):
    matrix = link_matrix(pair)
    matrix += np.where(matrix.any(axis=0), arcs.SMOOTHING, 1) / len(matrix)
    return _through(matrix, np.eye(len(matrix) + 1)[pair["source_heads"]], matrix)


def arc_support(pair):
    matrix, heads = link_matrix(pair), pair["source_heads"]
    dependents, relation = matrix.copy(), np.zeros((len(heads), len(heads) + 1))
    for source, head in enumerate(heads):
        above = [word for word in _ancestors(heads, source) if word == 0 or matrix[word - 1].any()]
        if not matrix[source].any():
            dependents[source] = ~matrix.any(axis=0) & (np.array(pair["tags"]) == pair["source_tags"][source])
            relation[source, above[0]] += arcs.ALIKE
            continue
        relation[source, above[0]] += 1 if above[0] == head else arcs.SKIPPING
        relation[source, source + 1] += arcs.SAME
        if above[0]:
            relation[source, above[1]] += arcs.GRANDPARENT
            relation[above[0] - 1, source + 1] += arcs.CHILD
    return _through(dependents, relation, matrix)


def _ancestors(heads, word):
    """Counted from 1, up to the root's 0."""
    return [heads[word], *_ancestors(heads, heads[word] - 1)] if heads[word] else [0]


def arc_prior(directions, linked, word, head):
    """The prior of the arc to a word from a head that counts from 0, or is None for the root."""
    top = word if head is None else head
    prior = priors.PUNCTUATION_HEAD if math.isnan(directions[top]) else priors.FUNCTION_WORD_HEAD * abs(directions[top])
    prior += 0 if linked[top] else priors.UNLINKED_HEAD
    if head is None:
        return prior + priors.ROOT
    between, far = slice(min(word, head) + 1, max(word, head)), abs(head - word)
    prior += priors.DISTANCE * math.log(far) + priors.ACROSS_PAUSE * np.isnan(directions[between]).any()
    prior += priors.DIRECTION * np.nan_to_num(directions[word]) * np.sign(head - word) / (1 + linked[word])
    return prior


def candidate_spans(heads):
    """A span is regular if one word has its head outside, and only that word has dependents outside."""
    spans = {}
    for end in range(2, len(heads) + 1):
        for start in range(end - 1):
            tops = [word for word in range(start, end) if not start < heads[word] <= end]
            cut = {head - 1 for word, head in enumerate(heads) if start < head <= end and not start <= word < end}
            if len(tops) == 1 and cut <= set(tops):
                spans[start, end] = PARTIAL if cut else COMPLETE
    return spans


def candidate_constituents(pair):
    """Each as (start, end, node, kind)."""
    parents, heads = pair["source_parents"], pair["source_heads"]
    children = [[child for child, parent in enumerate(parents) if parent == node] for node in range(len(parents))]
    leaves = [node for node, own in enumerate(children) if not own]

    def words(node):
        return [word for child in children[node] for word in words(child)] or [leaves.index(node)]

    def head_child(node):
        return min(children[node], key=lambda child: min(len(_ancestors(heads, word)) for word in words(child)))

    found = []
    for node, own in enumerate(children):
        is_head = node > 0 and head_child(parents[node]) == node
        if own or not is_head:
            found.append(
                (words(node)[0], words(node)[-1] + 1, node, BARE_WORD if not own else INNER if is_head else MAXIMAL)
            )
        found += [
            (words(left)[0], words(right)[-1] + 1, node, STARRED)
            for left in own
            for right in own
            if left <= head_child(node) <= right and left < right and (left, right) != (own[0], own[-1])
        ]
    return found


def label_probabilities(matrix, span, constituents, labels):
    """Section 2.2.3, from Equation 2."""

    def aligns(rows, own, other):
        rows = rows + arcs.SMOOTHING / rows.shape[1]
        return math.prod(rows[word, slice(*other)].sum() / rows[word].sum() for word in range(*own))

    sums = Counter()
    for (*stretch, _, kind), label in zip(constituents, labels, strict=True):
        if kind != BARE_WORD:
            sums[label] += aligns(matrix.T, span, stretch) * aligns(matrix, stretch, span)
    return {label: value / sums.total() for label, value in sums.items()}


def stray_weight(matrix, span, stretch):
    """The default's consistency, as a negative logarithm."""
    sides = ((matrix.T, span, stretch), (matrix, stretch, span))
    return STRAY_COST * sum(
        (row.sum() - row[slice(*other)].sum()) / max(row.sum(), 1)
        for rows, own, other in sides
        for row in rows[slice(*own)]
    )
