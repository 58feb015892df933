"""Bracketed trees and CoNLL-U, as parsers and treebanks write them."""

import re

import pytest

from support.corpora import content, read, sample_lines, write_files
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_DEPTH
from treecast.transforms.batches.trees import source_tree_strings
from treecast.transforms.reading import streams

pytestmark = pytest.mark.quick

GOOD = "(S (NP (D a)) (V b))"


def read_source(tmp_path, source, count, **options):
    return read(**write_files(tmp_path, source=source, target=["x"] * count, links=["0-0"] * count), **options)


def reasons(checked):
    return {reject["id"]: (reject["reason"], reject["line"]) for reject in checked.rejects.to_pylist()}


def indented(tree, step="  "):
    depth, out = 0, ""
    for piece in re.split(r" (?=\([^ ]+ \()", tree):
        out += f"{step * depth}{piece}\n"
        depth += piece.count("(") - piece.count(")")
    return out


LAYOUTS = {
    "indented": indented,
    "indented with tabs and blank lines": lambda tree: indented(tree, "\t") + "\n",
    "many lines without indents": lambda tree: indented(tree, ""),
    "closing bracket on its own line": lambda tree: indented(tree)[:-2] + "\n)\n",
    "a blank line after each": lambda tree: f"{tree}\n\n",
    "no space between brackets": lambda tree: tree.replace(" (", "(") + "\n",
    "space inside brackets": lambda tree: tree.replace("(", "( ").replace(")", " )") + "\n",
    "TOP": lambda tree: tree.replace("ROOT", "TOP") + "\n",
    "nameless root": lambda tree: f"( {tree[6:-1]} )\n",
    "no root": lambda tree: f"{tree[6:-1]}\n",
    "function tags": lambda tree: tree.replace("(NP ", "(NP-SBJ-1 ").replace("(PP ", "(PP=2 ") + "\n",
    "traces": lambda tree: tree.replace("(VP ", "(VP (NP (NP (-NONE- *T*-1))) (-NONE- *) ") + "\n",
}


@pytest.mark.parametrize("block", [700, 1 << 21])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_of_trees_reads_as_the_clean_file(tmp_path, monkeypatch, layout, block):
    lines = sample_lines()
    clean = content(read(**write_files(tmp_path, **lines)))
    monkeypatch.setattr(streams, "BLOCK_BYTES", block)
    source = "".join(map(LAYOUTS[layout], lines["source"]))
    assert content(read(**write_files(tmp_path, **lines | {"source": source}))) == clean


@pytest.mark.parametrize(
    ("tree", "tokens", "written"),
    [
        ("(S (-LRB- -LRB-) (N a) (-RRB- -RRB-))", ["(", "a", ")"], None),
        ("(S (-LRB- () (N a) (-RRB- )))", ["(", "a", ")"], "(S (-LRB- -LRB-) (N a) (-RRB- -RRB-))"),
        ("(S (-LRB- ()(N a)(-RRB- ))(N b))", ["(", "a", ")", "b"], None),
        ("(S (NP (-LRB- ()) (N a))", ["(", "a"], "(S (NP (-LRB- -LRB-)) (N a))"),
        ("(S (N a) (SYM :-)))", ["a", ":-)"], "(S (N a) (SYM :--RRB-))"),
        ("(S (NP (SYM :-()) (SYM :)) (: :))", [":-(", ":)", ":"], "(S (NP (SYM :--LRB-)) (SYM :-RRB-) (: :))"),
        ("(S (NP (N f(x))) (N g()) (N (s)))", ["f(x)", "g()", "(s)"], None),
        ("(S (LS a)) (N b))", ["a)", "b"], None),
        ("(S (SYM \\) (SYM \\*) (CD 1\\/2))", ["\\", "*", "1/2"], "(S (SYM \\ ) (SYM *) (CD 1/2))"),
        ("(S (NNP New York) (V is))", ["New", "York", "is"], "(S (NNP New) (NNP York) (V is))"),
        ("(S (CD 1\u00a01/2))", ["1\u00a01/2"], "(S (CD 1_1/2))"),
        ("(ROOT (UH Yes))", ["Yes"], "(S (UH Yes))"),
        ("(UH Yes)", ["Yes"], "(S (UH Yes))"),
        ("(ROOT (NP (N a)) (. .))", ["a", "."], "(S (NP (N a)) (. .))"),
        ("(ROOT (NP (N a))) (ROOT (VP (V b)))", ["a", "b"], "(S (NP (N a)) (VP (V b)))"),
    ],
)
def test_odd_words_and_roots(tmp_path, tree, tokens, written):
    pairs = read_source(tmp_path, [GOOD, tree, GOOD], 3).kept
    assert pairs["source_tokens"].to_pylist() == [["a", "b"], tokens, ["a", "b"]]
    assert written is None or source_tree_strings(pairs)[1].as_py() == f"(TOP {written})"


