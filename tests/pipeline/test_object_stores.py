"""S3 and Google Cloud Storage, against servers on loopback."""

import io
import os
import random

import pyarrow as pa
import pytest

from support.corpora import SAMPLE_FILES, as_flags, sample_lines, treebank
from support.stores import gcs_server, s3_server
from treecast import pipeline
from treecast.pipeline.runtime import splitting
from treecast.transforms.folders.rules import RulesFolder
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage, stores
from treecast.transforms.reading.streams import find_parts

QUICK = ["--method", "direct"]


@pytest.fixture(params=[s3_server, gcs_server])
def served(request, monkeypatch):
    with request.param(monkeypatch) as both:
        stores.use_options(None)
        stores.use_flags([])
        yield both
    stores.use_options(None)


@pytest.fixture
def bucket(served):
    return served[0]


def rows_of(run):
    return pa.concat_tables(RunFolder(run).batches())


def test_a_whole_run_reads_and_writes_a_store(treecast, tmp_path, bucket, monkeypatch):
    monkeypatch.setattr(splitting, "LEAST_BYTES_FOR_WORKERS", 0)
    for role, lines in sample_lines().items():
        for name, part in (("9", lines[:60]), ("10", lines[60:])):
            storage.write_bytes(f"{bucket}/{role}/{name}", "\n".join(part).encode())
    files = {"source": f"{bucket}/source", "target": f"{bucket}/target/*", "links": f"{bucket}/links/"}
    run = f"{bucket}/run"
    status, _, messages = treecast("project", *as_flags(files), "-o", run, "--shard-size", 70)
    assert status == 0, messages
    pipeline.project(**SAMPLE_FILES, output=tmp_path)
    assert rows_of(run) == treebank(tmp_path)
    assert not [url for url in stores.store_of(run).below(run) if "/work/" in url or "/." in url]
    assert treecast("project", *as_flags(files), "-o", run)[0] == 2
    assert pipeline.export(run, format="ptb", best=5, output=f"{bucket}/best.mrg") == 5
    assert storage.read_bytes(f"{bucket}/best.mrg").count(b"(TOP ") == 5


def test_a_run_is_replaced_only_by_a_whole_one(treecast, bucket):
    words = ["project", *as_flags(SAMPLE_FILES), "-o", f"{bucket}/run", *QUICK, "--overwrite"]
    assert treecast(*words, "--shard-size", 30)[0] == 0
    before = rows_of(f"{bucket}/run")
    assert treecast(*words, "--max-words", 3)[0] == 2
    assert rows_of(f"{bucket}/run") == before
    assert treecast(*words, "--max-words", 14)[0] == 0
    assert 0 < len(rows_of(f"{bucket}/run")) < len(before)
    assert not storage.files_in(f"{bucket}/run/work")


NAMES = ["a1", "a10", "a2", ".hidden", "_SUCCESS", "sub/b", "sub/.c", "sub/deep/d", ".git/e", "_temporary/f", "x[1]"]


def test_globs_and_folders_choose_what_they_choose_on_a_disk(tmp_path, bucket):
    for root in (str(tmp_path), bucket):
        for name in [*(f"dir/{name}" for name in NAMES), "dir2/g"]:
            storage.write_bytes(f"{root}/{name}", b"x")
    patterns = "dir dir/ dir/* dir/** dir/**/* dir/*/* dir/a? dir/[as]* */g **/d dir/.h* dir/x[1] dir/_temporary dir*/*"
    for pattern in patterns.split():
        local, remote = (
            [p.removeprefix(root) for p in find_parts("source", f"{root}/{pattern}")]
            for root in (str(tmp_path), bucket)
        )
        assert remote == local, pattern
    chosen = [path.removeprefix(f"{bucket}/dir/") for path in find_parts("source", f"{bucket}/dir/")]
    assert chosen == ["a1", "a2", "a10", "sub/b", "sub/deep/d", "x[1]"]


def test_an_interrupted_upload_publishes_nothing(bucket):
    class Interrupted(io.BytesIO):
        def read(self, size=-1):
            raise KeyboardInterrupt

    storage.write_bytes(url := f"{bucket}/file", b"before")
    with pytest.raises(KeyboardInterrupt):
        stores.store_of(url).upload(url, Interrupted(b"after"), 5)
    with pytest.raises(KeyboardInterrupt), storage.create(url) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert storage.read_bytes(url) == b"before"


