import random

import numpy as np
import pyarrow as pa
import pytest

from support.corpora import random_tree
from support.treebanks import toy_trees
from treecast.transforms.batches.trees import target_tree_strings
from treecast.transforms.parsers.constituency.chains import (
    chain_number,
    join_chains,
    phrases_of,
    shared_brackets,
    split_chains,
)
from treecast.transforms.parsers.constituency.model import MAX_LABELS
from treecast.transforms.parsers.constituency.parsing import parse_constituents, train_constituency_parser
from treecast.transforms.reading.brackets import read_brackets


def table(trees):
    return pa.table(read_brackets(pa.array(trees))[0])


def parsed(sentences, parser, kbest=None):
    return parse_constituents(sentences["tokens"], sentences["tags"], parser, kbest)


def noise(seed, count):
    rng = random.Random(seed)
    words = ([f"w{rng.randrange(9)}" for _ in range(rng.randint(1, 12))] for _ in range(count))
    return [f"(TOP (S {random_tree(rng, sentence)}))" for sentence in words]


@pytest.fixture(scope="module")
def parser():
    return train_constituency_parser(lambda: [table(toy_trees(0, 200))])


def test_it_learns_flat_phrases_and_unary_chains(parser):
    trees = toy_trees(1, 60)
    found = parsed(table(trees), parser)
    assert target_tree_strings(table(trees), *found.phrases[:2]).to_pylist() == trees
    assert "S VP" in parser.labels
    assert 0.8 < found.quality.min() <= found.quality.max() <= 1


def test_confidence_is_lower_where_the_parser_is_wrong(parser):
    unsure = table(["(S (VERB sees) (DET the) (ADP of) (VERB sees) (ADJ big) (PRON it) (DET a))"])
    assert parsed(unsure, parser).quality[0] < parsed(table(toy_trees(1, 20)), parser).quality.min()


def test_lists_hold_distinct_trees_and_begin_with_the_best(parser):
    sentences = table([*noise(0, 40), "(S (NOUN dog))"])
    found = parsed(sentences, parser, 20)
    best = target_tree_strings(sentences, *found.phrases[:2]).to_pylist()
    for tree, listed in zip(best, found.kbest.to_pylist(), strict=True):
        trees, scores = zip(*(item.values() for item in listed), strict=True)
        assert (trees[0], scores[0]) == (tree, 0)
        assert len(set(trees)) == len(trees) >= len(parser.labels)
        assert list(scores) == sorted(scores, reverse=True)
    assert len(listed) == len(parser.labels)


def test_a_sentence_is_parsed_the_same_in_any_batch(parser):
    sentences = table(noise(1, 300))
    whole, alone = parsed(sentences, parser, 3), parsed(sentences[250:251], parser, 3)
    assert (whole.kbest[250], whole.quality[250]) == (alone.kbest[0], alone.quality[0])


def test_only_the_seed_changes_the_weights(monkeypatch):
    monkeypatch.setattr("treecast.transforms.parsers.learning.learner._WORTH_THREADS", 0)
    trees = table(noise(2, 300))

    def weights(batches, **options):
        return train_constituency_parser(lambda: batches, **options).weights

    first = weights([trees])
    assert np.array_equal(first, weights([trees[:7], trees[7:]], workers=3))
    assert not np.array_equal(first, weights([trees], seed=1))


def test_chains_come_apart_as_they_were_joined():
    phrases = phrases_of(table(noise(3, 100)))
    spans, chains = join_chains(phrases)
    assert len(chains) < len(phrases.labels)
    apart, _ = split_chains(spans, np.arange(len(chains)), chains.to_pylist())
    assert apart.labels == phrases.labels
    assert all(map(np.array_equal, apart.spans, phrases.spans))


def test_more_labels_than_there_is_room_for():
    trees = table([f"(S (L{number} (A a) (B b)) (C c))" for number in range(MAX_LABELS + 9)])
    assert len(train_constituency_parser(lambda: [trees]).labels) == MAX_LABELS
    assert [chain_number(chain, ["NP", "S", "S VP"]) for chain in ("S VP", "S VP NP", "S NP", "Q")] == [2, 2, 1, 0]


def test_shared_brackets_need_the_label_and_the_sentence():
    gold = phrases_of(table(["(S (NP (A a) (A b)) (A c))", "(S (A a) (VP (A b) (A c)))"]))
    trees = ["(S (NP (NP (A a) (A b))) (A c))", "(S (VP (A a) (A b)) (A c))", "(X (NP (A a) (A b)) (A c))"]
    assert shared_brackets(phrases_of(table(trees)), gold, np.array([0, 0, 1])).tolist() == [2, 1, 0]
