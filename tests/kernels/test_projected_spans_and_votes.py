import random
from collections import Counter, defaultdict

import numpy as np
import pytest

from support.corpora import random_pairs
from treecast.kernels.base.spans import span_offsets, span_places
from treecast.kernels.tagging.votes import FULL_VOTE, Votes, best_tags, link_votes
from treecast.kernels.trees.nodes import node_yields
from treecast.kernels.trees.projected_spans import phrase_support
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import to_trees

pytestmark = pytest.mark.quick


def plain_support(nodes, links, directions):
    counted = [(source, target) for source, target in links if not np.isnan(directions[target])]
    linked, support = {target for _, target in counted}, {}
    for first, last, is_word in nodes:
        own = {target for source, target in counted if first <= source < last}
        if not own:
            continue
        stretches = [
            range(start, end + 1) for end in sorted(own) for start in sorted(own, reverse=True) if start <= end
        ]
        span = max(stretches, key=lambda words: len(own & set(words)) - 0.5 * len((linked - own) & set(words)))
        fit, start, end = 2 * len(own & set(span)) / (len(own) + len(linked & set(span))), span.start, span.stop
        while start and start - 1 not in linked and directions[start - 1] > 0:
            start -= 1
        while end < len(directions) and end not in linked and directions[end] < 0:
            end += 1
        if end - start > 1:
            support[start, end] = max(support.get((start, end), 0), fit * (0.7 if is_word else 1))
    return support


@pytest.mark.parametrize("seed", range(3))
def test_support_agrees_with_trying_every_stretch(tmp_path, seed):
    pairs = random_pairs(tmp_path, seed, 120, longest=12)
    trees, words = to_trees(pairs["source_parents"]), arrays.offsets(pairs["tokens"])
    nodes = node_yields(trees)
    directions = np.random.default_rng(seed).choice(np.array([-0.3, 0, 0.3, 0.3, np.nan], np.float32), words[-1])
    units = np.ones(len(trees.parents), np.bool_)
    support = phrase_support(trees.offsets, nodes, units, arrays.to_links(pairs["links"]), words, directions)
    found = defaultdict(dict)
    for span, (pair, start, end) in enumerate(span_places(span_offsets(words), np.arange(len(support))).T):
        if support[span]:
            found[pair][start, end] = support[span]
    for pair, links in enumerate(pairs["links"].to_pylist()):
        own_nodes = zip(*(column[trees.offsets[pair] : trees.offsets[pair + 1]] for column in nodes), strict=True)
        own_links = [(link["source"], link["target"]) for link in links]
        assert found[pair] == pytest.approx(
            plain_support(own_nodes, own_links, directions[words[pair] : words[pair + 1]])
        )


def plain_votes(links, tags, length):
    sources = [[source for source, target in links if target == word] for word in range(length)]
    votes = [Counter() for _ in range(length)]
    for word, own in enumerate(sources):
        for source in own:
            votes[word][tags[source]] += FULL_VOTE // len(own)
        guesses = []
        for side in () if own else (range(word - 1, max(word - 4, -1), -1), range(word + 1, min(word + 4, length))):
            if (near := next((other for other in side if sources[other]), None)) is not None:
                spare = set(range(len(tags))) - {source for source, _ in links}
                away = {source: abs(source - sources[near][0]) for source in sorted(spare)}
                guesses += [(source, 1 / (abs(word - near) * far)) for source, far in away.items() if far <= 3]
        for source, nearness in guesses:
            votes[word][tags[source]] += int(80 * nearness / sum((n for _, n in guesses), 0.3) + 0.5)
    return votes


@pytest.mark.parametrize("seed", range(3))
def test_votes_agree_with_the_plain_count(tmp_path, seed):
    pairs = random_pairs(tmp_path, seed, 120)
    bounds = arrays.offsets(pairs["source_tokens"]), arrays.offsets(pairs["tokens"])
    tags = np.random.default_rng(seed).integers(0, 4, bounds[0][-1]).astype(np.int32)
    votes = link_votes(arrays.to_links(pairs["links"]), bounds, tuple(np.zeros(b[-1], np.bool_) for b in bounds), tags)
    found = [Counter() for _ in range(bounds[1][-1])]
    for word, tag, weight in zip(arrays.owners(votes.offsets), votes.tags, votes.weights, strict=True):
        found[word][tag] += weight
    expected = []
    for pair, row in enumerate(pairs.select(["links", "tokens"]).to_pylist()):
        links = [(link["source"], link["target"]) for link in row["links"]]
        expected += plain_votes(links, tags[bounds[0][pair] : bounds[0][pair + 1]], len(row["tokens"]))
    assert found == expected


def test_the_best_tag_has_the_greatest_weighted_share():
    rng = random.Random(0)

    def votes(items):
        dense = np.array([[rng.choice([0, 0, rng.randrange(900)]) for _ in range(4)] for _ in range(items)])
        rows, tags = np.nonzero(dense)
        shares = dense / (dense.sum(axis=1, keepdims=True) + FULL_VOTE)
        return Votes(arrays.offsets_of_owners(rows, items), tags.astype(np.int32), dense[rows, tags]), shares

    (own, own_shares), (lexicon, shares) = votes(300), votes(10)
    clues, weights = np.array([rng.choices(range(-1, 10), k=300)], np.int32), np.array([0.5, 1], np.float32)
    scores = 0.5 * own_shares + np.vstack([shares, np.zeros(4)])[clues[0]]
    assert best_tags(own, lexicon, clues, weights, 4).tolist() == np.where(scores.any(1), scores.argmax(1), 4).tolist()
