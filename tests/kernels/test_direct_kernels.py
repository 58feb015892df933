import random
from itertools import pairwise

import numpy as np
import pytest

from plain import direct as plain
from treecast.kernels.direct import cases, completion, habits
from treecast.kernels.direct.cases import FIRM, NONE, ROOT, Draft, Sources
from treecast.kernels.links import Links


def random_heads(rng, length):
    """Any tree, crossing arcs and all."""
    order, heads = rng.sample(range(length), length), [0] * length
    for place in range(1, length):
        heads[order[place]] = 1 + rng.choice(order[:place])
    return heads


def offsets_of(rows):
    return np.cumsum([0, *map(len, rows)], dtype=np.int64)


def flat(rows, dtype=np.int32):
    return np.array([item for row in rows for item in row], dtype)


def random_batch(seed):
    rng = random.Random(seed)
    trees = [random_heads(rng, rng.randint(1, 8)) for _ in range(200)]
    targets = [range(rng.randint(1, 8)) for _ in trees]
    links = [
        [(source, target) for source in range(len(tree)) for target in words if rng.random() < 0.2]
        for tree, words in zip(trees, targets, strict=True)
    ]
    ends = flat(links).T.copy()
    sources, offsets = (
        Sources(offsets_of(trees), flat(trees), 10 + flat(map(range, map(len, trees)))),
        offsets_of(targets),
    )
    given = Links(offsets_of(links), ends[0], ends[1], np.ones(ends.shape[1], np.float32))
    return trees, links, sources, offsets, cases.project_arcs(sources, given, offsets, np.arange(offsets[-1]))


@pytest.mark.parametrize("seed", range(3))
def test_five_cases_agree_with_making_and_removing_empty_words(seed):
    trees, links, _, offsets, draft = random_batch(seed)
    crossings = cases.count_crossing(offsets, draft.heads)
    for pair, (start, end) in enumerate(pairwise(offsets)):
        heads, owners = plain.five_cases(trees[pair], links[pair], end - start)
        assert {w: {NONE: None, ROOT: "root"}.get(h, h) for w, h in enumerate(draft.heads[start:end].tolist())} == heads
        assert crossings[pair] == plain.crossing(heads)
        for word, owner in owners.items():
            member = owners.get(heads[word]) == owner
            expected = cases.ROOT_RELATION if heads[word] == "root" else 0 if member else 10 + owner
            assert (draft.owners[start + word], draft.relations[start + word]) == (owner, expected)


def test_evidence_goes_to_the_drafts_arc_and_to_kin():
    trees, _, sources, offsets, draft = random_batch(0)
    by_kind, by_kin = np.linspace(0, 1, 6, dtype=np.float32), np.linspace(0, 3, 6, dtype=np.float32)
    expected = []
    for tree, start, end in zip(trees, offsets, offsets[1:], strict=False):
        up = {word: head - 1 for word, head in enumerate(tree)}
        for word in range(start, end):
            own, row = draft.owners[word], np.zeros(end - start + 1)
            for head, other in enumerate(draft.owners[start:end], 1):
                if NONE not in (own, other):
                    kin = [own == other, up[own] == other, up[other] == own, up[own] == up[other]]
                    row[head] = by_kin[([*kin, up.get(up[own]) == other, True].index(True) + 1) % 6]
            row[max(draft.heads[word] + 1, 0)] += by_kind[draft.kinds[word]]
            expected += list(row - np.logaddexp.reduce(row))
    scores = np.zeros(len(expected), np.float32)
    evidence = completion.arc_evidence(sources, offsets, draft, by_kind, by_kin, len(scores))
    completion.add_evidence(offsets, evidence, scores)
    np.testing.assert_allclose(scores, expected, atol=1e-5)


def test_firm_arcs_survive_any_proposal():
    rng = random.Random(0)
    firm = [random_heads(rng, rng.randint(1, 9)) for _ in range(500)]
    proposed, offsets = flat(random_heads(rng, len(heads)) for heads in firm), offsets_of(firm)
    heads = np.where(flat(firm) == 0, ROOT, flat(firm) - 1).astype(np.int32)
    for share in (0, 0.3, 0.7, 1):
        kinds = np.array([FIRM * (rng.random() < share) for _ in heads], np.int32)
        found = completion.keep_firm_arcs(offsets, Draft(heads, heads, kinds, heads), proposed)
        assert all(plain.is_tree(tree.tolist()) for tree in np.split(found, offsets[1:-1]))
        assert np.array_equal(found[kinds == FIRM], flat(firm)[kinds == FIRM])
        assert share or np.array_equal(found, proposed)


def plain_slots(features, word, head):
    keys = features.of_words[word].tolist()
    if head >= 0:
        side, between = 1 if head > word else -1, slice(min(word, head) + 1, max(word, head))
        marks, rivals = features.punctuation[between].sum(), np.sum(features.tags[between] == features.tags[head])
        distance = sum(abs(head - word) >= edge for edge in (1, 2, 3, 4, 5, 7, 11, 17))
        ways = [1, distance, 1 + min(int(marks), 2) + 3 * min(int(rivals), 2)]
        keys = [key + int(features.of_heads[head, t]) + side * ways[t] for t, key in enumerate(keys)]
    return [key * 0x9E3779B97F4A7C15 % 2**64 >> 64 - habits.WEIGHT_BITS for key in keys]


def test_habits_are_the_softmax_of_hashed_weights_and_can_be_learned():
    rng, length = np.random.default_rng(0), 20
    keys = rng.integers(1 << 60, size=(2, length, 3))
    traits = rng.integers(3, size=length), rng.random(length) < 0.3
    features = habits.Features(np.array([0, length]), keys[0], keys[1], np.arange(3, dtype=np.int32), *traits)
    heads = np.array(random_heads(random.Random(0), length), np.int32)
    weights = habits.learn_habits(features, heads, length, 50)
    scores = habits.head_scores(features, weights, length, length * (length + 1)).reshape(length, -1)
    assert np.array_equal(scores.argmax(axis=1), heads)
    for word in range(length):
        row = np.array([weights[plain_slots(features, word, head)].sum() for head in range(-1, length)])
        row += [-1, *(-0.1 * min(abs(head - word), 10) if head != word else -np.inf for head in range(length))]
        np.testing.assert_allclose(scores[word], row - np.logaddexp.reduce(row), atol=1e-4)
    assert not habits.learn_habits(features, np.full(length, -1, np.int32), length, 1).any()
