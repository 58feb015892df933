import json

import pyarrow as pa
import pytest

from support.corpora import CHECKOUT, treebank, write_files
from support.treebanks import plain_text, toy_trees
from treecast.pipeline.commands.parse import parse
from treecast.pipeline.commands.rerank import rerank
from treecast.transforms.parsers.constituency.chains import phrases_of
from treecast.transforms.parsers.reranking import candidates
from treecast.transforms.parsers.reranking import candidates as scored_trees
from treecast.transforms.parsers.reranking.reranker import guide_features
from treecast.transforms.reading.brackets import read_brackets

STORED = CHECKOUT / "tests" / "stored"
MODEL, RERANKER = STORED / "model-1", STORED / "reranker-1.json"
LEFT, RIGHT = "(TOP (S (NP (A a) (A b)) (A c)))", "(TOP (S (A a) (NP (A b) (A c))))"


def test_guide_features_name_the_covering_phrase():
    tree = "(S (VP (A a) (A b)) (NP (A c) (A d) (P .)))"
    guides = ["(S (PP (A a) (A b) (A c)) (A d) (P .))", "(S (A a) (A b) (QP (A c) (A d)) (P .))"]
    lists = candidates.from_kbest(None, pa.array([[{"tree": tree, "score": 0.0}]] * 2))
    _, numbers, names = guide_features(lists, phrases_of(pa.table(read_brackets(pa.array(guides))[0])))
    found = [names[number] for number in numbers]
    assert found[::3] == ["S S", "VP PP*", "NP S*", "S S", "VP S*", "NP QP"]
    assert found[4:9] == ["VP (within)", "(within)", "NP S*", "NP (crossing)", "(crossing)"]


@pytest.mark.parametrize("form", ["{}\t{}\n{}\t{}\n", "2\tname\n{}\n{}\n{}\n{}\n"])
@pytest.mark.parametrize("scale", [1, 1000])
def test_it_learns_to_follow_a_guide_that_is_right(treecast, tmp_path, monkeypatch, form, scale):
    monkeypatch.setattr(scored_trees, "TREES_AT_ONCE", 20)
    gold = [LEFT, RIGHT, RIGHT] * 10
    guide = [tree.replace("NP", "QP") for tree in gold]
    files = write_files(tmp_path, lists=[form.format(-scale, LEFT, -2 * scale, RIGHT)] * 30, gold=gold, guide=guide)
    call = ["rerank", files["lists"], "--guide", files["guide"]]
    assert treecast(*call, "--gold", files["gold"], "-o", tmp_path / "reranker")[0] == 0
    status, trees, messages = treecast(*call, "--reranker", tmp_path / "reranker", "--workers", 2)
    assert (status, trees.splitlines()) == (0, gold)
    assert "20 got another tree" in messages


@pytest.mark.quick
def test_the_stored_reranker_and_sentences_without_trees(treecast, tmp_path):
    both = f"-1 {LEFT}\n-1.5 {RIGHT}\n"
    files = write_files(tmp_path, lists=[both, "-Infinity\t(())\n", "0 name\n", both], guide=[RIGHT] * 3 + ["(())"])
    trees = treecast("rerank", files["lists"], "--guide", files["guide"], "--reranker", RERANKER)[1]
    assert trees.splitlines() == [RIGHT, "", "", LEFT]


def test_lists_from_our_parser_and_a_model_as_the_guide(tmp_path):
    gold = toy_trees(1, 12)
    lines = plain_text(gold)
    text = write_files(tmp_path, text=["", *lines[:5], "", *lines[5:], "dog " * 201])["text"]
    parse(MODEL, text=text, output=tmp_path / "run", kbest=5, shard_size=3)
    assert {len(listed) for listed in treebank(tmp_path / "run")["kbest"].to_pylist()} == {5}
    counts = rerank(tmp_path / "run", guide=MODEL, reranker=RERANKER, output=tmp_path / "best")
    assert (tmp_path / "best").read_text().splitlines() == ["", *gold[:5], "", *gold[5:], ""]
    assert counts == {"sentences": 15, "changed": 0, "empty": 3}


def test_a_jackknifed_parser_has_not_seen_its_sentences(tmp_path):
    gold = write_files(tmp_path, gold=[LEFT] * 10 + [RIGHT] * 10)["gold"]
    stored = rerank(gold, folds=2, guide=gold, output=tmp_path / "reranker")
    assert stored["lists"] == 20
    assert stored["training_f1"]["alone"] == 50


@pytest.mark.parametrize(
    ("lists", "flags", "message"),
    [
        (f"1 {LEFT}", "", "Give one of"),
        (f"1 {LEFT}", "--gold {guide}", "Give -o"),
        (f"1 {LEFT}", "--gold {guide} -o {guide}", "--overwrite"),
        (f"1 {LEFT}", "--reranker {later} -o {later}", "would replace it"),
        (LEFT, "--folds 2 -o {new}", "only 1 trees"),
        (LEFT, "--folds 1 -o {new}", "at least 2"),
        ("0 name", "--gold {guide} -o {new}", "No list holds a tree"),
        ("", "--reranker {good} -o {new}", "is empty"),
        (LEFT, "--reranker {good} -o {new}", "line 1: a score should stand here"),
        (f"1 {LEFT}\n2", "--reranker {good} -o {new}", "line 2: a tree should follow"),
        (f"1 {LEFT}\n2 (S (A a) b", "--reranker {good} -o {new}", "line 2: the brackets"),
        (f"1 {LEFT}\n2 (S (A a))", "--reranker {good} -o {new}", "line 2: this tree and the first"),
        ("1 (S (A a))", "--reranker {good} -o {new}", "has 3 words"),
        (f"1 {LEFT}\n\n1 {LEFT}", "--reranker {good} -o {new}", "2 lists"),
        (f"1 {LEFT}", "--gold {two} -o {new}", "there are 1 lists"),
        (f"1 {LEFT}", "--reranker {guide}", "is not a treecast reranker"),
        (f"1 {LEFT}", "--reranker {later}", "Upgrade treecast"),
        (f"1 {LEFT}", "--reranker {damaged}", "weights of this reranker"),
    ],
)
def test_wrong_calls(treecast, tmp_path, lists, flags, message):
    stored = json.loads(RERANKER.read_text())
    later, damaged = json.dumps(stored | {"format_version": 2}), json.dumps(stored | {"weights": {"a": "b"}})
    files = write_files(tmp_path, lists=[lists], guide=[LEFT], two=[LEFT, LEFT], later=later, damaged=damaged)
    words = [word.format(**files, good=RERANKER, new=tmp_path / "new") for word in flags.split()]
    status, _, messages = treecast("rerank", files["lists"], "--guide", files["guide"], *words)
    assert (status, message in messages) == (2, True), messages
    assert not (tmp_path / "new").exists()


def test_a_run_without_lists_is_refused(treecast, tmp_path):
    parse(MODEL, text=write_files(tmp_path, text=["the dog"])["text"], output=tmp_path / "run")
    status, _, messages = treecast("rerank", tmp_path / "run", "--guide", MODEL, "--reranker", RERANKER)
    assert (status, "--kbest" in messages) == (2, True)
