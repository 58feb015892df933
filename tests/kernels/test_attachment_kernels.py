import numpy as np
import pyarrow as pa
import pytest

from plain.attachment import agrees, entries, plain_cues, plain_marginals, plain_scores, yields
from plain.dependency_trees import all_trees, is_projective_tree
from treecast.kernels.attachment.features import MARGIN, feature_scores, gradient_towards
from treecast.kernels.attachment.phrases import Brackets, charge_for_entering
from treecast.kernels.attachment.projection_scores import (
    LinkedSource,
    LinkedWords,
    ProjectionWeights,
    add_direction_prior,
    add_projection_scores,
)
from treecast.kernels.base.spans import span_offsets, span_places
from treecast.kernels.charts.arcs_and_edges import ARCS, FAINT, tree_marginals
from treecast.kernels.scanners.links import Links
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, best_heads
from treecast.transforms.batches.trees import Spans
from treecast.transforms.batches.words import without_punctuation
from treecast.transforms.projection.attachment.head_model import ARCS_BY_TAGS, BY_TAGS, TARGET, features_of
from treecast.transforms.projection.attachment.trees import decode_heads

pytestmark = pytest.mark.quick

NO_PHRASES = np.zeros(0, np.float32)
BITS = 10


def by_sentence(values, offsets):
    return np.split(values, arc_offsets(offsets)[1:-1], axis=-1)


def random_scores(rng, offsets, scale):
    return rng.normal(0, scale, (2, arc_offsets(offsets)[-1])).astype(np.float32)


def random_tokens(rng, lengths, marks=(",",)):
    rows = [["w"] * length for length in lengths]
    for row in rows:
        for _ in range(rng.integers(len(row) + 2)):
            row.insert(rng.integers(len(row) + 1), rng.choice(marks))
    return pa.array(rows)


def random_brackets(rng, start, end):
    if end - start < 2:
        return []
    split = int(rng.integers(start + 1, end))
    inner = random_brackets(rng, start, split) + random_brackets(rng, split, end)
    return [(start, end)] * (rng.random() < 0.6) + inner


def as_spans(rows):
    flat = np.array([span for row in rows for span in row], np.int32).reshape(-1, 2)
    return arrays.offsets_from(np.array(list(map(len, rows)))), flat[:, 0].copy(), flat[:, 1].copy()


@pytest.mark.parametrize("seed", range(4))
def test_marginals_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    offsets = arrays.offsets_from(lengths := rng.permutation([1, 2, 3, 4, 5, 6]))
    scores, phrases = random_scores(rng, offsets, 0.5 + seed), np.zeros(span_offsets(offsets)[-1], np.float32)
    found = by_sentence(tree_marginals(offsets, scores, phrases), offsets)
    rows, starts, ends = span_places(span_offsets(offsets), np.arange(len(phrases)))
    for row, own in enumerate(by_sentence(scores, offsets)):
        _, cells, spans = plain_marginals(lengths[row], own)
        np.testing.assert_allclose(found[row], cells, atol=1e-4)
        missing = spans[starts[rows == row], ends[rows == row]] - phrases[rows == row]
        assert missing.min() > -1e-4
        assert missing.sum() == pytest.approx(cells[ARCS][cells[ARCS] <= FAINT].sum(), abs=FAINT * lengths[row])


@pytest.mark.parametrize("scale", [0, 3, 1000])
def test_each_word_of_a_long_sentence_has_one_head_and_two_edges(scale):
    offsets = np.array([0, 500])
    found = tree_marginals(offsets, random_scores(np.random.default_rng(0), offsets, scale), NO_PHRASES)
    np.testing.assert_allclose(found.reshape(2, 500, 501).sum(axis=2), np.tile([[1], [2]], 500), atol=1e-3)


@pytest.mark.parametrize("scale", [0, 3, 1000])
def test_marginals_do_not_depend_on_the_sentences_in_the_other_lanes(scale):
    offsets = arrays.offsets_from(np.array([1, 300, 7, 90, 2, 91]))
    scores = random_scores(np.random.default_rng(scale), offsets, scale)
    together = by_sentence(tree_marginals(offsets, scores, NO_PHRASES), offsets)
    for length, own, found in zip(np.diff(offsets), by_sentence(scores, offsets), together, strict=True):
        assert np.array_equal(tree_marginals(np.array([0, length]), own.copy(), NO_PHRASES), found)


