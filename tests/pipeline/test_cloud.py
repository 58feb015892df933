"""What can be tested of Dataflow, and of a cluster's options, without an account."""

import os
import socket
import subprocess
import sys
import zipfile

import pytest

from support.corpora import SAMPLE, SAMPLE_FILES, as_flags
from treecast.pipeline.runtime import runners
from treecast.pipeline.runtime.runners import Execution
from treecast.transforms.io.installation import write_wheel

DATAFLOW = ["--runner=DataflowRunner", "--project=example", "--region=us-central1", "--temp_location=gs://example/tmp"]


def test_the_graph_builds_for_dataflow_with_the_package_staged(treecast, tmp_path, monkeypatch):
    pytest.importorskip("google.cloud.storage", reason="the extra gcp")
    attempts, graphs = [], []
    monkeypatch.setattr(socket.socket, "connect", lambda _, address: attempts.append(address) or 1 / 0)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *address, **_: attempts.append(address) or 1 / 0)
    monkeypatch.setattr(Execution, "run", lambda _, built: graphs.append(built.run().job.proto_pipeline))
    files = SAMPLE_FILES | {"target": SAMPLE / "es.txt"}
    words = [*DATAFLOW, "--dry_run=True", "--no_auth", "--max_num_workers=7"]
    status, _, messages = treecast("project", *as_flags(files), "-o", tmp_path, *words)
    assert (status, attempts, "built the job's graph" in messages) == (0, [], True)
    [graph] = graphs
    names = {transform.unique_name for transform in graph.components.transforms.values()}
    assert {"check the pairs", "tag the target", "attach the words", "estimate the grammar", "build the trees"} <= names
    assert {"verify that no pair is lost", "tag the target/each shard"} <= names
    staged = [
        d.role_payload for environment in graph.components.environments.values() for d in environment.dependencies
    ]
    assert any(b"treecast-" in payload and payload.endswith(b".whl") for payload in staged)
    assert graph.ByteSize() < 1_000_000
    assert not (tmp_path / "manifest.json").exists()


def test_the_wheel_for_workers_installs_and_holds_the_whole_package(tmp_path):
    wheel = write_wheel(str(tmp_path))
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-index", "--target", tmp_path / "site"]
    subprocess.run([*install, wheel], check=True)
    with zipfile.ZipFile(wheel) as archive:
        assert b"Requires-Dist: numba" in archive.read(next(n for n in archive.namelist() if n.endswith("METADATA")))
    program = "from treecast.pipeline.reporting import markup; markup.code('a'); print(markup.__file__)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    ended = subprocess.run([sys.executable, "-P", "-c", program], env=environment, capture_output=True, text=True)
    assert ended.stdout.strip() == str(tmp_path / "site" / "treecast" / "pipeline" / "reporting" / "markup.py"), (
        ended.stderr
    )


def test_dataflow_refuses_a_local_output_before_it_reads_anything(treecast, tmp_path):
    status, _, messages = treecast("project", "--bitext", "absent", "-o", tmp_path / "run", *DATAFLOW, "--no_auth")
    assert (status, "Give -o gs://" in messages, list(tmp_path.iterdir())) == (2, True, [])


def test_flink_gets_the_defaults_of_a_batch_job_and_shards_for_its_slots(monkeypatch):
    overview = {"slots-total": 96, "taskmanagers": 12, "flink-version": "1.19.3"}
    monkeypatch.setattr(runners, "_overview", lambda master: overview if master else {})
    names = ("flink_version", "parallelism", "sdk_worker_parallelism")

    def chosen(*flags):
        execution = Execution(None, ["--runner", "FlinkRunner", *flags])
        options = execution.options.get_all_options(retain_unknown_options=True)
        return [*map(options.get, names), options["execution_mode_for_batch"], execution.slots]

    assert chosen("--flink_master=somewhere") == ["1.19", 96, "8", "BATCH_FORCED", 96]
    assert chosen("--parallelism", "5", "--execution_mode_for_batch=PIPELINED") == ["1.20", 5, "5", "PIPELINED", 5]
    assert Execution(None, [*DATAFLOW, "--max_num_workers=7"]).slots == 28
