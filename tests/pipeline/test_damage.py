"""A flipped bit in a stored file gives the same result or one message, and never another result."""

import errno
import os
import random
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.corpora import CHECKOUT, SAMPLE_FILES, as_flags, treebank
from treecast import pipeline
from treecast.schemas.errors import InputError
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage
from treecast.transforms.io.versioned import pack_arrays, unpacked_arrays

STORED = CHECKOUT / "tests" / "stored"
PROJECT = ["project", *as_flags(SAMPLE_FILES), "--method", "direct", "--shard-size", 50]


@pytest.fixture(scope="module")
def sound_run(tmp_path_factory):
    run = tmp_path_factory.mktemp("sound")
    pipeline.project(**SAMPLE_FILES, output=run, method="direct")
    return run


def flipped(content, bit):
    damaged = bytearray(content)
    damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)


def outcomes(path, read, count=None):
    """Yield what is read after each flip, or None for an error that names the file."""
    content = path.read_bytes()
    bits = range(8 * len(content))
    for bit in bits if count is None else random.Random(0).sample(bits, count):
        path.write_bytes(flipped(content, bit))
        try:
            yield read()
        except InputError as error:
            assert path.parent.name in str(error)
            assert "\n" not in str(error)
            yield None


def test_every_bit_of_a_parquet_file_is_covered(tmp_path):
    table = pa.table({"id": [3, 4], "word": ["cabra", "campo"]})
    storage.write_parquet(str(path := tmp_path / "part"), table)
    assert pq.read_table(path, page_checksum_verification=True) == table
    assert all(found in (None, table) for found in outcomes(path, lambda: storage.read_parquet(str(path))))


def test_every_bit_of_a_shard_is_covered(tmp_path):
    storage.write_arrow(str(path := tmp_path / "shard"), pa.table({"id": [3, 4]}))
    assert not any(outcomes(path, lambda: storage.read_arrow(str(path))))


def test_every_bit_of_the_headers_of_stored_arrays_is_covered():
    arrays = {"long": np.arange(3000.0), "last": np.arange(3)}
    packed = pack_arrays(arrays, compresslevel=0)
    for bit in [*range(8 * 200), *range(8 * (len(packed) - 350), 8 * len(packed))]:
        try:
            with unpacked_arrays(flipped(packed, bit), "damaged") as (found, _):
                found = dict(found)
        except InputError:
            continue
        assert found.keys() == arrays.keys()
        assert all(np.array_equal(found[name], arrays[name]) for name in arrays)


@pytest.mark.parametrize("name", ["treebank/part-000000.parquet", "manifest.json"])
def test_a_damaged_run_gives_the_same_export_or_a_message(sound_run, tmp_path, name):
    run = shutil.copytree(sound_run, tmp_path / "run")

    def read():
        pipeline.export(run, format="jsonl", output=tmp_path / "export")
        return (
            (tmp_path / "export").read_bytes(),
            RunFolder(run).manifest()["counts"],
            RunFolder(run).find("treebank", 5),
        )

    sound = read()
    assert all(found in (None, sound) for found in outcomes(run / name, read, 200))


@pytest.mark.parametrize("name", ["treebank/part-000000.parquet", "manifest.json"])
def test_a_damaged_run_without_checksums_gives_no_traceback(tmp_path, name):
    run = shutil.copytree(STORED / "run-4", tmp_path / "run")
    found = list(outcomes(run / name, lambda: pipeline.export(run, format="jsonl", output=tmp_path / "export"), 200))
    assert set(found) == {None, 6}


def test_a_run_with_a_damaged_manifest_can_be_made_again(treecast, sound_run, tmp_path):
    manifest = shutil.copytree(sound_run, tmp_path / "run") / "manifest.json"
    manifest.write_bytes(flipped(manifest.read_bytes(), 0))
    assert treecast(*PROJECT, "-o", tmp_path / "run", "--overwrite")[0] == 0
    assert treebank(tmp_path / "run") == treebank(sound_run)


@pytest.mark.parametrize(
    ("command", "stop", "name"),
    [
        ("project", "read.npz", "work/shards/split/000001.arrow"),
        ("project", "read.npz", "work/stages/split.npz"),
        ("project", "verify.npz", "work/output/treebank/part-000001.parquet"),
        ("project", "manifest.json", "treebank/part-000001.parquet"),
        ("rules", "sum.npz", "rules-work/shards/extract/000000.arrow"),
        ("rules", "rule-table", "rules-work/shards/score/000000.arrow"),
    ],
)
def test_damaged_work_is_named_and_then_made_again(treecast, sound_run, tmp_path, monkeypatch, command, stop, name):
    def full_disk(temporary, path, replace=os.replace):
        if path.endswith(stop):
            raise OSError(errno.ENOSPC, "full")
        replace(temporary, path)

    words = [*(PROJECT if command == "project" else ["rules", STORED / "run-4"]), "-o", tmp_path]
    with monkeypatch.context() as patched:
        patched.setattr(os, "replace", full_disk)
        assert treecast(*words)[0] == 1
    shutil.rmtree(tmp_path / "work" / "progress" / "read", ignore_errors=True)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(flipped(content, 4 * len(content)))
    status, _, messages = treecast(*words)
    assert (status, f"{tmp_path / name} is missing or damaged. Run the same" in messages) == (2, True), messages
    assert treecast(*words)[0] == 0
    assert command == "rules" or treebank(tmp_path) == treebank(sound_run)
