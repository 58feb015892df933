"""From the sample's rules back to its English."""

import os
import re
import threading

import pytest

from support.corpora import CHECKOUT, SAMPLE, SAMPLE_FILES, treebank, write_files
from support.forms import ENGLISH
from treecast import pipeline

TREES = (SAMPLE / "es.trees").read_text("utf-8").splitlines()
TEXT = [" ".join(words) for words in ENGLISH]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("translate")
    files = write_files(folder, text=TEXT)
    links = {"links": SAMPLE_FILES["links"], "link_order": "target-first"}
    pipeline.rules(SAMPLE / "es.trees", text=files["text"], **links, output=folder / "rules")
    return folder


def words(folder, *more, trees=SAMPLE / "es.trees"):
    return ["translate", folder / "rules", "--trees", trees, "--lm-text", folder / "text", *more]


def test_the_trees_that_gave_the_rules_get_their_own_translations_with_any_shards(treecast, folder):
    status, lines, messages = treecast(*words(folder, "--reference", folder / "text"))
    assert status == 0, messages
    assert float(messages.rpartition("BLEU ")[2]) > 80
    assert sum(ours == theirs for ours, theirs in zip(lines.splitlines(), TEXT, strict=True)) > 80
    assert treecast(*words(folder, "--shard-size", 17, "--workers", 1))[1] == lines


def test_unknown_words_are_copied_and_a_bad_tree_keeps_its_line(treecast, folder, tmp_path):
    odd = "(Q (NOUN zz[0]&amp;) (NEW ayuntamiento) (X <s>) (X -LRB-x))"
    [trees] = write_files(tmp_path, trees=[TREES[0], "(S (A a)", odd, TREES[1]]).values()
    assert treecast(*words(folder, "-o", tmp_path / "out", "--escapes", "none", trees=trees))[0] == 0
    first, bad, copied, _ = (tmp_path / "out").read_text().splitlines()
    assert (first, bad) == (TEXT[0], "")
    assert copied.replace("city ", "") == "zz[0]&amp; council <s> (x"
    assert (tmp_path / "out.rejects.parquet").exists()


def test_a_run_is_translated_with_an_empty_line_for_each_reject(treecast, tmp_path):
    files = SAMPLE_FILES | write_files(tmp_path, target=[*SAMPLE_FILES["target"].read_text().splitlines()[:-1], "x"])
    pipeline.project(**files, output=tmp_path / "run", method="direct", max_words=16)
    pipeline.rules(tmp_path / "run", output=tmp_path / "rules")
    write_files(tmp_path, text=TEXT)
    lines = treecast(*words(tmp_path, trees=tmp_path / "run"))[1].split("\n")[:-1]
    assert [row for row, line in enumerate(lines) if line] == treebank(tmp_path / "run")["id"].to_pylist()
    assert len(lines) == 130


def test_tuning_mends_bad_weights_and_its_file_gives_the_same_translations(folder, tmp_path):
    given = {"trees": SAMPLE / "es.trees", "lm_text": folder / "text", "reference": folder / "text", "beam": 20}
    bad = '{"format": "treecast translation weights", "format_version": 1, "weights": {"glue": 2, "words": -3}}'
    start = write_files(tmp_path, weights=bad)
    before = pipeline.translate(folder / "rules", **given, **start, output=tmp_path / "before")
    dev = {"dev_trees": given["trees"], "dev_text": folder / "text", "save_weights": tmp_path / "tuned"}
    after = pipeline.translate(folder / "rules", **given, **start, **dev, output=tmp_path / "after")
    assert after["bleu"] > before["bleu"] + 5
    assert pipeline.translate(folder / "rules", **given, weights=tmp_path / "tuned", output=tmp_path / "again") == after


@pytest.mark.quick
def test_stored_rules_and_weights_still_serve(folder, tmp_path):
    stored = CHECKOUT / "tests" / "stored"
    given = {"trees": SAMPLE / "es.trees", "lm_text": folder / "text", "weights": stored / "weights-1.json"}
    outcome = pipeline.translate(stored / "rules-1", **given, output=tmp_path / "out")
    assert (outcome["sentences"], outcome["weights"]["glue"]) == (130, -0.25)
    assert all((tmp_path / "out").read_text().splitlines())


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--lm", "x"], "Give one language model"),
        (["--dev-text", "x"], "needs both"),
        (["--trees", SAMPLE / "es.txt"], "holds no trees"),
        (["--reference", SAMPLE / "README.md"], "but .* has 130 trees"),
        (["--weights", SAMPLE / "es.txt"], "is not a treecast translation weights"),
    ],
)
def test_bad_input_gets_one_message(treecast, folder, tmp_path, more, cause):
    status, _, messages = treecast(*words(folder, "-o", tmp_path / "out", *more))
    assert (status, bool(re.search(cause, messages)), list(tmp_path.iterdir())) == (2, True, []), messages


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_translations_into_a_named_pipe_are_scored(treecast, folder, tmp_path):
    def read_once():
        received.append(pipe.read_text("utf-8"))
        if not finished.wait(30):  # The command is waiting to read its own output, so let it fail.
            pipe.write_text("")

    os.mkfifo(pipe := tmp_path / "pipe")
    received, finished = [], threading.Event()
    reader = threading.Thread(target=read_once, daemon=True)
    reader.start()
    status, _, messages = treecast(*words(folder, "--reference", folder / "text", "-o", pipe, "--overwrite"))
    finished.set()
    reader.join(30)
    assert (status, received[0].count("\n")) == (0, len(TEXT))
    assert float(messages.rpartition("BLEU ")[2]) > 80
