import random
from itertools import pairwise

import numpy as np
import pytest

from plain import direct as plain
from treecast.kernels.direct import cases, completion
from treecast.kernels.direct.cases import FIRM, NONE, ROOT, Draft, SourceArcs
from treecast.kernels.scanners.links import Links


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
        SourceArcs(offsets_of(trees), flat(trees), 10 + flat(map(range, map(len, trees)))),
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
            expected = cases.ROOT_NUMBER if heads[word] == "root" else 0 if member else 10 + owner
            assert (draft.owners[start + word], draft.relations[start + word]) == (owner, expected)


def test_evidence_goes_to_the_drafts_arc_and_to_near_relatives():
    trees, _, sources, offsets, draft = random_batch(0)
    by_kind, by_path = np.linspace(0, 1, 6, dtype=np.float32), np.linspace(0, 3, 6, dtype=np.float32)
    expected = []
    for tree, start, end in zip(trees, offsets, offsets[1:], strict=False):
        up = {word: head - 1 for word, head in enumerate(tree)}
        for word in range(start, end):
            own, row = draft.owners[word], np.zeros(end - start + 1)
            for head, other in enumerate(draft.owners[start:end], 1):
                if NONE not in (own, other):
                    kin = [own == other, up[own] == other, up[other] == own, up[own] == up[other]]
                    row[head] = by_path[([*kin, up.get(up[own]) == other, True].index(True) + 1) % 6]
            row[max(draft.heads[word] + 1, 0)] += by_kind[draft.kinds[word]]
            row[0] += by_path[completion.PARENT] * (own != NONE and up[own] < 0)
            row[word - start + 1] = -np.inf
            expected += list(row - np.logaddexp.reduce(row))
    scores = np.zeros(len(expected), np.float32)
    evidence = completion.arc_evidence(sources, offsets, draft, by_kind, by_path, len(scores))
    completion.add_and_normalise(offsets, evidence, scores)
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
