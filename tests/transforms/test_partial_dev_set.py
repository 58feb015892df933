import numpy as np

from support.toy_language import agreement, as_table, toy_rows
from treecast.transforms.parsers.dependency.labelling import STRICT, constrained_relations
from treecast.transforms.parsers.dependency.parser import parse_dependencies
from treecast.transforms.parsers.dependency.training import train_dependency_parser


def test_the_rules_of_relations_hold_beside_a_word_without_a_head():
    heads = np.array([3, 3, 0, -1], np.int32)
    scores = np.array([[0, -1, -9], [0, -5, -9], [-9, -9, 0], [-9, 0, -9]], np.float32)
    names = ["nsubj", "obl", "root"]
    relations = constrained_relations(np.array([0, 4]), heads, np.zeros(4, np.int64), names, scores, STRICT)
    assert relations.to_pylist() == ["obl", "nsubj", "root", "obl"]


def test_a_dev_set_may_have_words_without_heads():
    rows, unseen = toy_rows(0, 200), toy_rows(1, 50)
    dev = [row | {"heads": [None, *row["heads"][1:]]} for row in unseen]
    parser = train_dependency_parser(lambda: [as_table(rows)], dev=lambda: [as_table(dev)])
    table = as_table(unseen)
    assert agreement(parse_dependencies(table["tokens"], table["tags"], parser).deprels, unseen, "deprels") > 0.95
