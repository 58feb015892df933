"""`treecast align`, and projecting without links."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from plain.readers import read_links
from support import processes
from support.corpora import SAMPLE, SAMPLE_FILES, as_flags, sample_lines, treebank, write_files
from treecast import pipeline
from treecast.transforms.encoder import aligner as neural
from treecast.transforms.steps import aligning

UNLINKED = {"source": SAMPLE / "en.trees", "target": SAMPLE / "es.txt"}


@pytest.mark.parametrize("sample", [None, 100], ids=["whole", "by priors"])
def test_align_writes_a_line_for_every_pair_that_project_reads(treecast, tmp_path, sample):
    pytest.importorskip("eflomal", reason="the extra eflomal")
    lines = sample_lines()
    files = write_files(tmp_path, source=["(())", *lines["source"][1:]], target=lines["target"])
    counts = pipeline.align(**files, output=tmp_path / "links", aligner="eflomal", aligner_sample=sample, shard_size=40)
    assert (counts["pairs"], counts["rejects_by_reason"]) == (130, {"no_parse": 1})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["links", "links.rejects.parquet", "source", "target"]
    written = (tmp_path / "links").read_text().splitlines()
    assert (len(written), written[0]) == (130, "")
    # It scores about 0.21, and cannot be seeded.
    assert pipeline.evaluate(tmp_path / "links", gold=SAMPLE_FILES["links"], link_order="source-first")["aer"] < 0.25

    assert treecast("align", *as_flags(files), "-o", tmp_path / "links")[0] == 2
    pipeline.project(**files, links=tmp_path / "links", output=tmp_path / "run")
    stored = [tuple(link.values()) for link in treebank(tmp_path / "run")["links"][0].as_py()]
    assert stored == [pytest.approx(link) for link in read_links(written[1])]


def test_project_aligns_neurally_and_loads_the_model_once(treecast, tmp_path, monkeypatch):
    pytest.importorskip("transformers", reason="the extra neural")
    loads, load = [], neural.WordEncoder
    monkeypatch.setattr(neural, "WordEncoder", lambda *arguments: loads.append(arguments) or load(*arguments))
    monkeypatch.setattr(neural, "_LOADED", {})
    lines = {role: own[:24] for role, own in sample_lines().items()}
    gold = write_files(tmp_path, links=lines.pop("links"))["links"]
    files = as_flags(write_files(tmp_path, **lines))
    status, _, messages = treecast(
        "project", *files, "-o", tmp_path / "run", "--aligner", "neural", "--workers", 2, "--shard-size", 4
    )
    assert (status, len(loads), "Aligning with neural" in messages) == (0, 1, True)
    assert pipeline.evaluate(tmp_path / "run", gold=gold)["aer"] < 0.08


def test_the_default_is_the_built_in_aligner(treecast, tmp_path):
    status, _, messages = treecast("project", *as_flags(UNLINKED), "-o", tmp_path)
    assert (status, "Aligning with hmm" in messages) == (0, True)
    assert pipeline.evaluate(tmp_path, gold=SAMPLE_FILES["links"])["aer"] < 0.155


def test_the_built_in_aligner_on_the_hansard_test_pairs_alone(data, tmp_path):
    folder = data / "hansard"
    pipeline.align(source=folder / "test.etrees", target=folder / "test.f", output=tmp_path / "links")
    gold = {"gold": folder / "test.align", "link_order": "target-first", "link_base": 0}
    assert pipeline.evaluate(tmp_path / "links", **gold)["aer"] < 0.115


@pytest.mark.parametrize(
    ("flags", "extra"), [(["--aligner-sample", 9], "eflomal"), (["--aligner", "neural"], "neural")]
)
def test_a_missing_aligner_gives_the_install_command(treecast, tmp_path, monkeypatch, flags, extra):
    monkeypatch.setattr(aligning, "find_spec", lambda package: None)
    status, _, messages = treecast("project", *as_flags(UNLINKED), "-o", tmp_path / "run", *flags)
    assert (status, f'pip install ".[{extra}]"' in messages) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc")
def test_eflomal_does_not_outlive_a_killed_job(tmp_path):
    pytest.importorskip("eflomal", reason="the extra eflomal")
    files = write_files(tmp_path, **{role: sample_lines()[role] * 1000 for role in ("source", "target")})
    words = processes.command("align", *as_flags(files), "-o", tmp_path / "links", "--aligner", "eflomal")
    with subprocess.Popen(words, stderr=subprocess.DEVNULL, env=os.environ | {"TMPDIR": str(tmp_path)}) as job:
        while job.poll() is None and not running_in(tmp_path):
            time.sleep(0.05)
        assert job.poll() is None
        job.kill()
    time.sleep(1)
    assert running_in(tmp_path) == []


def running_in(folder):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.readlink(process / "cwd").startswith(str(folder)) and "eflomal" in (process / "comm").read_text():
                found.append(process.name)
    return found
