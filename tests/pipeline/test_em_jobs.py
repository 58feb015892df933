"""The methods stepwise and blocks, as jobs."""

import json

import pytest

from support.corpora import SAMPLE_FILES, as_flags, random_lines, sample_lines, treebank, write_files
from treecast.transforms.folders.work import Work

METHODS = ["stepwise", "blocks"]


def manifest(run):
    return json.loads((run / "manifest.json").read_text())


@pytest.mark.parametrize("method", METHODS)
def test_a_job_that_stops_during_em_resumes_to_the_same_result(method, treecast, tmp_path, monkeypatch):
    command = ["project", *as_flags(SAMPLE_FILES), "--method", method, "--em-iterations", 3, "--em-sample", 100]
    status, _, messages = treecast(*command, "-o", tmp_path / "whole", "--workers", 1)
    em = manifest(tmp_path / "whole")["em"]
    assert status == 0
    assert len(em["log_likelihoods"]) == 3 and em["log_likelihoods"] == sorted(em["log_likelihoods"])
    assert 90 <= em["sentences"] <= 110
    assert f"{em['log_likelihoods'][-1]:.4f}" in messages

    def fill_the_disk(work, stage, result, finish=Work.finish):
        if stage == "em-3":
            raise OSError(28, "No space left on device")
        finish(work, stage, result)

    command += ["-o", tmp_path / "resumed", "--workers", 2, "--shard-size", 20]
    with monkeypatch.context() as patched:
        patched.setattr(Work, "finish", fill_the_disk)
        assert treecast(*command)[0] == 1
    status, _, messages = treecast(*command)
    assert status == 0 and 'Resuming after the stage "train the grammar, round 2"' in messages
    assert manifest(tmp_path / "resumed")["em"] == em
    for table in ("treebank", "grammar/rules.parquet"):
        assert treebank(tmp_path / "resumed", table) == treebank(tmp_path / "whole", table)


def test_blocks_takes_several_plain_sources_and_an_untagged_target(treecast, tmp_path):
    target = [" ".join(word.rpartition("/")[0] for word in line.split()) for line in sample_lines()["target"]]
    turned = [" ".join(f"{n}-{(n + 2) % len(line.split())}" for n in range(len(line.split()))) for line in target]
    straight = [" ".join(f"{n}-{n}" for n in range(len(line.split()))) for line in target]
    files = write_files(tmp_path, text=target, turned=turned, straight=straight)
    command = ["project", "--method", "blocks", "--em-iterations", 1, "--link-order", "source-first"]
    command += ["--target", files["text"], "--source", files["text"], "--links", files["straight"]]
    assert treecast(*command, "-o", tmp_path / "one")[0] == 0
    assert treecast(*command, "--source", files["text"], "--links", files["turned"], "-o", tmp_path / "two")[0] == 0
    one, two = treebank(tmp_path / "one"), treebank(tmp_path / "two")
    assert one["tags"] == two["tags"] and one["tags"][0][0].as_py().startswith("C")
    assert one["tree"] != two["tree"]


def test_stepwise_needs_no_tags_on_either_side(treecast, tmp_path):
    source = [f"{word}\tw{word}\t_\t_\t_\t_\t{head}\tdep\t_\t_" for word, head in enumerate([3, 3, 0, 3], 1)]
    files = write_files(tmp_path, source=[*source, ""], target=["a b c"], links=["1-2 2-0 3-1"])
    command = ["project", *as_flags(files), "--method", "stepwise", "--link-order", "source-first", "--link-base", 0]
    assert treecast(*command, "-o", tmp_path / "run")[0] == 0
    assert treebank(tmp_path / "run")["heads"].to_pylist() == [[0, 1, 1]]


def test_stepwise_as_published_rejects_unsure_pairs_and_exports_both_kinds_of_tree(treecast, tmp_path):
    files, run = write_files(tmp_path, **random_lines(0, 80)), tmp_path / "run"
    command = ["project", *as_flags(files), "--method", "stepwise", "--preset", "paper", "--em-iterations", 0]
    assert treecast(*command, "--link-order", "source-first", "-o", run)[0] == 0
    counts = manifest(run)["counts"]
    assert counts["rejects_by_reason"] == {"low_confidence": 80 - counts["trees"]}
    assert treecast("export", run, "--format", "ptb")[1].count("(TOP") == counts["trees"]
    assert treecast("export", run, "--format", "conllu")[1].count("# text") == counts["trees"]


@pytest.mark.parametrize(
    ("method", "flag", "value"),
    [
        ("blocks", "--em-iterations", -1),
        ("stepwise", "--em-iterations", 201),
        ("blocks", "--em-sample", 0),
        ("stepwise", "--min-confidence", "nan"),
        ("blocks", "--min-confidence", 0.5),
    ],
)
def test_a_bad_setting_gets_one_message(method, flag, value, treecast, tmp_path):
    status, _, messages = treecast("project", *as_flags(SAMPLE_FILES), "--method", method, flag, value, "-o", tmp_path)
    assert status == 2 and flag in messages and len(messages.splitlines()) == 1
