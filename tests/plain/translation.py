"""Every translation of a tree, by enumeration, and a back-off model by its definition."""

import re
from itertools import product
from math import log


def parse(text):
    """A node is (label, children), a word (tag, text), and a variable (label, None)."""
    stack = [[]]
    for token in re.findall(r"[()]|[^ ()]+", text):
        if token == "(":
            stack.append([])
        elif token == ")":
            label, *rest = stack.pop()
            stack[-1].append((label, rest[0] if rest and isinstance(rest[0], str) else rest or None))
        else:
            stack[-1].append(token)
    return stack[0][0]


def bound_nodes(fragment, node):
    """What the variables stand for, or None if the fragment does not fit."""
    if fragment[0] != node[0]:
        return None
    if fragment[1] is None:
        return [node]
    if isinstance(fragment[1], str) or isinstance(node[1], str):
        return [] if fragment[1] == node[1] else None
    parts = [bound_nodes(*both) for both in zip(fragment[1], node[1], strict=False)]
    return None if len(fragment[1]) != len(node[1]) or None in parts else [own for part in parts for own in part]


def rule_score(rule, weights):
    words = [word for word in rule["string"].split() if word[0] != "["]
    score = sum(weight * log(rule[name]) for name, weight in weights.items() if name in rule)
    return score + weights["rules"] + weights["singletons"] * (rule["count"] == 1) + weights["words"] * len(words)


def derivations(node, rules, weights):
    """Each with its words and its score without the language model."""
    ways = [(rule, bound_nodes(parse(rule["tree"]), node)) for rule in rules]
    ways = [(rule["string"].split(), nodes, rule_score(rule, weights)) for rule, nodes in ways if nodes is not None]
    if not isinstance(node[1], str):
        count = len(node[1])
        ways.append(([f"[{n}]" for n in range(count)], node[1], weights["glue"] * max(count - 1, 1)))
    elif not ways:
        others = [rule for rule in rules if parse(rule["tree"])[1] == node[1]]
        ways = [(rule["string"].split(), [], rule_score(rule, weights) + weights["other_tags"]) for rule in others]
        ways = ways or [([node[1]], [], weights["copies"] + weights["words"])]
    for symbols, nodes, score in ways:
        for parts in product(*(list(derivations(own, rules, weights)) for own in nodes)):
            words = [word for own in symbols for word in (parts[int(own[1:-1])][0] if own[0] == "[" else [own])]
            yield words, score + sum(part[1] for part in parts)


def read_arpa(text):
    rows = [line.split("\t") for line in text.splitlines() if "\t" in line]
    return {tuple(row[1].split()): (float(row[0]), float(row[2]) if len(row) > 2 else 0) for row in rows}


def sentence_score(words, ngrams):
    def score(ngram):
        return ngrams[ngram][0] if ngram in ngrams else ngrams.get(ngram[:-1], (0, 0))[1] + score(ngram[1:])

    order = max(map(len, ngrams))
    known = ["<s>", *(word if (word,) in ngrams else "<unk>" for word in words), "</s>"]
    return sum(score(tuple(known[max(end - order, 0) : end])) for end in range(2, len(known) + 1))
