"""What Beam would stage for a cluster's workers, and the jobs that they could not run."""

import hashlib
import shutil
import socket
import time
from pathlib import Path

import pytest
from apache_beam.runners.portability.stager import Stager

from support.corpora import CHECKOUT, RAW_FILES, SAMPLE, SAMPLE_FILES, as_flags
from treecast.pipeline.runtime import runners, splitting
from treecast.pipeline.runtime.runners import Execution
from treecast.transforms.io.installation import write_wheel
from treecast.transforms.steps import encoder

DATAFLOW = ["--runner=DataflowRunner", "--project=example", "--region=us-central1", "--temp_location=gs://example/tmp"]
DRY_RUN = [*DATAFLOW, "--dry_run=True", "--no_auth"]
FLINK = ["--runner=FlinkRunner", "--flink_master=127.0.0.1:1"]
MODEL = CHECKOUT / "tests" / "stored" / "model-3"
RULES = CHECKOUT / "tests" / "stored" / "rules-1"
PARSE = ["parse", MODEL, "--text", SAMPLE / "es.txt"]
TRANSLATE = ["translate", RULES, "--trees", SAMPLE / "es.trees", "--lm-text", SAMPLE / "en.raw"]
PROJECT = ["project", *as_flags(RAW_FILES)]


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setenv("NO_GCE_CHECK", "true")
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("A connection was opened."))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("A host was looked up."))
    monkeypatch.setattr(runners, "_overview", lambda _: {})


@pytest.fixture
def graphs(monkeypatch):
    """For each graph of a dry run: the names of its steps, and the name and digest of each wheel that it stages."""
    pytest.importorskip("google.cloud.storage", reason="the extra gcp")
    found = []

    def run(_, pipeline):
        parts = pipeline.run().job.proto_pipeline.components
        files = [file for each in parts.environments.values() for file in each.dependencies]
        wheels = [
            (name, hashlib.sha256(Path(path).read_bytes()).hexdigest())
            for path, name, _ in Stager.extract_staging_tuple_iter(files)
            if name.endswith(".whl")
        ]
        found.append(({step.unique_name for step in parts.transforms.values()}, wheels))

    monkeypatch.setattr(Execution, "run", run)
    return found


def test_the_wheel_does_not_depend_on_the_time(tmp_path, monkeypatch):
    first = Path(write_wheel(str(tmp_path))).read_bytes()
    monkeypatch.setattr(time, "time", lambda: 2e9)
    assert Path(write_wheel(str(tmp_path))).read_bytes() == first


def test_a_dry_run_on_large_input_builds_both_graphs_with_one_wheel(treecast, tmp_path, monkeypatch, graphs):
    def start(execution, *arguments, start=Execution.__init__):
        start(execution, *arguments)
        execution.may_share_disk = True  # The local files stand for files in a store.

    monkeypatch.setattr(Execution, "__init__", start)
    monkeypatch.setattr(splitting, "LEAST_BYTES_FOR_WORKERS", 0)
    status, _, messages = treecast("project", *as_flags(SAMPLE_FILES), "-o", tmp_path, *DRY_RUN)
    assert status == 0, messages
    [(first_steps, first_wheels), (second_steps, second_wheels)] = graphs
    assert "index the input" in first_steps
    assert {"split the input into shards", "check the pairs", "verify that no pair is lost"} <= second_steps
    assert (len(first_wheels), second_wheels) == (1, first_wheels)


@pytest.mark.parametrize(
    ("flags", "count"),
    [
        (FLINK, 1),
        ([*FLINK, "--environment_config=IMAGE"], 0),
        ([*FLINK, "--environment_type=DOCKER", "--environment_options=docker_container_image=IMAGE"], 0),
        ([*FLINK, "--environment_config=apache/beam_python3.11_sdk:2.78.0"], 1),
        ([*FLINK, "--sdk_container_image=IMAGE"], 1),  # Flink ignores it, and starts Beam's image.
        ([*FLINK, "--environment_type=LOOPBACK"], 0),
        (["--runner=FlinkRunner"], 0),
        (DRY_RUN, 1),
        ([*DRY_RUN, "--sdk_container_image=IMAGE"], 0),
        ([*DRY_RUN, "--worker_harness_container_image=IMAGE"], 0),
        ([*DRY_RUN, "--extra_package=treecast-0.1.0-py3-none-any.whl"], 1),
    ],
)
def test_a_wheel_is_staged_once_and_only_for_an_image_of_beam(tmp_path, flags, count):
    if flags[0] in DATAFLOW:
        pytest.importorskip("google.cloud.storage", reason="the extra gcp")
    execution = Execution(None, flags)
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        execution.pipeline(str(tmp_path / name))
    assert len(execution.options.get_all_options()["extra_packages"] or ()) == count


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (PARSE, f"{MODEL} is on this machine"),
        ([*PROJECT, "--source-parser", MODEL], f"{MODEL} is on this machine"),
        (TRANSLATE, f"{RULES} is on this machine"),
        (["parse", "english-encoder", "--text", SAMPLE / "en.raw"], "`neural`, which the workers lack"),
        ([*PROJECT, "--encoder", "FacebookAI/xlm-roberta-base"], "`neural`, which the workers lack"),
        ([*PROJECT, "--aligner", "eflomal"], "`eflomal`, which the workers lack"),
        (["align", *as_flags(RAW_FILES), "--aligner", "eflomal"], "`eflomal`, which the workers lack"),
    ],
)
def test_dataflow_refuses_what_its_workers_cannot_run(treecast, tmp_path, monkeypatch, graphs, words, cause):
    monkeypatch.setattr(encoder, "require_libraries", lambda: None)
    status, _, messages = treecast(*words, "-o", tmp_path / "out", *DRY_RUN)
    assert (status, cause in messages, graphs, list(tmp_path.iterdir())) == (2, True, [], []), messages


@pytest.mark.parametrize("has_image", [False, True])
def test_auto_takes_the_encoder_only_if_the_workers_may_have_it(treecast, tmp_path, monkeypatch, graphs, has_image):
    monkeypatch.setattr(encoder, "missing_libraries", list)
    monkeypatch.setattr(encoder, "require_libraries", lambda: None)
    image = ["--sdk_container_image=IMAGE"] * has_image
    status, _, messages = treecast(*PROJECT, "--encoder", "auto", "-o", tmp_path, *DRY_RUN, *image)
    assert status == 0, messages
    [(steps, _)] = graphs
    assert ["encode a sample" in steps, "check the workers" in steps, "without the encoder" not in messages] == [
        has_image
    ] * 3


@pytest.mark.parametrize("words", [PARSE, TRANSLATE], ids=["parse", "translate"])
def test_workers_look_for_their_folders_before_any_work(treecast, tmp_path, monkeypatch, words):
    """This runner is driven as a cluster is, but in this process. The folder is hidden while its workers run."""
    folder = shutil.copytree(words[1], tmp_path / "folder")
    words = [words[0], folder, *words[2:], "-o", tmp_path / "out", "--runner=BundleBasedDirectRunner"]

    def run_without_folder(execution, pipeline, run=Execution.run):
        folder.rename(tmp_path / "hidden")
        run(execution, pipeline)

    with monkeypatch.context() as patch:
        patch.setattr(Execution, "run", run_without_folder)
        status, _, messages = treecast(*words)
    assert (status, f"{folder} is on this machine, where the workers" in messages) == (2, True), messages
    assert not list(tmp_path.rglob("read.npz"))
    (tmp_path / "hidden").rename(folder)
    status, _, messages = treecast(*words)
    assert status == 0, messages
