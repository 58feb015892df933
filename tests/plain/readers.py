"""Plain readers of clean input. A tree is (label, children) or (tag, word)."""

import re


def read_tree(text):
    tokens = iter(re.findall(r"[()]|[^\s()]+", text)[1:])

    def node():
        label, children = next(tokens), []
        while (token := next(tokens)) != ")":
            children.append(node() if token == "(" else token)
        return label, children[0] if isinstance(children[0], str) else children

    return node()


def flatten(tree, parent=-1, out=None):
    """The columns of SENTENCES."""
    out = out or {"tokens": [], "tags": [], "labels": [], "parents": []}
    label, below = tree
    out["labels"].append(label)
    out["parents"].append(parent)
    if isinstance(below, str):
        out["tokens"].append(below)
        out["tags"].append(label)
    else:
        node = len(out["labels"]) - 1
        for child in below:
            flatten(child, node, out)
    return out


def phrase_spans(tree, start=0):
    """The phrases in preorder, and where the tree ends."""
    if isinstance(tree[1], str):
        return [], start + 1
    spans, end = [], start
    for child in tree[1]:
        below, end = phrase_spans(child, end)
        spans += below
    return [(start, end), *spans], end


def read_links(line):
    links = {}
    for token in line.split():
        source, joint, target, rest = re.fullmatch(r"(\d+)([-p?])(\d+)(.*)", token).groups()
        weight = float(rest[1:]) if rest.startswith(":") else 0.5 if joint != "-" or rest == "-P" else 1.0
        links[int(source), int(target)] = max(weight, links.get((int(source), int(target)), 0))
    return sorted((*link, weight) for link, weight in links.items() if weight)


def lifted(heads):
    """Heads from 1. Lift the shortest crossing arc, and of those the leftmost, until none is left."""
    heads = dict(enumerate(heads, 1))
    while crossing := [
        (abs(head - word), word)
        for word, head in heads.items()
        if head and any(head not in _above(heads, between) for between in range(min(head, word) + 1, max(head, word)))
    ]:
        word = min(crossing)[1]
        heads[word] = heads[heads[word]]
    return heads


def _above(heads, word):
    return [word, *_above(heads, heads[word])] if word else []


def flat_phrases(heads):
    heads = lifted(heads)
    below = [[word for word in heads if head in _above(heads, word)] for head in heads]
    return {(words[0] - 1, words[-1]) for words in below if len(words) > 1 or len(heads) == 1}
