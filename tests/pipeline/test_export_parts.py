"""`export` to a folder writes what it would write to one file, in parts."""

import json

import pandas as pd
import pytest

from support.corpora import SAMPLE_FILES
from treecast import pipeline


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    pipeline.project(**SAMPLE_FILES, output=folder, shard_size=40)
    return folder


def joined(folder):
    return b"".join(path.read_bytes() for path in sorted(folder.glob("part-*")))


@pytest.mark.parametrize(
    "options",
    [
        {"format": "conllu", "with_source": True},
        {"format": "ptb", "split": "dev"},
        {"format": "jsonl", "phrases": "flat"},
    ],
)
def test_the_parts_add_up_to_the_file(run, tmp_path, options):
    count = pipeline.export(run, **options, output=tmp_path / "file")
    assert pipeline.export(run, **options, output=f"{tmp_path}/parts/", workers=2) == count
    assert joined(tmp_path / "parts") == (tmp_path / "file").read_bytes()
    assert json.loads((tmp_path / "parts" / "export.json").read_text())["trees"] == count
    assert len(list((tmp_path / "parts").iterdir())) > 2


def test_rows_without_ids_are_numbered_across_the_files(run, tmp_path):
    rows = pd.read_parquet(run / "treebank")[["tokens", "heads"]]
    for name, own in (("a", rows[:70]), ("b", rows[70:])):
        own.to_parquet(tmp_path / f"{name}.parquet")
    for output in ("file", "parts/"):
        pipeline.export(tmp_path / "*.parquet", format="conllu", output=f"{tmp_path}/{output}")
    assert joined(tmp_path / "parts") == (tmp_path / "file").read_bytes()


def test_an_export_replaces_only_its_own_files_and_only_when_asked(treecast, run, tmp_path):
    assert treecast("export", run, "--format", "conllu", "-o", tmp_path)[0] == 0
    (tmp_path / "notes.txt").write_text("mine")
    words = ("export", run, "--format", "ptb", "-o", tmp_path)
    assert "give --overwrite" in treecast(*words)[2]
    assert treecast(*words, "--overwrite")[0] == 0
    assert {path.suffix for path in tmp_path.iterdir()} == {".mrg", ".json", ".txt"}
    (tmp_path / "export.json").unlink()
    assert "not an export's" in treecast(*words, "--overwrite")[2]
    assert "Choose another -o" in treecast("export", run, "--format", "ptb", "-o", run / "treebank")[2]


def test_best_and_the_flags_of_a_runner_each_need_their_kind_of_output(treecast, run, tmp_path):
    assert "Give -o a file" in treecast("export", run, "--format", "ptb", "--best", 3, "-o", tmp_path)[2]
    assert treecast("export", run, "--format", "ptb", "--runner", "FlinkRunner", "-o", tmp_path / "file")[0] == 2
    assert not list(tmp_path.iterdir())
