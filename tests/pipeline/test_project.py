"""`treecast project`, from the command line to the run folder."""

import json
import re

import pandas as pd
import pytest

from support.corpora import SAMPLE, SAMPLE_FILES, as_flags, pud_files, sample_lines, treebank, write_files
from treecast import pipeline
from treecast.pipeline.runtime.stages import Stage
from treecast.schemas.settings.methods import METHODS
from treecast.transforms.io import storage

UNTAGGED = SAMPLE_FILES | {"target": SAMPLE / "es.txt"}


@pytest.mark.quick
def test_every_pair_ends_in_the_treebank_or_the_rejects(treecast, tmp_path):
    lines = sample_lines()
    lines["source"][3], lines["target"][50], lines["links"][129] = "(())", "", "0-0 77-1"
    files, run = write_files(tmp_path, **lines), tmp_path / "run"
    status, output, messages = treecast("project", *as_flags(files), "-o", run, "--shard-size", 20)
    assert (status, output) == (0, "")
    assert re.search(r"pairs +130\n +trees +127\n +rejects +3 \(.*no_parse 1.*\)\n +fallbacks", messages)
    assert sorted(path.name for path in run.iterdir()) == [
        "README.md",
        "grammar",
        "manifest.json",
        "rejects",
        "report.html",
        "splits",
        "treebank",
    ]

    trees, rejects = pd.read_parquet(run / "treebank"), pd.read_parquet(run / "rejects")
    assert trees.id.tolist() == [number for number in range(130) if number not in (3, 50, 129)]
    assert rejects[["id", "reason", "file", "line"]].values.tolist() == [
        [3, "no_parse", str(files["source"]), 4],
        [50, "empty", str(files["target"]), 51],
        [129, "link_out_of_range", str(files["links"]), 130],
    ]
    types = {field.name: str(field.type).replace("element", "item") for field in treebank(run).schema}
    assert [types[name] for name in ("id", "tokens", "tags", "tree", "heads", "deprels", "quality")] == [
        *("int64", "list<item: string>", "list<item: string>", "string"),
        *("list<item: int32>", "list<item: string>", "float"),
    ]
    manifest = json.loads((run / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["counts"]["rejects"]) == (7, 3)
    assert manifest["inputs"]["links"]["format"] == "Pharaoh links, source first, from 0"


@pytest.mark.parametrize("preset", [None, "paper"])
def test_the_run_is_the_same_for_any_workers_and_shard_size(tmp_path, preset):
    results = []
    for number, (workers, size) in enumerate([(1, None), (2, 7), (3, 40)]):
        run = tmp_path / str(number)
        pipeline.project(**UNTAGGED, output=run, preset=preset, workers=workers, shard_size=size)
        tables = [treebank(run / "grammar", path.name) for path in sorted(run.glob("grammar/*.parquet"))]
        results.append([treebank(run), *tables, *(path.read_bytes() for path in run.glob("grammar/*.npz"))])
    assert results[0] == results[1] == results[2]
    assert len(list((tmp_path / "1" / "treebank").iterdir())) > 5


@pytest.mark.quick
def test_the_targets_own_trees_make_no_difference(tmp_path):
    pipeline.project(**SAMPLE_FILES, output=tmp_path / "tags")
    pipeline.project(**SAMPLE_FILES | {"target": SAMPLE / "es.trees"}, output=tmp_path / "trees")
    assert treebank(tmp_path / "tags") == treebank(tmp_path / "trees")


@pytest.mark.parametrize("preset", [None, "paper"])
def test_a_grammar_is_reused_on_other_text(treecast, tmp_path, preset):
    pipeline.project(**SAMPLE_FILES, output=tmp_path / "whole", preset=preset, threshold=0.05)
    part = write_files(tmp_path, **{role: lines[:15] for role, lines in sample_lines().items()})
    manifest = pipeline.project(**part, output=tmp_path / "part", preset=preset, grammar=tmp_path / "whole")
    assert treebank(tmp_path / "part") == treebank(tmp_path / "whole")[:15]
    assert "rules" not in manifest["stage_seconds"]
    other = part | write_files(
        tmp_path / "x", target=[line.replace("/", "/x") for line in sample_lines()["target"][:15]]
    )
    _, _, messages = treecast("project", *as_flags(other), "--grammar", tmp_path / "whole", "-o", tmp_path / "other")
    assert "another tag set" in messages


def test_the_papers_settings_are_flags(treecast, tmp_path):
    flags = ["--preset", "paper", "--threshold", 0.2, "--symbols", 5, "--lambda", 2.5, "--runner", "DirectRunner"]
    assert treecast("project", *as_flags(SAMPLE_FILES), "-o", tmp_path / "run", *flags)[0] == 0
    manifest = json.loads((tmp_path / "run" / "manifest.json").read_text())
    assert (manifest["grammar"]["symbols"], manifest["settings"]["lambda_"]) == (5, 2.5)
    assert pd.read_parquet(tmp_path / "run" / "grammar" / "rules.parquet")["count"].min() > 0.2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--treshold", "1"], "--treshold is an option of neither"),
        (["stray.trees"], "glob in quotes"),
        (["--workers", "0"], "--workers is 0"),
        (["--symbols", "0"], "--symbols is 0"),
        (["--lambda", "nan"], "--lambda is nan"),
        (["--shard-size", "0"], "--shard-size is 0"),
        (["--max-words", "9999"], "--max-words is 9999"),
        (["--max-words", "6"], r"Most of the 130 pairs are rejected: \d+ \(too_long.*line \d+: the sentence has"),
        (["--encoding", "klingon"], "--encoding klingon is unknown"),
        (["--grammar", "nowhere"], "nowhere: there is no run here"),
        (["--aligner", "neural"], "nothing to align"),
        (["--source", SAMPLE / "en.trees", "--preset", "paper"], "takes one --source"),
        (["--head-rules", "penn", "--preset", "paper"], "makes no dependencies"),
        (["--bitext", SAMPLE / "es.txt"], "--bitext alone"),
        (["--runner", "NoSuchRunner"], "Beam refuses"),
    ],
    ids=lambda value: str(value[0]) if isinstance(value, list) else "",
)
@pytest.mark.quick
def test_a_wrong_call_gets_one_message_and_leaves_nothing(treecast, tmp_path, flags, message):
    status, _, messages = treecast("project", *as_flags(SAMPLE_FILES), "-o", tmp_path / "run", *flags)
    assert status == 2
    assert re.search(message, messages)
    assert not (tmp_path / "run").exists()


