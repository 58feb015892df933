import numpy as np
import pytest

from plain import nesting as plain
from treecast.kernels.attachment.phrases import Brackets, are_whole_phrases
from treecast.kernels.phrases import NONE, common_ancestors, largest_of_dependents, nesting_marginals, span_soundness
from treecast.kernels.trees.head_spans import END, HEAD, START, head_spans
from treecast.transforms.batches.arcs import arc_offsets, best_heads, head_places

pytestmark = [pytest.mark.quick, pytest.mark.parametrize("seed", range(8))]


def random_trees(seed):
    rng = np.random.default_rng(seed)
    offsets = np.cumsum([0, 1, *rng.integers(2, 9, 4)])
    heads = best_heads(offsets, rng.normal(size=arc_offsets(offsets)[-1])).heads
    above = head_places(offsets, heads)
    return rng, offsets, heads, above, head_spans(above)


def test_the_marginals_of_nestings_are_those_of_enumeration(seed):
    rng, _, _, above, spans = random_trees(seed)
    phrase_scores = rng.normal(0, 2, spans.offsets[-1]).astype(np.float32)
    step_scores = rng.normal(0, 2, (spans.offsets[-1], 2, 2, 2)).astype(np.float32)
    found = nesting_marginals(spans, phrase_scores, step_scores)
    expected = [np.zeros_like(part) for part in found]
    for head in set(above.tolist()) - {-1}:
        own = slice(*spans.offsets[head : head + 2])
        sides = (np.sum(above[:head] == head), np.sum(above[head:] == head))
        for whole, values in zip(
            expected, plain.nesting_marginals(*sides, phrase_scores[own], step_scores[own]), strict=True
        ):
            for key, value in values.items():
                whole[own][key] = value
    assert found.phrases == pytest.approx(expected[0], abs=1e-4)
    assert found.steps == pytest.approx(expected[1], abs=1e-4)


def test_the_largest_dependents_within_and_beyond_each_span(seed):
    rng, _, _, above, spans = random_trees(seed)
    values = rng.integers(-9, 9, len(above))
    expected = [
        [
            max((values[w] for w in np.flatnonzero(above == head) if (start <= w < end) == within), default=NONE)
            for within in (True, False)
        ]
        for head, start, end in spans.columns[[HEAD, START, END]].T
    ]
    assert largest_of_dependents(spans, values).T.tolist() == expected


def test_a_span_is_as_sound_as_its_least_sure_word(seed):
    rng, offsets, _, _, spans = random_trees(seed)
    arcs = [rng.dirichlet(np.full(length + 1, 0.3), length) for length in np.diff(offsets)]
    rows = np.searchsorted(offsets, spans.columns[HEAD], side="right") - 1
    expected = [
        plain.soundness(arcs[row], *span - offsets[row])
        for row, span in zip(rows, spans.columns[[HEAD, START, END]].T, strict=True)
    ]
    flat = np.concatenate([own.ravel() for own in arcs]).astype(np.float32)
    assert span_soundness(spans, offsets, flat) == pytest.approx(expected, abs=1e-5)


def test_only_the_last_span_of_each_head_is_whole(seed):
    _, offsets, heads, _, spans = random_trees(seed)
    rows = np.searchsorted(offsets, spans.columns[HEAD], side="right") - 1
    phrases = Brackets(spans.offsets[offsets], *(spans.columns[[START, END]] - offsets[rows]).astype(np.int32))
    whole = are_whole_phrases(offsets, heads, np.ones(len(heads), np.bool_), phrases)
    assert np.flatnonzero(whole).tolist() == (spans.offsets[1:] - 1).tolist()
    assert are_whole_phrases(offsets, heads, np.zeros(len(heads), np.bool_), phrases).all()


def test_common_ancestors(seed):
    rng = np.random.default_rng(seed)
    above = [-1]
    for node in range(1, 30):
        above.append(int(rng.choice(plain.ancestors(above, node - 1))))
    firsts, seconds = rng.integers(0, 30, (2, 100))
    expected = [
        max(set(plain.ancestors(above, a)) & set(plain.ancestors(above, b)))
        for a, b in zip(firsts, seconds, strict=True)
    ]
    assert common_ancestors(np.array(above), firsts, seconds).tolist() == expected
