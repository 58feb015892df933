"""Inside-outside and Viterbi by listing every tree."""

import math
from collections import Counter
from functools import cache

import numpy as np

from treecast.kernels.base.spans import span_offsets
from treecast.kernels.charts.inside_outside import Weighted
from treecast.kernels.charts.pcfg_chart import Pcfg


def all_spans(length):
    """In the order in which kernels number them."""
    return [(start, end) for end in range(1, length + 1) for start in range(end)]


def weighted_trees(pcfg, tags, weights):
    """Each tree's weight, the numbers of its rules, and its phrases as (start, end, symbol) in preorder."""
    rules = list(zip(pcfg.parents.tolist(), pcfg.lefts.tolist(), pcfg.rights.tolist(), pcfg.probabilities, strict=True))
    weight_of = dict(zip(all_spans(len(tags)), map(float, weights), strict=True))

    @cache
    def below(symbol, start, end):
        if symbol >= pcfg.nonterminals:
            return [(1.0, (), ())] if end - start == 1 and tags[start] == symbol - pcfg.nonterminals else []
        trees = []
        for number, (parent, left, right, probability) in enumerate(rules):
            if parent == symbol and right < 0:
                trees += [(w * probability, (number, *used), spans) for w, used, spans in below(left, start, end)]
            elif parent == symbol and weight_of[start, end]:
                trees += [
                    (probability * weight_of[start, end] * w * v, (number, *a, *b), ((start, end, symbol), *s, *t))
                    for split in range(start + 1, end)
                    for w, a, s in below(left, start, split)
                    for v, b, t in below(right, split, end)
                ]
        return trees

    return below(-1, 0, len(tags))


def expectations(pcfg, tags, weights):
    """The log of the total weight, each rule's expected count, and the posterior of each labelled span."""
    trees = weighted_trees(pcfg, tags, weights)
    total, counts, posteriors = sum(tree[0] for tree in trees), np.zeros(len(pcfg.parents)), Counter()
    for weight, used, spans in trees:
        for number in used:
            counts[number] += weight / total
        for span in spans:
            posteriors[span] += weight / total
    return math.log(total) if trees else -math.inf, counts, posteriors


def random_pcfg(rng, nonterminals, tags, rules_per_parent):
    """Every kind of rule occurs. The rules come in no order."""
    symbols, rules = nonterminals + tags, {(-1, 0, -1), (0, nonterminals, nonterminals)}
    for parent in range(nonterminals):
        rules |= {(parent, *rng.integers(symbols, size=2).tolist()) for _ in range(rules_per_parent)}
        rules |= {(parent, tag, -1) for tag in range(nonterminals, symbols) if rng.random() < 0.5}
        rules |= {(-1, parent, -1)} if rng.random() < 0.6 else set()
    parents, lefts, rights = rng.permutation(np.array(sorted(rules), np.int32)).T.copy()
    weights = rng.random(len(parents)) + 0.05
    return Pcfg(nonterminals, tags, parents, lefts, rights, weights / np.bincount(parents + 1, weights)[parents + 1])


def random_sentences(rng, count, tags, longest, weights=(0, 0.01, 1, 1, 1, 2)):
    """Each is its tags and the weights of its spans."""
    lengths = rng.integers(1, longest + 1, count)
    return [(rng.integers(tags, size=n).tolist(), rng.choice(weights, n * (n + 1) // 2)) for n in lengths]


def as_batch(sentences):
    bounds = np.cumsum([0, *(len(tags) for tags, _ in sentences)])
    tags, weights = (np.concatenate(parts) for parts in zip(*sentences, strict=True))
    return Weighted(tags.astype(np.int32), bounds, span_offsets(bounds), weights.astype(np.float32))
