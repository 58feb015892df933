"""Every labelled n-ary tree of a sentence, and the parts of each, by brute force."""

from collections import Counter
from functools import cache
from itertools import combinations, pairwise, product

FIRST, MIDDLE, LAST, OPENS, CLOSES, SPLITS = range(6)


@cache
def phrases(start, end, labels):
    """A phrase is (start, end, label, children), and a bare word is (start, end, None, ())."""
    shapes = [()] if end - start == 1 else []
    for count in range(1, end - start):
        for cuts in combinations(range(start + 1, end), count):
            shapes += product(*(_children(*span, labels) for span in pairwise([start, *cuts, end])))
    return [(start, end, label, children) for label in range(labels) for children in shapes]


def _children(start, end, labels):
    return phrases(start, end, labels) + [(start, end, None, ())] * (end - start == 1)


def brackets(tree):
    """In preorder."""
    start, end, label, children = tree
    return () if label is None else ((start, end, label), *(found for child in children for found in brackets(child)))


def span_row(start, end):
    return sum(range(end)) + start


def parts(tree, length, labels):
    """How often the tree uses each (row, column) of the matrix of parts."""
    start, end, label, children = tree
    if label is None:
        return Counter()
    words = span_row(0, length + 1)
    rows = [span_row(start, end), words + OPENS * length + start, words + CLOSES * length + end - 1]
    below = Counter()
    for number, child in enumerate(children):
        place = FIRST if number == 0 else LAST if number == len(children) - 1 else MIDDLE
        is_word = child[2] is None
        rows.append(words + (place * length + child[0] if is_word else 6 * length + place * labels + child[2]))
        rows += [words + SPLITS * length + child[0]] * (number > 0)
        below += parts(child, length, labels)
    return below + Counter((row, label) for row in rows)
