"""A job stores each column once, drops what it no longer needs, and learns from a bounded part of the corpus."""

import random
from dataclasses import replace

import pyarrow as pa
import pytest

from support.corpora import RAW_FILES, treebank
from support.dirty import ENGLISH, SPANISH
from support.own_pipeline import assert_rows_of_project
from treecast import pipeline
from treecast.pipeline.runtime.stages import Stage
from treecast.schemas.tables.pairs import STRINGS
from treecast.transforms.folders.shards import read_shard, write_shard
from treecast.transforms.folders.work import Work
from treecast.transforms.io import storage
from treecast.transforms.passes import enough


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(6))
def test_a_shard_comes_back_whole_and_stores_only_what_changed(tmp_path, seed):
    rng = random.Random(seed)

    def column(*odd):
        words = ["", "a", "жé", "𐌰" * 60, *odd]
        return pa.array([rng.choices(words, k=rng.randrange(4)) for _ in range(4 * seed + 2)], STRINGS)[2:]

    work = Work(str(tmp_path))
    first = pa.table(
        {"plain": column(), "gaps": column(None), "long": column("x" * 256), "none": pa.nulls(4 * seed, STRINGS)}
    )
    second = first.set_column(1, "gaps", column("new")).append_column("added", column()).drop_columns("long")
    earlier = None
    for stage, rows in {"first": first, "second": second, "same": second, "fewer": second[1:]}.items():
        write_shard(work, stage, 0, rows, earlier)
        earlier = read_shard(work, stage, 0)
        earlier.rows.validate(full=True)
        assert earlier.rows.equals(rows)
    assert storage.read_arrow(work.shard("second", 0)).column_names == ["gaps", "added"][not seed :]


def test_shards_go_when_their_last_reader_is_done_and_a_repeated_stage_needs_none(tmp_path, monkeypatch):
    def conclude(stage, counted, conclude=Stage.conclude, **results):
        name = conclude(stage, counted, **results)
        left[name] = {path.parent.name for path in (tmp_path / "work" / "shards").rglob("*.arrow")}
        finished.append((stage, results))
        if name == "parse":
            for own, inputs in finished:
                assert (own.process(0, **inputs), conclude(own, None, **inputs)) == (None, own.name)
            renamed = replace(stage, work=Unfinished(stage.work.folder))
            assert renamed.process(0, **results).summary.kept > 0
        return name

    class Unfinished(Work):
        def is_finished(self, stage):
            return False

    left, finished = {}, []
    monkeypatch.setattr(Stage, "conclude", conclude)
    pipeline.project(**RAW_FILES, output=tmp_path, shard_size=40, workers=1)
    assert left["read"] == {"read"}
    assert left["attach"] == {"read", "noise", "parse source", "align", "tag", "attach"}
    assert left["parse"] == set()


def test_a_large_corpus_teaches_by_the_same_part_of_it_on_any_runner(tmp_path, monkeypatch):
    pipeline.project(**RAW_FILES, output=tmp_path / "whole")
    monkeypatch.setattr(enough, "ENOUGH_PAIRS", 90)
    pairs = [(number, *pair) for number, pair in enumerate(zip(ENGLISH, SPANISH, strict=True))]
    rows, _ = assert_rows_of_project(tmp_path, pairs, shard_size=30)
    heads = [own["heads"].combine_chunks().flatten().to_numpy() for own in (rows, treebank(tmp_path / "whole"))]
    assert 0.7 < (heads[0] == heads[1]).mean() < 1
