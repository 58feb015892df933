import itertools
import random

import numpy as np
import pytest

from treecast.kernels.trees.head_spans import END, HEAD, START, best_nesting, head_spans

pytestmark = pytest.mark.quick


def random_projective(rng, start, end, head, above):
    while start < end:
        stop = rng.randint(start + 1, end) if head >= 0 else end
        word = rng.randrange(start, stop)
        above[word] = head
        random_projective(rng, start, word, word, above)
        random_projective(rng, word + 1, stop, word, above)
        start = stop


def subtree(above, head):
    return {head}.union(*(subtree(above, word) for word in range(len(above)) if above[word] == head))


def plain_spans(above, head):
    """The contiguous unions of the head and whole dependents."""
    below = [subtree(above, word) for word in range(len(above)) if above[word] == head]
    unions = ({head}.union(*some) for size in range(len(below) + 1) for some in itertools.combinations(below, size))
    return sorted((min(words), max(words) + 1) for words in unions if len(words) == max(words) + 1 - min(words))


def nested(spans):
    return all((a[0] - b[0]) * (a[1] - b[1]) <= 0 for a, b in itertools.combinations(spans, 2))


@pytest.mark.parametrize("seed", range(30))
def test_spans_and_their_best_nesting_equal_brute_force(seed):
    rng = random.Random(seed)
    cut = rng.randint(1, 6)
    above = np.empty(cut + rng.randint(1, 6), np.int64)
    random_projective(rng, 0, cut, -1, above)
    random_projective(rng, cut, len(above), -1, above)
    spans = head_spans(above)
    gains = np.array([rng.uniform(-1, 1) for _ in spans.columns[HEAD]], np.float32)
    chosen = best_nesting(spans, gains)
    for head in range(len(above)):
        own = spans.columns[HEAD] == head
        found = list(zip(spans.columns[START][own], spans.columns[END][own], strict=True))
        assert sorted(found) == plain_spans(above, head)
        gain = dict(zip(found, gains[own], strict=True))
        sets = (some for size in range(len(found) + 1) for some in itertools.combinations(found, size))
        assert gains[own & chosen].sum() == pytest.approx(max(sum(map(gain.get, s)) for s in sets if nested(s)), 1e-5)
        assert nested(list(itertools.compress(found, chosen[own])))
