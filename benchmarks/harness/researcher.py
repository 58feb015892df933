"""The main method as a researcher would write it: treelets and counts in Python, and CKY as a Numba loop."""

import sys
from pathlib import Path

import numba
import numpy as np

sys.path.append(str(Path(__file__).parents[2] / "tests"))

from plain import rca as plain
from plain.readers import read_links, read_tree


def read_files(files: dict[str, Path]) -> list[plain.Pair]:
    def numbered(tree: tuple, positions) -> tuple:
        label, below = tree
        return label, next(positions) if isinstance(below, str) else [numbered(child, positions) for child in below]

    lines = zip(*(path.read_text(encoding="utf-8").splitlines() for path in files.values()), strict=True)
    return [
        plain.Pair(
            numbered(read_tree(source), iter(range(len(source)))),
            [token.rpartition("/")[2] for token in target.split()],
            [link[:2] for link in read_links(links)],
        )
        for source, target, links in lines
    ]


@numba.njit(cache=False)
def loop_cky(own, parents, lefts, rights, scores, symbols, bonus):
    length = len(own)
    chart = np.full((length, length + 1, symbols), -np.inf)
    for start in range(length):
        chart[start, start + 1, own[start, start + 1]] = 0.0
    for width in range(2, length + 1):
        for start in range(length - width + 1):
            end = start + width
            for split in range(start + 1, end):
                for rule in range(len(scores)):
                    parent, left, right = parents[rule], lefts[rule], rights[rule]
                    score = chart[start, split, left] + chart[split, end, right] + scores[rule]
                    if parent == own[start, end] and left == own[start, split] and right == own[split, end]:
                        score += bonus
                    if score > chart[start, end, parent]:
                        chart[start, end, parent] = score
    return chart[0, length].max()


def best_scores(pairs: list[plain.Pair]) -> list[float]:
    """The logarithm of each pair's best score under the paper's settings. It builds and writes no trees."""
    probabilities = plain.grammar(plain.rule_counts(pairs))
    names = {name for rule in probabilities for name in rule}
    names |= {plain.tag_symbol(tag) for pair in pairs for tag in pair.tags}
    numbers = {name: number for number, name in enumerate(sorted(names))}
    rules = np.array([[numbers[name] for name in rule] for rule in probabilities], np.int32).reshape(-1, 3).T.copy()
    scores, best = np.log(np.array(list(probabilities.values()))), []
    for pair in pairs:
        own = np.full((len(pair.tags), len(pair.tags) + 1), -1, np.int32)
        for span, name in plain.symbols(pair).items():
            own[span] = numbers.get(name, -1)
        best.append(loop_cky(own, *rules, scores, len(numbers), 1.0))
    return best
