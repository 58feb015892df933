"""Kills, full disks, retries and folders that are in the way."""

import errno
import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from support import processes
from support.corpora import SAMPLE, SAMPLE_FILES, as_flags, sample_lines, treebank, write_files
from treecast import pipeline
from treecast.pipeline.runtime.stages import Stage, noting_faults, standing_fault
from treecast.schemas.errors import InputError
from treecast.transforms.folders.work import Work, locked
from treecast.transforms.io import storage

FILES = SAMPLE_FILES | {"target": SAMPLE / "es.txt"}
STAGES = [
    "read",
    "sieve",
    "noise",
    "words",
    "tagger",
    "lexicon",
    "tag",
    "word order",
    "attachment",
    "census",
    "statistics",
    "attach",
    "phrases",
    "rules",
    "parse",
    "verify",
]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    run = tmp_path_factory.mktemp("expected")
    pipeline.project(**FILES, output=run)
    return treebank(run)


def project(run, *more, files=FILES):
    return ["project", *as_flags(files), "-o", run, "--shard-size", 20, "--workers", 2, *more]


def stages_run(run):
    stages = json.loads((run / "manifest.json").read_text())["stage_seconds"]
    return [
        stage for stage in stages if stage not in ("split", "sound")
    ]  # No stage of a small job waits for the count.


def fail_at(monkeypatch, ending):
    def planted(temporary, path, replace=os.replace):
        if path.endswith(ending):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(temporary, path)

    monkeypatch.setattr(os, "replace", planted)


@pytest.mark.parametrize(
    ("ending", "first_stage"),
    [
        ("shards/split/000002.arrow", "read"),
        *((f"progress/{stage}/2", stage) for stage in STAGES if stage != "parse"),
        ("part-000002.parquet", "parse"),
        ("manifest.json", None),
    ],
)
def test_a_killed_job_resumes_after_its_last_finished_stage(treecast, tmp_path, expected, ending, first_stage):
    killed = processes.run(*project(tmp_path), prelude=processes.on_writing(ending, processes.KILL))
    assert killed.returncode == -signal.SIGKILL
    assert not (tmp_path / "manifest.json").exists()
    assert (tmp_path / "treebank").exists() == (first_stage is None)
    assert "not finished" in treecast("export", tmp_path, "--format", "ptb")[2]

    assert treecast(*project(tmp_path))[0] == 0
    assert stages_run(tmp_path) == (STAGES[STAGES.index(first_stage) :] if first_stage else [])
    assert treebank(tmp_path) == expected
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize(
    "ending", ["split/000001.arrow", "tag/000001.arrow", "rules.npz", "01.parquet", "manifest.json"]
)
def test_a_full_disk_gets_a_message_and_the_job_resumes(treecast, tmp_path, expected, monkeypatch, ending):
    with monkeypatch.context() as full:
        fail_at(full, ending)
        status, _, messages = treecast(*project(tmp_path))
    assert (status, "Free some space" in messages, (tmp_path / "manifest.json").exists()) == (1, True, False)
    assert treecast(*project(tmp_path))[0] == 0
    assert treebank(tmp_path) == expected


def test_a_write_that_the_system_cuts_short_gets_the_same_message(treecast, tmp_path, expected):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))"
    ended = processes.run(*project(tmp_path), prelude=limit)
    assert (ended.returncode, "Free some space" in ended.stderr, "Traceback" in ended.stderr) == (1, True, False)
    assert treecast(*project(tmp_path))[0] == 0
    assert treebank(tmp_path) == expected


def test_retried_bundles_change_no_count_and_double_no_row(treecast, tmp_path, expected, monkeypatch):
    calls, process = [], Stage.process
    monkeypatch.setattr(Stage, "process", lambda s, n, **more: calls.append((s.name, n)) or process(s, n, **more))
    assert treecast(*project(tmp_path, "--direct_runner_bundle_repeat", 1))[0] == 0
    assert calls.count(("rules", 0)) == calls.count(("parse", 0)) == 2
    assert treebank(tmp_path) == expected


