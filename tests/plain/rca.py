"""Jiang, Liu and Lü (2011), read as plainly as possible. A tree is (label, children) or (tag, position)."""

import math
import re
from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple

EMPTY = "*"


class Pair(NamedTuple):
    tree: tuple
    tags: list
    links: list


def pairs_of(table):
    """The pairs of a batch, with their hard links."""
    return [
        Pair(
            _nested(row["source_labels"], row["source_parents"]),
            row["tags"],
            [(link["source"], link["target"]) for link in row["links"] if link["weight"] > 0.5],
        )
        for row in table.select(["source_labels", "source_parents", "tags", "links"]).to_pylist()
    ]


def _nested(labels, parents):
    children, words = defaultdict(list), iter(range(len(labels)))
    for node, parent in enumerate(parents):
        children[parent].append(node)

    def build(node):
        return labels[node], [build(child) for child in children[node]] if children[node] else next(words)

    return build(0)


def _with_linked_words(tree, linked):
    label, below = tree
    if isinstance(below, int):
        return label, [], {below} & linked
    children = [_with_linked_words(child, linked) for child in below]
    return label, children, set().union(*(child[2] for child in children))


def _extract(node, inside):
    label, children, linked = node
    if linked.isdisjoint(inside):
        return EMPTY
    if linked <= inside:
        return (label,)
    return label, *(_extract(child, inside) for child in children)


def _prune(treelet):
    while len(filled := [child for child in treelet[1:] if child != EMPTY]) == 1:
        treelet = filled[0]
    return treelet


def _text(treelet):
    if treelet == EMPTY or len(treelet) == 1:
        return treelet[0]
    children = [_text(c) for n, c in enumerate(treelet[1:]) if not (c == EMPTY and treelet[n] == EMPTY)]
    return f"({treelet[0]} {' '.join(children)})"


def tag_symbol(tag):
    return f"<{tag}>"


def symbols(pair):
    """Algorithm 1: the treelet of each span that has one, and the tag of each word."""
    tree = _with_linked_words(pair.tree, {source for source, _ in pair.links})
    found = {(start, start + 1): tag_symbol(tag) for start, tag in enumerate(pair.tags)}
    for start in range(len(pair.tags)):
        for end in range(start + 2, len(pair.tags) + 1):
            treelet = _extract(tree, {source for source, target in pair.links if start <= target < end})
            if treelet != EMPTY:
                found[start, end] = _text(_prune(treelet))
    return found


@cache
def inside(width):
    """Equation 2."""
    return 1 if width == 1 else sum(inside(left) * inside(width - left) for left in range(1, width))


@cache
def outside(start, end, length):
    """Equation 3, with its misprints mended."""
    if (start, end) == (0, length):
        return 1
    as_left = sum(outside(start, far, length) * inside(far - end) for far in range(end + 1, length + 1))
    return as_left + sum(outside(far, end, length) * inside(start - far) for far in range(start))


def candidates(spans):
    """Each production whose three spans have a symbol."""
    for (start, end), parent in spans.items():
        for split in range(start + 1, end):
            if (start, split) in spans and (split, end) in spans:
                yield (start, split, end), (parent, spans[start, split], spans[split, end])


def rule_counts(pairs):
    """Equation 6."""
    counts = Counter()
    for pair in pairs:
        length = len(pair.tags)
        for (start, split, end), rule in candidates(symbols(pair)):
            counts[rule] += outside(start, end, length) * inside(split - start) * inside(end - split) / inside(length)
    return counts


def grammar(counts, threshold=1.0, size=32):
    """Section 4.1: the threshold, then the heaviest nonterminals, then relative frequency."""
    kept, masses = {rule: count for rule, count in counts.items() if count > threshold + 1e-9}, Counter()
    for rule, count in kept.items():
        masses[rule[0]] += count
    chosen = {symbol for symbol, _ in masses.most_common(size)}
    kept = {rule: c for rule, c in kept.items() if all(s in chosen or re.fullmatch("<.*>", s) for s in rule)}
    totals = Counter()
    for rule, count in kept.items():
        totals[rule[0]] += count
    return {rule: count / totals[rule[0]] for rule, count in kept.items()}


def best_score(pair, probabilities, weight=1.0):
    """The logarithm of Equation 7's maximum, or -inf."""
    spans, length, by_children = symbols(pair), len(pair.tags), defaultdict(list)
    for (parent, left, right), probability in probabilities.items():
        by_children[left, right].append((parent, math.log(probability)))
    guide = set(candidates(spans))
    chart = {(start, start + 1): {spans[start, start + 1]: 0.0} for start in range(length)}
    for width in range(2, length + 1):
        for start in range(length - width + 1):
            cell = chart[start, end := start + width] = {}
            for split in range(start + 1, end):
                for left, left_score in chart[start, split].items():
                    for right, right_score in chart[split, end].items():
                        for parent, score in by_children.get((left, right), ()):
                            bonus = weight * (((start, split, end), (parent, left, right)) in guide)
                            cell[parent] = max(cell.get(parent, -math.inf), left_score + right_score + score + bonus)
    return max(chart[0, length].values(), default=-math.inf)


def binary_trees(start, end):
    """Every binary tree over a span, as a list of (start, split, end)."""
    if end - start == 1:
        return [[]]
    return [
        [(start, split, end), *left, *right]
        for split in range(start + 1, end)
        for left in binary_trees(start, split)
        for right in binary_trees(split, end)
    ]
