import random

import pyarrow as pa
import pytest

from plain.direct import is_tree
from plain.fragments import leaves, read_tree
from support.corpora import SAMPLE_FILES, random_tree, read
from treecast.schemas.errors import InputError
from treecast.transforms.heads.rules import load_head_rules, tree_heads, with_source_heads
from treecast.transforms.reading.brackets import read_brackets

pytestmark = pytest.mark.quick


def arcs_of(trees, rules):
    columns = read_brackets(pa.array(trees))[0]
    found = tree_heads(columns["tokens"], columns["labels"], columns["parents"], load_head_rules(rules))
    return [column.to_pylist() for column in (columns["tokens"], *found)]


CAT = "(S (NP (DT the) (NN cat)) (VP (MD may) (VP (VB be) (PP (IN in) (NP (NN bed))))) (. .))"
LIST = "(NP (NNS cats) (, ,) (JJ big) (NNS dogs) (, ,) (CC and) (NNS mice) (. .))"


@pytest.mark.parametrize(
    ("rules", "tree", "heads", "relations"),
    [
        ("penn", CAT, [2, 6, 6, 6, 6, 0, 6], "det nsubj aux cop case root punct"),
        ("penn-functional", CAT, [2, 3, 0, 3, 4, 5, 3], "det subj root vc mod obj punct"),
        ("penn", LIST, [0, 4, 4, 1, 7, 7, 1, 1], "root punct amod conj punct cc conj punct"),
        ("penn", "(NP (JJ big) (CC and) (JJ red) (NN dog))", [4, 4, 4, 0], "amod cc amod root"),
        ("penn", "(S (CC But) (NP (PRP we)) (VP (VBD won)))", [3, 3, 0], "cc nsubj root"),
        ("penn", "(NP (NP (NNP Ann) (POS 's)) (NN hat))", [3, 1, 0], "nmod:poss case root"),
        ("penn", "(ODD (. .) (Q q) (Q r))", [2, 0, 2], "punct root dep"),
        ("penn", "(S (NP (DET el) (NOUN sol)) (VERB sale) (PUNCT .))", [2, 3, 0, 3], "det nsubj root punct"),
    ],
)
def test_shipped_rules(rules, tree, heads, relations):
    assert arcs_of([tree], rules)[1:] == [[heads], [relations.split()]]


def plain_head(node, table, heads):
    if isinstance(node[1], int):
        return node[1]
    below = [plain_head(child, table, heads) for child in node[1]]
    candidates = [
        word
        for phrase, direction, labels in table
        for label in labels
        for child, word in list(zip(node[1], below, strict=True))[:: 1 if direction == "first" else -1]
        if (phrase, label) == (node[0], child[0])
    ]
    head = [*candidates, *below][0]
    heads.update({word: head + 1 for word in below if word != head})
    return head


@pytest.mark.parametrize("seed", range(10))
def test_a_file_of_rules_agrees_with_a_recursive_search(tmp_path, seed):
    rng, phrases = random.Random(seed), ["NP", "VP", "S"]
    table = [(rng.choice(phrases), rng.choice(["first", "last"]), rng.sample([*phrases, *"DNV"], 2)) for _ in range(5)]
    lines = [f"head {phrase} {direction} {' '.join(labels)}" for phrase, direction, labels in table]
    (tmp_path / "my.heads").write_text("\n".join(["convention ud", *lines]))
    trees = [f"(S {random_tree(rng, ['w'] * rng.randint(1, 12))})" for _ in range(40)]
    for text, found in zip(trees, arcs_of(trees, tmp_path / "my.heads")[1], strict=True):
        tree, heads = read_tree(text)[0], {}
        plain_head(tree, table, heads)
        assert found == [heads.get(word, 0) for word in leaves(tree)]


def test_any_mix_of_marks_and_coordinators_gives_a_tree():
    rng = random.Random(0)
    tags = [rng.choices(["NN", "JJ", "CC", ",", "."], k=rng.randint(1, 8)) for _ in range(500)]
    trees = [f"(NP {' '.join(f'({tag} w)' for tag in row)})" for row in tags]
    assert all(map(is_tree, arcs_of(trees, None)[1]))


def test_a_source_that_has_heads_keeps_them():
    once = with_source_heads(read(**SAMPLE_FILES).kept, load_head_rules("penn-functional"))
    assert all(map(is_tree, once["source_heads"].to_pylist()))
    assert with_source_heads(once, load_head_rules()).equals(once)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"# nothing\nhead NP first NN", "line 2: begin with `convention ud`"),
        (b"convention ud\n\nhead NP leftmost NN", "line 3: write this as `head PHRASES first|last"),
        (b"convention ud\nrelation NP DT left det", "line 2: write this as `relation"),
        (b"convention ud\nNP right NN", "line 2: `NP` begins no statement"),
        (b"convention ud\nwords BE * \xe9", "line 2: this is not UTF-8"),
    ],
)
def test_a_mistake_names_its_line(tmp_path, content, message):
    (tmp_path / "my.heads").write_bytes(content)
    with pytest.raises(InputError) as error:
        load_head_rules(tmp_path / "my.heads")
    assert f"my.heads, {message}" in str(error.value)
