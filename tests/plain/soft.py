"""Projection and forests for one pair, word by word."""

import numpy as np


def plain_forest(pair, marginals, prune, supplement):
    """The set of heads that each word may have. The links' weights must all differ."""
    best = {link["target"]: link["source"] for link in sorted(pair["links"], key=lambda link: link["weight"])}
    forest = []
    for word, row in enumerate(marginals):
        parent = pair["source_heads"][best[word]] if word in best else None
        heads = {0} if parent == 0 else {other + 1 for other in best if best[other] + 1 == parent}
        heads = {head for head in heads if row[head] >= prune}
        forest.append(heads | set(np.flatnonzero(row > supplement)) if heads else set(range(len(row))))
    return forest