def random_features(rng, lengths, templates):
    words = without_punctuation(random_tokens(rng, lengths))
    atoms = {name: rng.integers(2, 5, len(words.places)) for name in ("tag", "class", "ending")}
    return features_of(words, atoms, templates, BITS), rng.normal(0, 0.2, (1 << BITS) + MARGIN).astype(np.float32)


@pytest.mark.parametrize("templates", [TARGET, BY_TAGS])
def test_scores_agree_with_the_plain_sums(templates):
    features, weights = random_features(np.random.default_rng(0), [3, 1, 22, 8], templates)
    for row, ours in enumerate(by_sentence(feature_scores(features, weights), features.offsets)):
        length = round(len(ours[0]) ** 0.5 - 0.5)
        used = np.ones(ours.shape, bool)
        used[ARCS, 1 :: length + 2] = False  # No word is its own head.
        np.testing.assert_allclose(ours[used], plain_scores(features, row, weights)[used], atol=1e-4)


def test_the_gradient_agrees_with_finite_differences():
    rng = np.random.default_rng(1)
    features, weights = random_features(rng, [2, 4], TARGET)
    wanted = tree_marginals(features.offsets, random_scores(rng, features.offsets, 3), NO_PHRASES)
    slots, values = gradient_towards(features, wanted, weights, np.array([1]))

    def expected_log_likelihood(changed):
        scores = plain_scores(features, 1, changed)
        return (by_sentence(wanted, features.offsets)[1] * scores).sum() - plain_marginals(4, scores)[0]

    for slot in rng.choice(slots, 25):
        step = 1e-4 * (np.arange(len(weights)) == slot)
        slope = (expected_log_likelihood(weights + step) - expected_log_likelihood(weights - step)) / 2e-4
        assert values[slots == slot].sum() == pytest.approx(slope, abs=0.04)  # Faint cells are left out.


@pytest.mark.parametrize("seed", range(3))
def test_projection_scores_agree_with_products_of_matrices(seed):
    rng, pairs = np.random.default_rng(seed), []
    projection_weights, likeness = (
        ProjectionWeights(*rng.normal(size=len(ProjectionWeights._fields))),
        rng.random((3, 4), np.float32),
    )
    for _ in range(20):
        sources, targets = rng.integers(1, 12, 2)
        order, heads = rng.permutation(sources), np.zeros(sources, np.int32)
        heads[order[1:]] = [order[rng.integers(rank)] + 1 for rank in range(1, sources)]
        links = rng.random((targets, sources)) * (rng.random((targets, sources)) < 1.2 / sources)
        links /= np.maximum(links.sum(axis=1, keepdims=True), 1)
        sides = [
            (rng.integers(kinds, size=len(m)), np.minimum(m.sum(axis=1), 1)) for kinds, m in ((4, links.T), (3, links))
        ]
        pairs.append((heads, links, *sides))

    def side(rows):
        tags, linked = map(np.concatenate, zip(*rows, strict=True))
        return LinkedWords(
            arrays.offsets_from(np.array([len(row[0]) for row in rows])), tags.astype("i4"), linked.astype("f4")
        )

    all_heads, matrices, sources, targets = zip(*pairs, strict=True)
    ends = np.concatenate([np.argwhere(m) for m in matrices]).astype(np.int32)
    weights = np.concatenate([m[m > 0] for m in matrices]).astype(np.float32)
    bounds = arrays.offsets_from(np.array(list(map(np.count_nonzero, matrices))))
    links, shares = Links(bounds, ends[:, 1].copy(), ends[:, 0].copy(), weights), rng.random(20, np.float32)
    evidence = LinkedSource(side(sources), np.concatenate(all_heads), side(targets), links, likeness, shares)
    scores = random_scores(rng, evidence.target.offsets, 0)
    add_projection_scores(evidence, projection_weights, scores)
    for ours, share, (heads, links, source, target) in zip(
        by_sentence(scores, evidence.target.offsets), shares, pairs, strict=True
    ):
        plain = plain_cues(
            heads, links, likeness[np.ix_(target[0], source[0])], source[1], target[1], projection_weights
        )
        np.testing.assert_allclose(ours, share * plain, atol=1e-3)


def test_a_pull_favours_the_heads_on_its_side():
    arcs = np.zeros(14, np.float32)
    add_direction_prior(np.array([0, 1, 4]), np.array([9, 1, 2, -3], np.float32), arcs)
    assert arcs.tolist() == [0, 0, *(0, 0, 1, 1), *(0, -2, 0, 2), *(0, 3, 3, 0)]