@pytest.mark.parametrize(
    ("tree", "reason"),
    [
        *((tree, "no_parse") for tree in ("(())", "()", "", "(ROOT ())", "(S (-NONE- *))")),
        *((tree, "bad_brackets") for tree in (GOOD[:-1], GOOD + ")", GOOD[1:], "(S (N a) b)", "(S (NP) (N a))", "a b")),
        ("(S " * MAX_DEPTH + "(N a)" + ")" * MAX_DEPTH, "tree_too_deep"),
        ("(" * 500_000, "no_parse|tree_too_deep"),
        ("(S " + "(N a) " * 201 + ")", "too_long"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_tree_is_a_reject_that_keeps_its_slot(tmp_path, tree, reason):
    checked = read_source(tmp_path, [GOOD, GOOD, tree, GOOD, GOOD], 5)
    assert checked.kept["id"].to_pylist() == [0, 1, 3, 4]
    assert re.fullmatch(reason, reasons(checked)[2][0])


@pytest.mark.parametrize("broken", [indented(GOOD)[:-2] + "\n", indented(GOOD)[:-1] + "))\n"])
def test_an_unbalanced_indented_tree_does_not_take_the_next_with_it(tmp_path, broken):
    checked = read_source(tmp_path, indented(GOOD) + broken + indented(GOOD), 3)
    assert (reasons(checked), checked.kept["id"].to_pylist()) == ({1: ("bad_brackets", 3)}, [0, 2])


def word(number, form, head, upos="NOUN", xpos="NN", relation="dep"):
    return f"{number}\t{form}\t_\t{upos}\t{xpos}\t_\t{head}\t{relation}\t_\t_\n"


PLAIN = word(1, "a", 2) + word(2, "b", 0)
BUSY = (
    "# sent_id = s-1\n# text = del # _\n"
    + word("1-2", "del", "_")
    + word(1, "de", 3)
    + word(2, "New York", 3)
    + word("2.1", "gone", "_")
    + "# a remark\n"
    + word(3, "#", 0)
    + word(4, "_", 3)
)


@pytest.mark.parametrize("gap", ["\n", "\n\n", "", " \r\n", "\n# newdoc\n\n"])
def test_only_syntactic_words_count_however_sentences_are_parted(tmp_path, gap):
    pairs = content(read_source(tmp_path, gap.join([BUSY, BUSY, PLAIN, PLAIN, BUSY[BUSY.index("1-2") :]]), 5))
    busy = ["de", "New York", "#", "_"]
    assert [pair["source_tokens"] for pair in pairs] == [busy, busy, ["a", "b"], ["a", "b"], busy]
    assert [pair["sent_id"] for pair in pairs] == ["s-1", "s-1", None, None, None]
    assert pairs[0]["source_heads"] == [3, 3, 0, 3]


def test_columns_may_be_parted_by_spaces(tmp_path):
    assert content(read_source(tmp_path, PLAIN.replace("\t", "   "), 1)) == content(read_source(tmp_path, PLAIN, 1))


def test_further_roots_join_the_first_and_phrases_get_labels(tmp_path):
    rows = [("I", 2, "PRON", "nsubj"), ("go", 0, "VERB", "root"), ("to", 4, "ADP", "case"), ("bed", 0, "NOUN", "root")]
    source = "".join(word(n, form, head, tag, relation=rel) for n, (form, head, tag, rel) in enumerate(rows, 1))
    pairs = read_source(tmp_path, source, 1).kept
    assert pairs["source_heads"].to_pylist() == [[2, 0, 4, 2]]
    assert source_tree_strings(pairs).to_pylist() == ["(TOP (S (PRON I) (VERB go) (PP (ADP to) (NOUN bed))))"]


@pytest.mark.parametrize(
    ("sentence", "reason", "line"),
    [
        (word(1, "a", 2) + word(2, "b", 1), "bad_heads", 4),
        (word(1, "a", 0) + word(2, "b", 2), "bad_heads", 4),
        (word(1, "a", 0) + word(2, "b", 3), "bad_heads", 4),
        (word(1, "a", 0) + word(2, "b", "_"), "bad_heads", 4),
        (word(1, "a", 0) + word(3, "b", 1), "bad_conllu", 5),
        (word(1, "a", 0) + "2\tb\n", "bad_conllu", 5),
        ("sent_id = 7\n# text = a b\n" + PLAIN, "bad_conllu", 4),
        ("not a sentence\n", "bad_conllu", 4),
        ("# sent_id = 7\n# text =\n", "empty", 4),
    ],
)
def test_a_bad_sentence_is_a_reject_that_keeps_its_slot(tmp_path, sentence, reason, line):
    assert reasons(read_source(tmp_path, "\n".join([PLAIN, sentence, BUSY, PLAIN]), 4)) == {1: (reason, line)}


@pytest.mark.parametrize(("upos", "xpos", "tags"), [("ADJ", "JJ", ["ADJ"]), ("_", "JJ", ["JJ"]), ("_", "_", None)])
def test_a_target_needs_no_heads_and_may_take_its_tags_from_xpos(tmp_path, upos, xpos, tags):
    files = write_files(tmp_path, source=[GOOD], target=word(1, "x", "_", upos, xpos), links=["0-0"])
    assert read(**files).kept["tags"].to_pylist() == [tags]


def test_a_source_without_heads_is_refused(tmp_path):
    with pytest.raises(InputError, match="CoNLL-U without heads"):
        read_source(tmp_path, word(1, "x", "_"), 1)