@pytest.mark.quick
def test_a_lost_row_fails_the_job(treecast, tmp_path, monkeypatch):
    write = storage.write_parquet
    monkeypatch.setattr(storage, "write_parquet", lambda path, table: write(path, table[1:]))
    status, _, messages = treecast("project", *as_flags(SAMPLE_FILES), "-o", tmp_path)
    assert (status, "Rows were lost" in messages, (tmp_path / "manifest.json").exists()) == (1, True, False)


def test_a_shard_that_the_runner_drops_from_a_count_fails_the_job(treecast, tmp_path, monkeypatch):
    process = Stage.process
    monkeypatch.setattr(
        Stage,
        "process",
        lambda stage, n, **more: None if (stage.name, n) == ("rules", 1) else process(stage, n, **more),
    )
    status, _, messages = treecast("project", *as_flags(SAMPLE_FILES), "-o", tmp_path, "--shard-size", 30)
    assert (status, "shards to stage rules" in messages) == (1, True)


def test_the_hansard_test_files_give_447_trees_with_either_link_file(data, tmp_path):
    files = {"source": data / "hansard" / "test.etrees", "target": data / "hansard" / "test.f"}
    for name in ("test.align", "test.align_one_indexed_and_reversed"):
        assert (
            pipeline.project(**files, links=data / "hansard" / name, output=tmp_path / name)["counts"]["trees"] == 447
        )
    assert treebank(tmp_path / "test.align") == treebank(tmp_path / "test.align_one_indexed_and_reversed")


@pytest.mark.parametrize(("language", "right", "left"), [("zh", 15.7, 17.5), ("fr", 26.2, 12.5)])
def test_the_default_beats_the_baselines_and_the_paper_by_ten_points(data, tmp_path, language, right, left):
    files, scores = pud_files(data, language), {}
    for preset in (None, "paper"):
        assert pipeline.project(**files, output=tmp_path / str(preset), preset=preset)["counts"]["trees"] == 999
        scores[preset] = pipeline.evaluate(tmp_path / str(preset), gold=files["target"])
    baselines = [scores[None]["right_branching_f1"], scores[None]["left_branching_f1"]]
    assert baselines == pytest.approx([right, left], abs=0.1)
    assert scores[None]["f1"] > 10 + max(*baselines, scores["paper"]["f1"])


@pytest.mark.parametrize("method", list(METHODS))
def test_every_method_copes_when_neither_side_has_tags(treecast, tmp_path, method):
    source = "1\ta\t_\t_\t_\t_\t2\tdet\t_\t_\n2\tb\t_\t_\t_\t_\t0\troot\t_\t_\n"
    files = write_files(tmp_path, source=[source] * 3, target=["x y z"] * 3, links=["0-0 1-2"] * 3)
    assert treecast("project", *as_flags(files), "-o", tmp_path / "run", "--method", method)[0] == 0
    assert [len(tags) for tags in treebank(tmp_path / "run")["tags"].to_pylist()] == [3, 3, 3]
