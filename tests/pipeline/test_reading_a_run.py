"""`export`, `show` and `evaluate`, and runs stored by earlier releases."""

import json
import shutil
import subprocess
import sys

import pytest

from support.corpora import CHECKOUT, SAMPLE, SAMPLE_FILES, sample_lines, treebank, write_files
from treecast import pipeline

pytestmark = pytest.mark.quick

STORED = CHECKOUT / "tests" / "stored" / "run-1"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The sample, with pair 2 rejected and a control character in pair 0."""
    folder, lines = tmp_path_factory.mktemp("sample"), sample_lines()
    lines["source"][2], lines["target"][0] = "(())", "\x1b[31m" + lines["target"][0]
    pipeline.project(**write_files(folder, **lines), output=folder / "run", shard_size=30)
    return folder / "run"


def test_export_writes_every_tree_in_order(treecast, run, tmp_path):
    rows = treebank(run).to_pylist()
    assert treecast("export", run, "--format", "ptb")[1].splitlines() == [row["tree"] for row in rows]
    assert treecast("export", run, "--format", "ptb", "--root", "ROOT")[1].startswith("(ROOT (")
    assert pipeline.export(run, format="jsonl", output=tmp_path / "out") == 129
    assert list(map(json.loads, (tmp_path / "out").read_text(encoding="utf-8").splitlines())) == rows
    sentences = treecast("export", run, "--format", "conllu")[1].split("\n\n")
    forms = [[line.split("\t")[1] for line in text.split("\n") if "\t" in line] for text in sentences]
    assert forms == [*(row["tokens"] for row in rows), []]


def test_export_gives_the_best_first(treecast, run):
    best = sorted(treebank(run).to_pylist(), key=lambda row: -row["quality"])[:20]
    assert treecast("export", run, "--format", "ptb", "--best", 20)[1].splitlines() == [row["tree"] for row in best]


def test_a_run_that_has_lost_a_file_is_not_exported_as_if_whole(treecast, run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "run")
    (copy / "treebank" / "part-000001.parquet").unlink()
    status, _, messages = treecast("export", copy, "--format", "ptb", "-o", tmp_path / "out")
    assert (status, "the run wrote 129" in messages, (tmp_path / "out").exists()) == (2, True, False)


def test_show_draws_a_pair_or_explains_a_reject(treecast, run):
    drawing = treecast("show", run, 5)[1]
    assert all(part in drawing for part in ("Source tree", "Links", "Target tree", "NOUN portero [1]", "goalkeeper"))
    assert "\\x1b[31m" in (drawing := treecast("show", run, 0)[1])
    assert "\x1b" not in drawing
    assert "rejected (no_parse)" in treecast("show", run, 2)[1]
    assert treecast("show", run, 130)[0] == 2


def test_brackets_are_scored_by_the_convention(treecast, tmp_path):
    long = "(S (NP (N a) (N a)) " + "(N a) " * 39 + ")"
    gold = ["(S (NP (NP (D a) (N b))) (VP (V c) (NP (N d))) (. .))", "(S (N a) (VP (V b) (N c)))", long]
    system = ["(X (X (D a) (N b) (V c)) (X (N d) (. .)))", "(())", long]
    files = write_files(tmp_path, gold=gold, system=system)
    scores = json.loads(treecast("evaluate", files["system"], "--gold", files["gold"], "--json")[1])
    # The gold has abcd, ab, cd and abc, bc; the system has abcd and abc.
    assert (scores["precision"], scores["recall"], scores["f1"]) == pytest.approx((50, 20, 200 / 7), abs=1e-3)
    assert (scores["right_branching_f1"], scores["left_branching_f1"]) == (80, 60)
    assert (scores["uas"], scores["missing"], scores["bracket_sentences"]) == (None, 1, 2)


def test_dependencies_are_scored_with_and_without_punctuation(tmp_path):
    def sentence(*arcs):
        words = zip("ab.", ["NOUN", "VERB", "PUNCT"], arcs, strict=True)
        return "".join(f"{n}\t{w}\t_\t{t}\t_\t_\t{h}\t{r}\t_\t_\n" for n, (w, t, (h, r)) in enumerate(words, 1))

    gold = sentence((2, "nsubj:pass"), (0, "root"), (2, "punct"))
    system = [sentence((2, "nsubj"), (0, "root"), (1, "punct")), sentence((2, "obj"), ("_", "_"), (2, "punct"))]
    files = write_files(tmp_path, gold=[gold, gold], system=system)
    scores = pipeline.evaluate(files["system"], gold=files["gold"])
    found = [scores[name] for name in ("uas", "las", "conll18_uas", "conll18_las")]
    assert found == pytest.approx([75, 50, 400 / 6, 50], abs=1e-3)


@pytest.mark.parametrize("gold", ["0-0 1-2 2-3 3p1", "0-0 2-1 3-2 1-3-P", "1-1 2-3 3-4 4?2"])
def test_links_are_scored_by_aer(tmp_path, gold):
    files = write_files(tmp_path, gold=[gold, ""], system=["0-0 1-2:0.9 3-1:0.6 2-3:0.5", "4-4"])
    scores = pipeline.evaluate(files["system"], gold=files["gold"])
    assert (scores["aer"], scores["link_precision"], scores["f1"]) == (pytest.approx(1 - 5 / 7, abs=1e-4), 75, None)


@pytest.mark.slow
def test_a_reject_counts_as_wrong_in_a_run_and_in_its_export(tmp_path):
    lines = sample_lines()
    lines["source"][2] = "(())"
    pipeline.project(**write_files(tmp_path, **lines), output=tmp_path / "run")
    pipeline.project(**SAMPLE_FILES, output=tmp_path / "whole")
    pipeline.export(tmp_path / "run", format="ptb", output=tmp_path / "trees")
    of_run, of_file, whole = (
        pipeline.evaluate(tmp_path / n, gold=SAMPLE / "es.trees") for n in ("run", "trees", "whole")
    )
    assert of_run == of_file
    assert (of_run["missing"], of_run["recall"] < whole["recall"]) == (1, True)


@pytest.mark.parametrize(
    ("gold", "message"), [("en.trees", "Sentence 0 .* words|same tokens"), ("es.txt", "holds no trees")]
)
def test_the_wrong_gold_is_refused(run, gold, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.evaluate(run, gold=SAMPLE / gold)


def test_a_stored_run_of_version_1_opens_whole(treecast, tmp_path):
    trees = treebank(STORED)["tree"].to_pylist()
    assert treecast("export", STORED, "--format", "ptb")[1].splitlines() == trees
    assert treecast("export", STORED, "--format", "conllu")[1].count("# sent_id") == len(trees) == 11
    assert "Target tree" in treecast("show", STORED, 0)[1]
    assert "no_parse" in treecast("show", STORED, 11)[1]
    files = write_files(tmp_path, **{role: lines[:11] for role, lines in sample_lines().items()})
    pipeline.project(**files, output=tmp_path / "again", preset="paper", grammar=STORED)
    assert treebank(tmp_path / "again")["tree"].to_pylist() == trees


def test_a_run_from_a_later_release_is_refused(treecast, tmp_path):
    copy = shutil.copytree(STORED, tmp_path / "run")
    (copy / "manifest.json").write_text(json.dumps({"format_version": 99}))
    assert "Upgrade treecast" in treecast("show", copy, 0)[2]


def test_help_imports_nothing_heavy():
    program = "from treecast.pipeline.cli import entry; entry.run(['project', '--help'])"
    imports = subprocess.run([sys.executable, "-P", "-X", "importtime", "-c", program], capture_output=True, text=True)
    assert (imports.returncode, "--threshold" in imports.stdout) == (0, True)
    assert not [name for name in ("apache_beam", "numba", "pandas", "pyarrow") if name in imports.stderr]
