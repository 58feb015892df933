"""Projection, forests and kinship for one pair, word by word."""

import numpy as np

from treecast.kernels.soft import kinship as kin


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


def plain_kinship(heads, links, unlinked_source, unlinked_target, likeness):
    """By products of matrices. Links and likeness are [target word, source word]."""
    parent = np.eye(len(heads) + 1)[heads][:, 1:]
    relations = {
        kin.PARENT: parent,
        kin.GRANDPARENT: parent @ parent,
        kin.SAME: np.eye(len(heads)),
        kin.CHILD: parent.T,
        kin.DESCENDANT: sum(np.linalg.matrix_power(parent.T, depth) for depth in range(2, 8)),
        kin.SIBLING: (heads[:, None] == heads) - np.eye(len(heads)),
    }
    found = np.zeros((kin.KINDS, len(links), len(links) + 1))
    for kind, relation in relations.items():
        found[kind, :, 1:] = links @ relation @ links.T * (1 - np.eye(len(links)))
    found[kin.PARENT, :, 0] = links @ (heads == 0)
    guesses = unlinked_target[:, None] * likeness * unlinked_source
    found[kin.LOST_WORD, :, 1:], found[kin.LOST_HEAD, :, 1:] = guesses @ parent @ links.T, links @ parent @ guesses.T
    return found.reshape(kin.KINDS, -1)
