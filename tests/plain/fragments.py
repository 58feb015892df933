"""Tree-to-string rules from their definition. A tree is (label, children) or (tag, position of the word)."""

import re
from collections import Counter, defaultdict
from itertools import count, product
from math import prod
from statistics import mean


def read_tree(text):
    """The tree and its words."""
    stack, words = [("", [])], []
    for label, word in re.findall(r"\((\S+) ([^()\s]+)?|\)", text):
        if not label:
            node = stack.pop()
            stack[-1][1].append(node)
        else:
            stack.append((label, len(words) if word else []))
            words += [word] if word else []
    return stack[0][1][0], words


def leaves(node):
    return [node[1]] if isinstance(node[1], int) else [leaf for child in node[1] for leaf in leaves(child)]


def nodes(node):
    return [node, *([] if isinstance(node[1], int) else (below for child in node[1] for below in nodes(child)))]


def rules_of(tree, words, string, links):
    """Each rule as (tree text, string text, size, height, most leaves, tree positions, string positions)."""

    def stretch(node):
        linked = [at for word, at in links if word in leaves(node)]
        covered = range(min(linked), max(linked) + 1) if linked else range(0)
        return covered if all(word in leaves(node) for word, at in links if at in covered) else range(0)

    def opened(node):
        """Each way to write the node with its children: text, opened frontier nodes, height, leaves."""
        if isinstance(node[1], int):
            return [(f"({node[0]} {words[node[1]]})", 0, 1, [node[1]])]
        ways = []
        for parts in product(*map(choices, node[1])):
            texts, sizes, heights, ends = zip(*parts, strict=True)
            ways.append((f"({node[0]} {' '.join(texts)})", sum(sizes), 1 + max(heights), [e for s in ends for e in s]))
        return ways

    def choices(node):
        if not stretch(node):
            return opened(node)
        return [(f"({node[0]})", 0, 1, [node]), *((text, size + 1, *rest) for text, size, *rest in opened(node))]

    for node in nodes(tree) if links else ():
        span = range(len(string)) if node is tree else stretch(node)
        for text, size, height, ends in opened(node) if span else ():
            symbols, numbers = {at: string[at] for at in span}, count()
            hidden = set()
            for variable in (end for end in ends if not isinstance(end, int)):
                symbols[stretch(variable)[0]] = f"[{next(numbers)}]"
                hidden |= set(stretch(variable))
                for at in stretch(variable)[1:]:
                    del symbols[at]
            positions = [end for end in ends if isinstance(end, int)], [at for at in span if at not in hidden]
            yield text, " ".join(symbols.values()), size + 1, height, max(len(ends), len(symbols)), *positions


def word_factors(examples):
    """For each example and side, the mean of p(word | other) over each word's links."""
    events = []
    for _, words, string, links in examples:
        lone = [(at, None) for at in range(len(words)) if at not in dict(links)]
        lone += [(None, at) for at in range(len(string)) if all(at != other for _, other in links)]
        spelled = [dict(enumerate(side)) for side in (words, string)]
        events.append([(link, (spelled[0].get(link[0]), spelled[1].get(link[1]))) for link in [*links, *lone]])
    both = Counter(pair for example in events for _, pair in example)
    alone = [Counter(pair[side] for pair in both.elements()) for side in (0, 1)]
    return [
        [
            {
                at: mean(both[pair] / alone[1 - side][pair[1 - side]] for link, pair in example if link[side] == at)
                for at in {link[side] for link, _ in example}
            }
            for side in (0, 1)
        ]
        for example in events
    ]


def rule_table(examples, compose, max_height, max_leaves):
    """By (tree, string), the other columns of the Parquet table."""
    seen = defaultdict(list)
    for example, factors in zip(examples, word_factors(examples), strict=True):
        for tree, string, size, height, most_leaves, *positions in rules_of(*example):
            if size <= compose and height <= max_height and most_leaves <= max_leaves:
                weights = [prod(side[at] for at in ats) for side, ats in zip(factors, positions, strict=True)]
                seen[tree, string].append((size, *weights))
    totals = Counter()
    for (tree, string), found in seen.items():
        totals.update(dict.fromkeys([("tree", tree), ("string", string), ("root", tree.split()[0])], len(found)))
    return {
        (tree, string): {
            "size": min(size for size, _, _ in found),
            "count": len(found),
            "p_string_given_tree": len(found) / totals["tree", tree],
            "p_tree_given_string": len(found) / totals["string", string],
            "p_rule_given_root": len(found) / totals["root", tree.split()[0]],
            "lex_tree_given_string": max(weight for _, weight, _ in found),
            "lex_string_given_tree": max(weight for _, _, weight in found),
        }
        for (tree, string), found in seen.items()
    }