def test_a_remote_file_reads_and_seeks_as_a_local_one(bucket):
    rng = random.Random(0)
    storage.write_bytes(url := f"{bucket}/file", content := rng.randbytes(300_000))
    local, remote = io.BytesIO(content), storage.open_for_reading(url)
    for _ in range(40):
        place = rng.choice([(rng.randrange(310_000), 0), (0, 1), (-rng.randrange(9000), 2)])
        size = rng.choice([1, 5000, 200_000, -1])
        assert (remote.seek(*place), remote.read(size)) == (local.seek(*place), local.read(size))


@pytest.mark.parametrize(
    "words",
    [
        ["project", "--bitext", "WRONG/pairs", "-o", "HERE"],
        ["project", "--bitext", "absent", "-o", "WRONG/run"],
        ["export", "WRONG/run", "--format", "ptb"],
        ["train", "absent", "-o", "WRONG/model"],
    ],
)
def test_a_wrong_bucket_gets_one_message_at_once(treecast, tmp_path, bucket, words):
    words = [word.replace("WRONG", f"{bucket}-wrong").replace("HERE", str(tmp_path)) for word in words]
    status, _, messages = treecast(*words)
    assert (status, messages.count("\n"), "no bucket 'corpus-wrong'" in messages) == (2, 1, True), messages


def test_every_command_takes_the_options_of_storage_and_missing_credentials_are_named(treecast, tmp_path, monkeypatch):
    with s3_server(monkeypatch) as (bucket, _):
        assert treecast("project", *as_flags(SAMPLE_FILES), "-o", f"{bucket}/run", *QUICK)[0] == 0
        for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY"):
            monkeypatch.delenv(f"AWS_{name}")
        for name in ("SHARED_CREDENTIALS_FILE", "CONFIG_FILE"):
            monkeypatch.setenv(f"AWS_{name}", str(tmp_path / "absent"))
        status, _, messages = treecast("project", *as_flags(SAMPLE_FILES), "-o", f"{bucket}/other")
        assert (status, "no credentials for S3" in messages) == (2, True)
        options = [
            "--s3_access_key_id",
            "x",
            "--s3_secret_access_key=x",
            "--s3_endpoint_url",
            os.environ["AWS_ENDPOINT_URL"],
        ]
        assert treecast("show", f"{bucket}/run", 0, *options)[0] == 0
        assert "neither of this command" in treecast("show", f"{bucket}/run", 0, "--runner", "x")[2]
    stores.use_options(None)


def test_a_missing_extra_is_named(treecast, monkeypatch):
    monkeypatch.setattr(stores, "_is_installed", lambda _: False)
    status, _, messages = treecast("export", "gs://corpus/run", "--format", "ptb")
    assert (status, "apache-beam[gcp]" in messages) == (2, True)


def test_removing_a_folder_takes_few_requests(served):
    bucket, traffic = served
    for number in range(40):
        storage.write_bytes(f"{bucket}/work/{number}", b"x")
    storage.write_bytes(f"{bucket}/worker", b"x")
    traffic.clear()
    storage.remove(f"{bucket}/work")
    assert traffic["requests"] <= 3
    assert list(storage.files_in(bucket)) == [f"{bucket}/worker"]


def test_the_traffic_of_rules_is_linear_in_the_shards(tmp_path, served):
    bucket, traffic = served
    files = {"trees": SAMPLE_FILES["source"], "text": SAMPLE_FILES["target"], "links": SAMPLE_FILES["links"]}
    pipeline.rules(**files, output=tmp_path, compose=1)
    seen = []
    for size in (24, 6):
        traffic.clear()
        shards = pipeline.rules(**files, output=f"{bucket}/{size}", shard_size=size, compose=1)["shards"]
        seen.append((shards, traffic["requests"] / shards, traffic["bytes"] / shards))
    (few, *before), (many, *after) = seen
    assert many >= 3 * few
    assert (after[0] <= before[0], after[1] <= before[1]) == (True, True), seen
    lines = (
        sorted(storage.read_bytes(RulesFolder(name).file("rule-table")).splitlines())
        for name in (tmp_path, f"{bucket}/6")
    )
    assert next(lines) == next(lines)
