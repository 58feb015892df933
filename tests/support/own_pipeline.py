"""ProjectTreebank in a pipeline that is not treecast's."""

import json
import random
import subprocess
import sys

import apache_beam as beam
import pyarrow.parquet as pq
from apache_beam.io import WriteToParquetBatched

from support.corpora import CHECKOUT, treebank, write_files
from treecast import pipeline
from treecast.transforms import ProjectTreebank


def raw_pairs(source, target):
    sides = (path.read_text(encoding="utf-8").removesuffix("\n").split("\n") for path in (source, target))
    return [(id, *both) for id, both in enumerate(zip(*sides, strict=True))]


def written(folder):
    return tuple(pq.read_table(folder / name).sort_by("id") for name in ("treebank", "rejects"))


def run_pipeline(pairs, folder, **settings):
    """Return the runner's result. The treebank and the rejects are then in the folder."""
    project = ProjectTreebank(**settings)
    own = beam.Pipeline("FnApiRunner")
    made = own | beam.Create(pairs) | project
    for name, schema in [("treebank", project.treebank_schema), ("rejects", project.rejects_schema)]:
        made[name] | name >> WriteToParquetBatched(str(folder / name / "part"), schema)
    result = own.run()
    result.wait_until_finish()
    return result


def in_own_pipeline(pairs, folder, **settings):
    run_pipeline(pairs, folder, **settings)
    return written(folder)


def by_the_example(pairs, folder, *flags):
    """Run examples/own_pipeline.py, and return its treebank, its rejects and its messages."""
    lines = "".join(json.dumps(dict(zip(("id", "en", "xx"), pair, strict=True))) + "\n" for pair in pairs)
    (folder / "pairs.jsonl").write_text(lines, encoding="utf-8")
    words = [sys.executable, CHECKOUT / "examples" / "own_pipeline.py", folder / "pairs.jsonl", folder, *flags]
    ended = subprocess.run(words, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return *written(folder), ended.stderr


def assert_rows_of_project(tmp_path, pairs, **settings):
    files = write_files(tmp_path, source=[pair[1] for pair in pairs], target=[pair[2] for pair in pairs])
    pipeline.project(**files, **settings, output=tmp_path / "run")
    rows, rejects = in_own_pipeline(
        random.Random(0).sample(pairs, len(pairs)), tmp_path, **settings | {"shard_size": 37}
    )
    expected = treebank(tmp_path / "run")
    assert rows.select(expected.column_names).equals(expected)
    assert all(rows[name].null_count == len(rows) for name in rows.column_names if name not in expected.column_names)
    assert rejects.drop_columns("file").equals(treebank(tmp_path / "run", "rejects").drop_columns("file").sort_by("id"))
    return rows, rejects
