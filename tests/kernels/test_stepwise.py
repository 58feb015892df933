import math

import numpy as np
import pytest

from plain import stepwise as plain
from plain.inside_outside import all_spans
from support.corpora import random_pairs
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.stepwise.arcs import PriorWords, arc_priors, arc_probabilities, arc_support
from treecast.kernels.stepwise.candidates import COMPLETE, MAXIMAL, candidate_constituents, candidate_spans
from treecast.kernels.stepwise.consistency import CandidateSpans, match_spans
from treecast.kernels.trees.nodes import node_yields
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, best_heads
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.trees import to_trees
from treecast.transforms.heads.rules import load_head_rules, with_source_heads
from treecast.transforms.methods.stepwise.dependencies import to_bitext

LABELS = 4


@pytest.fixture(scope="module", params=range(3))
def pairs(request, tmp_path_factory):
    """With weighted links, and with tags that the source also has."""
    rng, pairs = np.random.default_rng(request.param), random_pairs(tmp_path_factory.mktemp("pairs"), request.param, 40)
    links, bounds = arrays.to_links(pairs["links"]), arrays.offsets(pairs["tokens"])
    links.weights[:] = rng.choice([0.25, 0.5, 1], len(links.weights))
    pairs = with_column(pairs, "tags", arrays.lists(bounds, rng.choice(list("DNV"), bounds[-1]).tolist()))
    return with_source_heads(with_column(pairs, "links", arrays.from_links(links)), load_head_rules())


@pytest.fixture(scope="module")
def heads(pairs):
    bounds = arrays.offsets(pairs["tokens"])
    return best_heads(bounds, np.random.default_rng(0).random(arc_offsets(bounds)[-1])).heads


@pytest.fixture(scope="module")
def candidates(pairs, heads):
    bitext, trees = to_bitext(pairs), to_trees(pairs["source_parents"])
    spans = span_offsets(bitext.word_offsets)
    constituents = candidate_constituents(trees, node_yields(trees), bitext.source_offsets, bitext.source_heads)
    labels = np.random.default_rng(0).integers(LABELS, size=len(constituents.starts)).astype(np.int32)
    return CandidateSpans(spans, candidate_spans(bitext.word_offsets, spans, heads), constituents, labels)


def each_candidate(pairs, candidates):
    """Each candidate span with its number, its pair's link matrix, and the numbers of its pair's constituents."""
    for row, pair in enumerate(pairs.to_pylist()):
        for number, span in enumerate(all_spans(len(pair["tokens"])), candidates.span_offsets[row]):
            if candidates.kinds[number]:
                yield number, span, plain.link_matrix(pair), range(*candidates.constituents.offsets[row : row + 2])


def test_arc_probabilities_sum_over_all_correspondences(pairs):
    bitext = to_bitext(pairs)
    expected = np.concatenate([plain.arc_probabilities(pair).ravel() for pair in pairs.to_pylist()])
    np.testing.assert_allclose(arc_probabilities(bitext, arc_offsets(bitext.word_offsets)), expected, rtol=1e-5)


def test_arc_support_follows_its_definition(pairs):
    bitext = to_bitext(pairs)
    tags = (arrays.keys_of(arrays.items(pairs[name])) for name in ("source_tags", "tags"))
    expected = np.concatenate([plain.arc_support(pair).ravel() for pair in pairs.to_pylist()])
    np.testing.assert_allclose(arc_support(bitext, *tags, arc_offsets(bitext.word_offsets)), expected, rtol=1e-5)


def test_arc_priors_follow_their_definition():
    rng = np.random.default_rng(0)
    bounds = arrays.offsets_from(rng.integers(1, 14, 20))
    directions = rng.choice(np.array([np.nan, -0.3, 0, 0.4], np.float32), bounds[-1])
    words = PriorWords(bounds, directions, rng.random(len(directions)) < 0.6)
    found = iter(arc_priors(words, arc_offsets(bounds)))
    for sentence in zip(*(np.split(part, bounds[1:-1]) for part in words[1:]), strict=True):
        length = len(sentence[0])
        for word in range(length):
            for head, prior in zip([None, *range(length)], found, strict=False):
                assert head == word or prior == pytest.approx(plain.arc_prior(*sentence, word, head), abs=1e-4)


def test_candidate_spans_are_the_regular_segments(pairs, heads, candidates):
    sentences = np.split(heads, arrays.offsets(pairs["tokens"])[1:-1])
    expected = [plain.candidate_spans(own).get(span, 0) for own in sentences for span in all_spans(len(own))]
    assert candidates.kinds.tolist() == expected


def test_candidate_constituents_are_phrases_and_their_parts_around_the_head(pairs, candidates):
    first_nodes = arrays.offsets(pairs["source_parents"])
    expected = [
        (start, end, first + node, kind)
        for first, pair in zip(first_nodes, pairs.to_pylist(), strict=False)
        for start, end, node, kind in plain.candidate_constituents(pair)
    ]
    assert list(zip(*candidates.constituents[1:], strict=True)) == expected
    assert len({kind for *_, kind in expected}) == 4


def test_labels_have_the_probabilities_of_the_paper(pairs, candidates):
    matches, listed = match_spans(to_bitext(pairs), candidates, LABELS, True), np.stack(candidates.constituents[1:]).T
    for number, span, matrix, own in each_candidate(pairs, candidates):
        expected = plain.label_probabilities(matrix, span, listed[own], candidates.labels[own])
        assert matches.scores[number] == pytest.approx(max(expected.values()), rel=1e-5)
        assert matches.scores[number] == pytest.approx(expected[candidates.labels[matches.constituents[number]]])


def test_by_default_a_span_takes_the_most_consistent_constituent_of_its_kind(pairs, candidates):
    matches, (_, starts, ends, _, kinds) = match_spans(to_bitext(pairs), candidates, LABELS, False), candidates[2]
    for number, span, matrix, own in each_candidate(pairs, candidates):
        alike = [at for at in own if (kinds[at] >= MAXIMAL) == (candidates.kinds[number] == COMPLETE)]
        costs, best = {at: plain.stray_weight(matrix, span, (starts[at], ends[at])) for at in alike}, matches[0][number]
        if not alike:
            assert matches.scores[number] == 0
            continue
        assert costs[best] == pytest.approx(min(costs.values()), abs=1e-5)
        words = span[1] - span[0] + ends[best] - starts[best]
        assert matches.scores[number] == pytest.approx(math.exp(-costs[best] / words), rel=1e-5)
