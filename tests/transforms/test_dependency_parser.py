import numpy as np
import pyarrow as pa
import pytest

from plain.dependency_trees import is_projective_tree
from support.toy_language import agreement, as_table, toy_rows
from treecast.schemas.errors import InputError
from treecast.transforms.batches import arrays
from treecast.transforms.parsers.dependency.parser import parse_dependencies
from treecast.transforms.parsers.dependency.training import train_dependency_parser
from treecast.transforms.parsers.learning import learner
from treecast.transforms.parsers.learning.learner import windows
from treecast.transforms.parsers.tagger import tag_sentences, train_tagger

ROWS, UNSEEN = toy_rows(0, 200), toy_rows(1, 50)
TRAINERS = [train_tagger, train_dependency_parser]


def stream(rows, size=1000):
    return lambda: (as_table(rows[start : start + size]) for start in range(0, len(rows), size))


def parse(rows, parser):
    table = as_table(rows)
    return parse_dependencies(table["tokens"], table["tags"], parser)


@pytest.fixture(scope="module")
def parser():
    return train_dependency_parser(stream(ROWS))


def test_the_parser_learns_heads_and_labels(parser):
    heads, labels, confidences = parse(UNSEEN, parser)
    assert agreement(heads, UNSEEN, "heads") == agreement(labels, UNSEEN, "deprels") == 1
    assert 0.9 < arrays.numbers(confidences.flatten(), float).mean() <= 1


def test_any_words_get_a_tree_whose_root_alone_is_labelled_root(parser):
    rows = [{"tokens": ["x"] * n, "tags": [f"T{word}" for word in range(n)]} for n in (1, 2, 60)] + [
        {"tokens": ["a", "b"]}
    ]
    heads, labels, _ = parse(rows, parser)
    assert all(map(is_projective_tree, heads.to_pylist()))
    assert [head == 0 for head in heads.flatten().to_pylist()] == [
        label == "root" for label in labels.flatten().to_pylist()
    ]
    assert len(parse([], parser).heads) == 0


def test_partial_heads_teach_whole_trees():
    rng = np.random.default_rng(0)
    rows = [row | {"heads": [head if rng.random() < 0.4 else None for head in row["heads"]]} for row in ROWS]
    assert agreement(parse(UNSEEN, train_dependency_parser(stream(rows))).heads, UNSEEN, "heads") > 0.98


def test_a_tree_with_crossing_arcs_teaches_all_but_one_of_them():
    row = {"tokens": list("abcde"), "tags": list("ABCDE"), "heads": [2, 0, 2, 1, 4]}
    heads, labels, _ = parse([row], train_dependency_parser(stream([row] * 20)))
    assert agreement(heads, [row], "heads") == 0.8
    assert labels.to_pylist() == [["dep", "root", "dep", "dep", "dep"]]


def test_the_tagger_tags_unseen_words_by_their_endings():
    tags = tag_sentences(as_table(UNSEEN)["tokens"], train_tagger(stream(ROWS)))
    assert agreement(tags, UNSEEN, "tags") == 1


@pytest.mark.parametrize("train", TRAINERS)
def test_the_model_depends_on_the_seed_but_not_on_workers_or_batches(train, monkeypatch):
    monkeypatch.setattr(learner, "WINDOW_WORDS", 900)
    monkeypatch.setattr(learner, "_WORTH_THREADS", 0)
    monkeypatch.setattr(learner, "windows", lambda read: windows(read, 900))
    weights = train(stream(ROWS)).weights
    assert np.array_equal(weights, train(stream(ROWS, 33), workers=3).weights)
    assert not np.array_equal(weights, train(stream(ROWS), seed=1).weights)


@pytest.mark.parametrize("train", TRAINERS)
def test_training_stops_when_the_dev_set_gains_no_more(train):
    messages = []
    train(stream(ROWS), dev=stream(UNSEEN), report=messages.append)
    assert messages[-1].endswith("dev accuracy 100.00")
    assert not any("epoch 8 " in message for message in messages)


@pytest.mark.parametrize("train", TRAINERS)
def test_bare_text_is_refused(train):
    with pytest.raises(InputError, match="nothing for a"):
        train(stream([{"tokens": ["a"], "heads": [None]}]))


def test_a_head_outside_its_sentence_is_refused():
    with pytest.raises(InputError, match="outside"):
        train_dependency_parser(stream([{"tokens": ["a"], "heads": [2]}]))


def test_windows_are_bounded_and_lose_nothing():
    found = list(windows(stream(ROWS, 7), 100))
    assert pa.concat_tables(found).equals(as_table(ROWS))
    assert all(arrays.lengths(window["tokens"])[:-1].sum() < 100 for window in found)
