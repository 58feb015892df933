"""Every projective tree with one root, and its parts, by brute force."""

from functools import cache
from itertools import pairwise, product

import numpy as np

from treecast.kernels.charts.siblings import ARC, FIRST, LAST, NEXT


def is_projective_tree(heads):
    def reaches_root(word):
        for _ in heads:
            word = heads[word - 1] if word else 0
        return word == 0

    arcs = [sorted(arc) for arc in enumerate(heads, 1)]
    crossing = any(a < c < b < d for a, b in arcs for c, d in arcs)
    return list(heads).count(0) == 1 and not crossing and all(map(reaches_root, range(1, len(heads) + 1)))


@cache
def all_trees(length):
    return [heads for heads in product(range(length + 1), repeat=length) if is_projective_tree(heads)]


def part_counts(heads, like):
    """How often the tree holds each pair and each triple."""
    pairs, triples, classes = np.zeros_like(like.pairs), np.zeros_like(like.triples), like.classes
    pairs[ARC, range(len(heads)), heads] = 1
    for head in range(len(heads)):
        for side, words in enumerate([range(head - 1, -1, -1), range(head + 1, len(heads))]):
            if children := [word for word in words if heads[word] == head + 1]:
                pairs[FIRST, children[0], head + 1] = pairs[LAST, children[-1], head + 1] = 1
            for inner, outer in pairwise(children):
                pairs[NEXT, outer, inner + 1] = 1
                triples[side, classes[head], classes[outer], classes[inner]] += 1
    return pairs, triples


def tree_score(heads, scores, guide):
    pairs, triples = part_counts(heads, scores)
    further = guide.reshape(len(heads), -1)[range(len(heads)), heads].sum(dtype=float) if len(guide) else 0
    return (pairs * scores.pairs).sum() + (triples * scores.triples).sum() + further


def plain_marginals(scores, guide):
    trees = all_trees(len(scores.classes))
    totals = np.array([tree_score(heads, scores, guide) for heads in trees])
    log_partition = np.logaddexp.reduce(totals)
    shares = np.exp(totals - log_partition)
    pairs, triples = zip(*(part_counts(heads, scores) for heads in trees), strict=True)
    return log_partition, np.tensordot(shares, pairs, 1), np.tensordot(shares, triples, 1)
