"""Our exports as other people's readers see them, and our scores beside other people's scorers."""

import re

import pyarrow as pa
import pytest

from plain.direct import is_tree
from support.corpora import RAW_FILES, SAMPLE, SAMPLE_FILES, pud_files, sample_lines, treebank, write_files
from support.official import validator_errors
from treecast.pipeline import evaluate, export, project
from treecast.transforms.writing import conllu as exported_heads
from treecast.transforms.writing import lines as writing

ODD = ["(", ":-)", "a b", "a  b", " a", "\u00a0", "#", "_", "back\\", "x\u2028y", "|||", "*", "-NONE-"]


def needs(module):
    return pytest.importorskip(module, reason=f"{module} is an independent reader: install the extra dev")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The sample, with tokens that break naive writers in its first sentences."""
    folder, targets = tmp_path_factory.mktemp("readers"), []
    for row, line in enumerate(sample_lines()["target"]):
        words = [word.rsplit("/", 1) for word in line.split()]
        words[1][0] = ODD[row] if row < len(ODD) else words[1][0]
        targets.append("".join(f"{n}\t{form}\t_\t{tag}" + "\t_" * 6 + "\n" for n, (form, tag) in enumerate(words, 1)))
    files = SAMPLE_FILES | write_files(folder, target=targets)
    loose = {"correction_rules": "none", "max_unattached": 1, "max_unlinked_source": 1, "max_unlinked_target": 1}
    for name, options in {"rca": {}, "direct": {}, "paper": {"preset": "paper", **loose}}.items():
        project(**files, output=folder / name, method="rca" if name == "rca" else "direct", workers=1, **options)
    assert [row[1] for row in treebank(folder / "direct")["tokens"].to_pylist()[:3]] == ODD[:3]
    return folder


def exported(run, folder, format, **options):
    export(run, format=format, output=folder / f"out.{format}", **options)
    return folder / f"out.{format}"


@pytest.mark.parametrize("root", ["TOP", "ROOT"])
def test_nltk_reads_the_trees(runs, tmp_path, root):
    nltk = needs("nltk")
    lines = exported(runs / "rca", tmp_path, "ptb", root=root).read_text("utf-8").splitlines()
    for line, row in zip(lines, treebank(runs / "rca").to_pylist(), strict=True):
        tree = nltk.Tree.fromstring(line)
        words = [re.sub(r"\s", "_", word).replace("(", "-LRB-").replace(")", "-RRB-") for word in row["tokens"]]
        assert (tree.label(), len(tree), tree.pos()) == (root, 1, list(zip(words, row["tags"], strict=True)))
        assert not any(re.search(r"[-=#*^]|::", node.label()) for node in tree.subtrees(lambda n: n.height() > 2))


def test_phrase_labels_lose_what_trainers_would_cut():
    rows = pa.table({"tree": ["(TOP (S^X (NP=1 (-LRB- a-b)) (A::B (N-X *))))", "(TOP (S (N a)))"]})
    assert writing.ptb_text(rows) == b"(TOP (S (NP (-LRB- a-b)) (A (N-X *))))\n(TOP (S (N a)))\n"


@pytest.mark.parametrize(
    ("run", "options"), [("direct", {}), ("paper", {}), ("rca", {}), ("rca", {"head_rules": "penn"})]
)
def test_complete_conllu_passes_every_reader(runs, tmp_path, run, options):
    conllu, udeval = needs("conllu"), needs("udtools.udeval")
    file = exported(runs / run, tmp_path, "conllu", **options)
    for sentence, row in zip(conllu.parse(file.read_text("utf-8")), treebank(runs / run).to_pylist(), strict=True):
        heads = [word["head"] for word in sentence]
        assert is_tree(heads)
        assert options or all(given in (None, head) for given, head in zip(row["heads"], heads, strict=True))
        assert [word["upos"] for word in sentence] == row["tags"]
        assert sentence.metadata["text"] == " ".join(word["form"] for word in sentence)
    assert udeval.load_conllu_file(str(file)).sentences
    assert validator_errors(file) == ""


@pytest.mark.parametrize(("run", "threshold"), [("direct", 0.9), ("paper", 0)])
def test_partial_conllu_leaves_unsure_heads_open(runs, tmp_path, run, threshold):
    text = exported(runs / run, tmp_path, "conllu", min_confidence=threshold).read_text("utf-8")
    found = [(word["head"], word["deprel"]) for sentence in needs("conllu").parse(text) for word in sentence]
    expected = [
        (head, relation) if head is not None and confidence >= threshold else (None, "_")
        for row in treebank(runs / run).to_pylist()
        for head, relation, confidence in zip(
            row["heads"], row["deprels"], row["head_confidences"] or [1] * 99, strict=False
        )
    ]
    assert found == expected
    assert 0 < found.count((None, "_")) < len(found) / 2


def test_loose_words_hang_from_one_root():
    heads = pa.array([[None, 0, 0, 1], [2, None, None], [None]], pa.list_(pa.int32()))
    relations = pa.array([[None, "root", "root", "det"], None, [None]], pa.list_(pa.string()))
    assert exported_heads.with_complete_heads(pa.table({"heads": heads, "deprels": relations})).to_pydict() == {
        "heads": [[2, 0, 2, 1], [2, 0, 2], [0]],
        "deprels": [["dep", "root", "dep", "det"], ["dep", "root", "dep"], ["root"]],
    }


@pytest.mark.parametrize(
    ("run", "flags", "message"),
    [
        ("direct", ["--format=conllu", "--min-confidence=2"], "from 0 to 1"),
        ("paper", ["--format=conllu", "--min-confidence=0.5"], "holds no confidences"),
        ("direct", ["--format=conllu", "--head-rules=penn"], "no bracketed trees"),
        ("rca", ["--format=ptb", "--min-confidence=0.5"], "not an option of the format ptb"),
    ],
)
def test_a_flag_that_does_not_fit_gets_a_message(treecast, runs, run, flags, message):
    status, out, err = treecast("export", runs / run, *flags)
    assert (status, out, message in err) == (2, "", True)


def assert_conll18_agrees(run, gold, folder):
    udeval = needs("udtools.udeval")
    system = exported(run, folder, "conllu")
    theirs = udeval.evaluate(udeval.load_conllu_file(str(gold)), udeval.load_conllu_file(str(system)))
    for ours in (evaluate(run, gold=gold), evaluate(system, gold=gold)):
        expected = [100 * theirs[name].f1 for name in ("UAS", "LAS")]
        assert [ours["conll18_uas"], ours["conll18_las"]] == pytest.approx(expected, abs=1e-3)
        assert 10 < ours["conll18_las"] < ours["conll18_uas"] < 99


def test_attachment_scores_are_those_of_the_conll_2018_scorer(runs, tmp_path):
    gold = exported(runs / "rca", tmp_path, "conllu", head_rules="penn").rename(tmp_path / "gold.conllu")
    assert_conll18_agrees(runs / "direct", gold, tmp_path)


def test_and_so_they_are_on_a_real_treebank(data, tmp_path):
    files = pud_files(data, "zh")
    project(**files, output=tmp_path / "run", method="direct", workers=1)
    closed = files["target"].read_text("utf-8").rstrip() + "\n\n"  # The scorer insists on the blank line.
    assert_conll18_agrees(tmp_path / "run", write_files(tmp_path, gold=closed)["gold"], tmp_path)


def as_we_score(tree):
    """What evalb's parameter file would do: drop punctuation, labels, and brackets over one word or repeated."""
    if isinstance(tree[0], str):
        return None if tree.label() == "PUNCT" else "(T w)"
    children = [text for text in map(as_we_score, tree) if text]
    return f"(X {' '.join(children)})" if len(children) > 1 else "".join(children)


def test_bracket_scores_are_those_of_an_evalb(tmp_path):
    nltk, scorer = needs("nltk"), needs("PYEVALB.scorer")
    project(**SAMPLE_FILES, output=tmp_path / "run", workers=1)
    files = (SAMPLE / "es.trees", exported(tmp_path / "run", tmp_path, "ptb"))
    sides = [[as_we_score(nltk.Tree.fromstring(line)) for line in f.read_text("utf-8").splitlines()] for f in files]
    results = scorer.Scorer().score_corpus(*sides)
    both, gold, system = (sum(getattr(r, f"{n}_brackets") for r in results) for n in ("matched", "gold", "test"))
    ours = evaluate(tmp_path / "run", gold=SAMPLE / "es.trees")
    assert [ours["precision"], ours["recall"]] == pytest.approx([100 * both / system, 100 * both / gold], abs=1e-3)
    assert 30 < ours["f1"] < 99


@pytest.mark.parametrize("method", ["rca", "soft"])
def test_trees_from_raw_text_pass_the_validator_at_level_3(tmp_path, method):
    project(**RAW_FILES, method=method, output=tmp_path / "run")
    file = exported(tmp_path / "run", tmp_path, "conllu")
    assert validator_errors(file, level=3) == ""
