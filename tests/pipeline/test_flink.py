"""Jobs on a real Flink cluster with two worker processes."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support import processes
from support.clitics import spanish_trees
from support.corpora import CHECKOUT, RAW_FILES, SAMPLE, SAMPLE_FILES, as_flags, sample_lines, treebank, write_files
from support.dirty import ENGLISH, SPANISH, dirty_pairs, sides
from support.own_pipeline import by_the_example, raw_pairs
from support.stores import free_port, s3_server
from treecast.transforms.folders.rules import RulesFolder
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage, stores

pytestmark = pytest.mark.skipif(
    not os.environ.get("TREECAST_FLINK"), reason="Flink: set TREECAST_FLINK=1 where Java and Maven are installed"
)
UNTAGGED = SAMPLE_FILES | {"target": SAMPLE / "es.txt"}
JAVA = """#!/usr/bin/env bash
[[ $1 == -jar ]] || exec java "$@"
cd {cluster}
export LD_PRELOAD=./loopback.so NO_GCE_CHECK=true
jars=$(printf '%s/*:' ../gradle/wrapper/*)
opens=(--add-opens=java.base/java.{{lang,util,nio}}=ALL-UNNAMED)
exec java "${{opens[@]}}" -Djava.net.preferIPv4Stack=true -cp "$jars" \\
    org.apache.beam.runners.flink.FlinkJobServerDriver "${{@:3}}"
"""


class Cluster:
    def __init__(self):
        ports = {f"TREECAST_FLINK_{name}_PORT": str(free_port()) for name in ("JOB", "REST", "RPC")}
        self.environment = os.environ | ports | {"PYTHON": sys.executable}

    def script(self, verb):
        words = [CHECKOUT / "scripts" / "flink.sh", verb]
        return subprocess.run(words, env=self.environment, check=True, stdout=subprocess.PIPE, text=True).stdout

    def options(self):
        return self.script("options").splitlines()

    def workers(self):
        """The Python workers of this very cluster, known by its port in their environment."""
        mark, found = f"TREECAST_FLINK_JOB_PORT={self.environment['TREECAST_FLINK_JOB_PORT']}\0".encode(), []
        for process in Path("/proc").glob("[0-9]*"):
            try:
                if b"worker.py" in (process / "cmdline").read_bytes() and mark in (process / "environ").read_bytes():
                    found.append(int(process.name))
            except OSError:
                continue
        return found


@pytest.fixture(scope="module")
def cluster():
    started = Cluster()
    started.script("start")
    yield started
    started.script("stop")


def on_both(treecast, cluster, tmp_path, *words, sharding=("--shard-size", 30)):
    for name, options in (("local", []), ("flink", [*cluster.options(), *sharding])):
        status, _, messages = treecast(*words, "-o", tmp_path / name, *options)
        assert status == 0, messages
    return tmp_path / "local", tmp_path / "flink"


def test_the_main_job_survives_a_killed_worker_and_gives_the_local_treebank(treecast, cluster, tmp_path):
    assert treecast("project", *as_flags(UNTAGGED), "-o", tmp_path / "local")[0] == 0
    run = tmp_path / "flink"
    words = ["project", *as_flags(UNTAGGED), "-o", run, "--shard-size", 20, *cluster.options()]
    with subprocess.Popen(processes.command(*words), stderr=subprocess.PIPE, text=True) as job:
        while not (run / "work" / "stages" / "lexicon.npz").exists() and job.poll() is None:
            time.sleep(0.01)
        workers = cluster.workers()
        assert len(workers) == 2, job.communicate()[1]
        os.kill(workers[0], signal.SIGKILL)
        messages = job.communicate(timeout=600)[1]
    assert (job.returncode, "Traceback" in messages, (run / "manifest.json").exists()) == (1, False, False), messages

    while cluster.workers():  # Until then, Flink would hand the next job the dead worker.
        time.sleep(0.5)
    status, _, messages = treecast(*words)
    assert (status, "Resuming after" in messages) == (0, True), messages
    assert treebank(run) == treebank(tmp_path / "local")


def documented_options(cluster, folder):
    """Those of the docs, for this cluster. Beam's own job server is started, but from the jars at hand, on loopback."""
    page = (CHECKOUT / "docs" / "clusters.md").read_text()
    command = re.search(r"--runner FlinkRunner[^`]*", page)[0].replace("\\\n", " ")
    [worker] = [Path(option.rpartition("=")[2]) for option in cluster.options() if "process_command" in option]
    command = command.replace("HOST:8081", f"127.0.0.1:{cluster.environment['TREECAST_FLINK_REST_PORT']}")
    [java] = write_files(folder, java=JAVA.format(cluster=shlex.quote(str(worker.parent)))).values()
    java.chmod(0o755)
    launcher = ["--job_server_java_launcher", java, "--flink_job_server_jar", java]
    return [*shlex.split(command.replace("/opt/apache/beam/boot", shlex.quote(str(worker)))), *launcher]


def test_raw_text_gives_the_local_treebank_by_the_documented_command(treecast, cluster, tmp_path):
    """More pairs than the models' first samples, so that their counts are combined across workers, which also split."""
    pairs = [*zip(ENGLISH, SPANISH, strict=True), *dirty_pairs(4500, 140)[0]]
    files = write_files(tmp_path, **sides(pairs), treebank=spanish_trees())
    assert treecast("project", *as_flags(files), "-o", tmp_path / "local")[0] == 0
    prelude = "from treecast.pipeline.runtime import splitting; splitting.LEAST_BYTES_FOR_WORKERS = 0"
    words = ["project", *as_flags(files), "-o", tmp_path / "flink", *documented_options(cluster, tmp_path)]
    ended = processes.run(*words, prelude=prelude)
    assert ended.returncode == 0, ended.stderr
    assert {"index", "splitter", "hmm 2", "statistics", "tune"} <= set(
        RunFolder(tmp_path / "flink").manifest()["stage_seconds"]
    )
    assert treebank(tmp_path / "flink") == treebank(tmp_path / "local")
    assert len(RunFolder(tmp_path / "flink").manifest()["counts"]["noise"]) == 5


def test_the_parts_of_an_export_are_the_local_ones(treecast, cluster, tmp_path):
    assert treecast("project", *as_flags(RAW_FILES), "--shard-size", 40, "-o", tmp_path / "run")[0] == 0
    for name in ("local", "flink"):
        (tmp_path / name).mkdir()
    local, flink = on_both(treecast, cluster, tmp_path, "export", tmp_path / "run", "--format", "conllu", sharding=())
    parts = [{path.name: path.read_bytes() for path in folder.glob("part-*")} for folder in (local, flink)]
    assert parts[0] == parts[1] != {}


def test_the_encoder_gives_the_local_treebank(treecast, cluster, tmp_path):
    pytest.importorskip("transformers", reason="the extra `neural` is not installed")
    words = ["project", *as_flags(RAW_FILES), "--encoder", "auto", "--encoder-sample", 60]
    local, flink = on_both(treecast, cluster, tmp_path, *words)
    assert "trusted fully" in (flink / "manifest.json").read_text()
    assert treebank(flink) == treebank(local)


def test_unusable_input_gets_its_own_message(treecast, cluster, tmp_path):
    files = write_files(tmp_path, **sample_lines())
    status, _, messages = treecast(
        "project", *as_flags(files), "-o", tmp_path / "r", "--max-words", 5, *cluster.options()
    )
    assert (status, "Most of the 130 pairs are rejected" in messages) == (2, True), messages


@pytest.mark.parametrize(
    "method", [["direct"], ["soft"], ["stepwise", "--em-iterations", 2], ["blocks", "--em-iterations", 2]], ids=str
)
def test_another_method_gives_the_local_treebank(treecast, cluster, tmp_path, method):
    local, flink = on_both(treecast, cluster, tmp_path, "project", *as_flags(SAMPLE_FILES), "--method", *method)
    assert treebank(flink) == treebank(local)


def test_parse_gives_the_local_treebank(treecast, cluster, tmp_path):
    assert treecast("train", SAMPLE / "es.trees", "-o", tmp_path / "model")[0] == 0
    local, flink = on_both(treecast, cluster, tmp_path, "parse", tmp_path / "model", "--text", SAMPLE / "es.txt")
    assert treebank(flink) == treebank(local)


def test_rules_on_an_object_store_gives_the_local_rules(treecast, cluster, tmp_path, monkeypatch):
    """The workers know the store from the options alone."""
    assert treecast("project", *as_flags(SAMPLE_FILES), "-o", tmp_path / "run")[0] == 0
    assert treecast("rules", tmp_path / "run", "-o", tmp_path / "local")[0] == 0
    with s3_server(monkeypatch) as (bucket, _):
        store = ["--s3_endpoint_url", os.environ["AWS_ENDPOINT_URL"], "--s3_region_name", "us-east-1"]
        store += ["--s3_access_key_id", "x", "--s3_secret_access_key", "x", "--shard-size", 50]
        status, _, messages = treecast("rules", tmp_path / "run", "-o", f"{bucket}/rules", *cluster.options(), *store)
        assert status == 0, messages
        tables = [
            storage.read_bytes(RulesFolder(name).file("rule-table")) for name in (tmp_path / "local", f"{bucket}/rules")
        ]
    stores.use_options(None)
    assert sorted(tables[0].splitlines()) == sorted(tables[1].splitlines())


def test_translate_gives_the_local_lines(treecast, cluster, tmp_path):
    rules = CHECKOUT / "tests" / "stored" / "rules-1"
    words = ["translate", rules, "--trees", SAMPLE / "es.trees", "--lm-text", SAMPLE / "en.raw"]
    local, flink = (path.read_text().splitlines() for path in on_both(treecast, cluster, tmp_path, *words))
    assert (flink, len(flink)) == (local, 130)


def test_align_gives_the_local_links(treecast, cluster, tmp_path):
    local, flink = on_both(treecast, cluster, tmp_path, "align", *as_flags(RAW_FILES))
    assert flink.read_text() == local.read_text()


def test_the_example_of_a_pipeline_of_ones_own(treecast, cluster, tmp_path):
    assert treecast("project", *as_flags(RAW_FILES), "-o", tmp_path / "local")[0] == 0
    rows, rejects, _ = by_the_example([*raw_pairs(**RAW_FILES), (130, "Yes.", "")], tmp_path, *cluster.options())
    assert rows.equals(treebank(tmp_path / "local"))
    assert rejects["id"].to_pylist() == [130]
