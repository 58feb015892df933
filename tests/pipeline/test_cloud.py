"""What can be tested of Dataflow and object stores without an account."""

import os
import socket
import subprocess
import sys
import zipfile

import pyarrow as pa
import pytest

from support.corpora import SAMPLE, SAMPLE_FILES, as_flags, sample_lines, treebank
from treecast import pipeline
from treecast.pipeline.folders.run import RunFolder
from treecast.pipeline.runtime.installation import write_wheel
from treecast.pipeline.runtime.runners import Execution
from treecast.transforms.io import storage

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
    assert {"read", "tag", "attach", "rules", "parse", "verify"} <= names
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


@pytest.fixture
def bucket(monkeypatch):
    server = pytest.importorskip("moto.server", reason="the extra dev, for an S3 server").ThreadedMotoServer
    server = server("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {"ACCESS_KEY_ID": "x", "SECRET_ACCESS_KEY": "x", "DEFAULT_REGION": "us-east-1"}
    settings |= {"EC2_METADATA_DISABLED": "true", "ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}"}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    import boto3

    boto3.client("s3").create_bucket(Bucket="corpus")
    yield "s3://corpus"
    server.stop()


def test_a_whole_run_reads_and_writes_an_object_store(treecast, tmp_path, bucket):
    for role, lines in sample_lines().items():
        for name, part in (("9", lines[:60]), ("10", lines[60:])):
            storage.write_bytes(f"{bucket}/{role}/{name}", "\n".join(part).encode())
    files = {"source": f"{bucket}/source", "target": f"{bucket}/target/*", "links": f"{bucket}/links/"}
    run = f"{bucket}/run"
    status, _, messages = treecast("project", *as_flags(files), "-o", run, "--shard-size", 70)
    assert status == 0, messages
    pipeline.project(**SAMPLE_FILES, output=tmp_path)
    assert pa.concat_tables(RunFolder(run).batches()) == treebank(tmp_path)
    assert not storage.files_in(f"{run}/work")
    assert treecast("project", *as_flags(files), "-o", run)[0] == 2
    assert pipeline.export(run, format="ptb", best=5, output=f"{bucket}/best.mrg") == 5
    assert storage.read_bytes(f"{bucket}/best.mrg").count(b"(TOP ") == 5