@pytest.mark.parametrize("change", ["input", "setting"])
def test_changed_inputs_or_settings_never_reuse_old_work(treecast, tmp_path, monkeypatch, change):
    files, run = write_files(tmp_path, **sample_lines()), tmp_path / "run"
    with monkeypatch.context() as full:
        fail_at(full, "verify.npz")
        treecast(*project(run, files=files))
    if change == "input":  # With the same size and time.
        before = files["target"].stat()
        files["target"].write_bytes(files["target"].read_bytes().replace(b"la/DET", b"xx/DET"))
        os.utime(files["target"], ns=(before.st_atime_ns, before.st_mtime_ns))
    more = ["--symbols", 3] * (change == "setting")
    assert "starts afresh" in treecast(*project(run, *more, files=files))[2]
    treecast(*project(tmp_path / "fresh", *more, files=files))
    assert stages_run(run)[0] == "read"
    assert treebank(run) == treebank(tmp_path / "fresh")


def test_a_run_is_replaced_only_when_asked_and_only_by_a_whole_one(treecast, tmp_path):
    treecast(*project(tmp_path))
    (tmp_path / "notes.txt").write_text("mine")
    before = treebank(tmp_path)
    status, _, messages = treecast(*project(tmp_path, "--preset", "paper"))
    assert (status, "--overwrite" in messages) == (2, True)
    assert treecast(*project(tmp_path, "--overwrite", "--max-words", 3))[0] == 2
    assert treebank(tmp_path) == before

    assert treecast("project", *as_flags(FILES), "-o", tmp_path, "--preset", "paper", "--overwrite")[0] == 0
    assert len(treebank(tmp_path)) == 130
    assert treebank(tmp_path) != before
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["notes.txt", "treebank/mine.txt", "work/mine.txt", "manifest.json"])
def test_a_folder_that_is_not_ours_is_left_alone(treecast, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    status, _, messages = treecast(*project(tmp_path))
    assert (status, "not treecast's" in messages) == (2, True)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / name]


def test_two_jobs_cannot_share_a_folder(treecast, tmp_path):
    with locked(str(tmp_path)):
        status, _, messages = treecast(*project(tmp_path))
    assert (status, "another job" in messages) == (2, True)


def sockets_of(pid):
    links = []
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        try:
            links.append(os.readlink(descriptor))
        except FileNotFoundError:
            continue
    inodes = {link[8:-1] for link in links if link.startswith("socket:")}
    tables = [Path("/proc/net", name) for name in ("tcp", "tcp6", "udp", "udp6")]
    return [
        line for path in tables if path.exists() for line in path.read_text().splitlines() if line.split()[9] in inodes
    ]


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="needs Linux's /proc")
@pytest.mark.parametrize("more", [[], ["--runner", "DirectRunner", "--direct_running_mode", "multi_processing"]])
def test_a_local_job_opens_no_socket_and_ctrl_c_leaves_no_process(treecast, tmp_path, expected, more):
    run, reached = tmp_path / "run", tmp_path / "reached"
    wait = f"open({str(reached)!r}, 'w').close(); __import__('time').sleep(2)"
    words = processes.command(*project(run, *more), prelude=processes.on_writing("progress/rules/1", wait))
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as job:
        while not reached.exists() and job.poll() is None:
            time.sleep(0.02)
        sockets = sockets_of(job.pid)
        job.send_signal(signal.SIGINT)
        messages = job.communicate(timeout=120)[1]
    assert sockets == []
    assert (job.returncode, "interrupted" in messages, "Traceback" in messages) == (130, True, False)
    with pytest.raises(ProcessLookupError):
        os.killpg(job.pid, 0)
    assert treecast(*project(run))[0] == 0
    assert treebank(run) == expected


def test_a_workers_input_error_keeps_the_finished_stages(treecast, tmp_path, expected, monkeypatch):
    def unreadable(path):
        if "shards/attach/" in path:
            raise InputError("a model cannot be loaded here")
        return read_arrow(path)

    read_arrow = storage.read_arrow
    with monkeypatch.context() as broken:
        broken.setattr(storage, "read_arrow", unreadable)
        status, _, messages = treecast(*project(tmp_path))
    assert (status, "cannot be loaded" in messages) == (2, True)
    assert treecast(*project(tmp_path))[0] == 0
    assert (stages_run(tmp_path)[0], treebank(tmp_path)) == ("phrases", expected)


def test_a_fault_that_a_retry_got_past_is_not_blamed(tmp_path):
    work = Work(str(tmp_path))
    for shard in (3, None):
        with pytest.raises(InputError), noting_faults(work, f"stage {shard}", shard):
            raise InputError(f"fault {shard}")
    assert str(standing_fault(work)) == "fault 3"
    work.mark("stage 3", 3)
    assert str(standing_fault(work)) == "fault None"
    work.finish("stage None", None)
    assert standing_fault(work) is None