@pytest.mark.parametrize("seed", range(3))
def test_the_charged_tree_is_the_best_that_enters_each_phrase_once(seed):
    rng = np.random.default_rng(seed)
    offsets = arrays.offsets_from(lengths := rng.integers(1, 7, 15))
    phrases, arcs = [random_brackets(rng, 0, n) for n in lengths], rng.random(arc_offsets(offsets)[-1], np.float32)
    charge_for_entering(offsets, Brackets(*as_spans(phrases)), charged := arcs.copy())
    found = np.split(best_heads(offsets, charged).heads, offsets[1:-1])
    for ours, spans, scores in zip(found, phrases, by_sentence(arcs, offsets), strict=True):
        fitting = [heads for heads in all_trees(len(ours)) if all(len(entries(heads, *span)) == 1 for span in spans)]
        totals = [scores.reshape(len(ours), -1)[range(len(ours)), heads].sum() for heads in fitting]
        assert tuple(ours) == fitting[np.argmax(totals)]


@pytest.mark.parametrize("seed", range(5))
def test_heads_and_phrases_agree_whatever_the_punctuation(seed):
    rng = np.random.default_rng(seed)
    tokens = random_tokens(rng, lengths := rng.integers(1, 12, 200), list(',()"«»'))
    words, given = without_punctuation(tokens), []
    for row, length in zip(tokens.to_pylist(), lengths, strict=True):
        places = [place for place, token in enumerate(row) if token == "w"]
        given.append([(0, len(row))] + [(places[s], places[e - 1] + 1) for s, e in random_brackets(rng, 0, length)])
    tree = decode_heads(tokens, words, rng.random(arc_offsets(words.offsets)[-1], np.float32), Spans(*as_spans(given)))
    for row, (texts, heads) in enumerate(
        zip(tokens.to_pylist(), np.split(tree.heads, words.token_offsets[1:-1]), strict=True)
    ):
        own = slice(*tree.spans.offsets[row : row + 2])
        spans = list(zip(tree.spans.starts[own], tree.spans.ends[own], strict=True))
        assert is_projective_tree(heads) and agrees(heads, spans)
        assert all(texts[head - 1] == "w" for head in heads if head)
        assert [texts[s:e].count("w") for s, e in spans] == [texts[s:e].count("w") for s, e in given[row]]
        assert not any(a < c < b < d for a, b in spans + yields(heads) for c, d in spans + yields(heads))


@pytest.mark.parametrize(
    ("text", "heads"),
    [
        ("If so , cats sleep .", [2, 5, 2, 5, 0, 5]),
        ("cats sleep , and dogs", [2, 0, 5, 5, 2]),
        ("cats ( big ones ) sleep ( often ) .", [6, 4, 4, 1, 4, 0, 8, 6, 8, 6]),
        ("„ Go home , “ she said", [2, 7, 2, 2, 2, 7, 0]),
        ("a ) ( ? ) b", [6, 1, 1, 1, 1, 0]),
        ("? !", [0, 1]),
    ],
)
def test_marks_depend_on_the_phrase_that_they_set_off(text, heads):
    words = without_punctuation(tokens := pa.array([text.split()]))
    arcs = np.eye(len(words.places) + 1, dtype=np.float32)[words.heads_among(np.array(heads))]
    assert decode_heads(tokens, words, arcs.ravel()).heads.tolist() == heads


def test_the_gradient_for_each_word_is_that_of_a_weighted_softmax():
    rng, length = np.random.default_rng(2), 5
    features, weights = random_features(rng, [length], ARCS_BY_TAGS)
    length = int(features.offsets[1])
    wanted = np.zeros((1, length, length + 1), np.float32)
    wanted[0, np.arange(length), np.arange(length)] = rng.choice([0, 0.5, 1], length) + (np.arange(length) == 1)
    slots, values = gradient_towards(features, wanted.reshape(1, -1), weights, np.array([0]))

    def log_likelihood(changed):
        scores = plain_scores(features, 0, changed)[ARCS].reshape(length, -1)
        scores[np.arange(length), np.arange(length) + 1] = -1e9
        return (wanted[0] * (scores - np.logaddexp.reduce(scores, axis=1, keepdims=True))).sum()

    for slot in rng.choice(slots, 25):
        step = 1e-4 * (np.arange(len(weights)) == slot)
        derivative = (log_likelihood(weights + step) - log_likelihood(weights - step)) / 2e-4
        assert values[slots == slot].sum() == pytest.approx(derivative, abs=0.02)
