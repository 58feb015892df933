"""--reuse gives the trees that the job would give without it, and does less."""

import shutil
from functools import partial

import pytest

from support.corpora import RAW_FILES, SAMPLE_FILES, as_flags, treebank, write_files
from support.dirty import ENGLISH, SPANISH
from treecast import pipeline

LEARNING = {"sieve", "hmm 1", "tagger", "attachment"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    lines = {"source": [*ENGLISH, "", ENGLISH[0]], "target": [*SPANISH, "", SPANISH[0]]}
    return write_files(tmp_path_factory.mktemp("text"), **lines)


@pytest.fixture(scope="module")
def first(files, tmp_path_factory):
    run = tmp_path_factory.mktemp("first")
    pipeline.project(**files, output=run, shard_size=40)
    return run


@pytest.fixture(scope="module")
def trees(first, tmp_path_factory):
    path = tmp_path_factory.mktemp("trees") / "1.conllu"
    pipeline.pick(first, sentences=5, output=path)
    return path


def both(folder, earlier, **settings):
    """Return the stages that ran with --reuse, after checking that the trees are those of a run without it."""
    pipeline.project(**settings, output=folder / "anew")
    manifest = pipeline.project(**settings, reuse=earlier, output=folder / "again", shard_size=27)
    assert treebank(folder / "again").equals(treebank(folder / "anew"))
    return set(manifest["stage_seconds"])


def test_new_trees_need_only_the_tuning(files, first, trees, tmp_path, monkeypatch):
    pipeline.project(**files, treebank=trees, output=tmp_path / "anew")
    for name in ("steps.source_parser.parse_sources", "steps.aligning.link_words"):
        monkeypatch.setattr(f"treecast.transforms.{name}", partial(pytest.fail, name))
    manifest = pipeline.project(**files, treebank=trees, reuse=first, output=tmp_path / "second", shard_size=27)
    assert not LEARNING & set(manifest["stage_seconds"])
    assert treebank(tmp_path / "second").equals(treebank(tmp_path / "anew"))
    assert treebank(tmp_path / "second")["noise"][-1].as_py() == "repeat"

    pipeline.project(**files, reuse=tmp_path / "second", output=tmp_path / "untuned")
    # The sentences that were corrected stay trusted, which raises their quality.
    assert treebank(tmp_path / "untuned").drop_columns("quality").equals(treebank(first).drop_columns("quality"))


def test_a_new_lexicon_teaches_the_tagger_again(files, first, tmp_path):
    stages = both(tmp_path, first, **files, **write_files(tmp_path, lexicon=["la\tPRON"]))
    assert LEARNING & stages == {"tagger", "attachment"}


def test_words_that_the_trees_split_are_linked_again(files, first, tmp_path):
    rows = ["1-2\tdel" + "\t_" * 8, "1\tde\t_\tADP\t_\t_\t3\tcase\t_\t_", "2\tel\t_\tDET\t_\t_\t3\tdet\t_\t_"]
    tree = "\n".join([*rows, "3\tmar\t_\tNOUN\t_\t_\t0\troot\t_\t_", ""])
    assert "hmm 1" in both(tmp_path, first, **files, **write_files(tmp_path, treebank=[tree] * 3))


@pytest.mark.parametrize("lost", ["analysis", "analysis/part-000000.parquet"])
def test_what_the_analysis_lacks_is_made_again(files, first, trees, tmp_path, lost):
    path = shutil.copytree(first, tmp_path / "first") / lost
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    pipeline.project(**files, reuse=tmp_path / "first", output=tmp_path / "again")
    columns = ["id", "source_tree", "links", "heads"]
    assert treebank(tmp_path / "again").select(columns).equals(treebank(first).select(columns))


def test_each_of_several_sources_is_reused(trees, tmp_path):
    settings = {"source": [RAW_FILES["source"], SAMPLE_FILES["source"]], "target": RAW_FILES["target"], "clean": True}
    pipeline.project(**settings, output=tmp_path / "first")
    assert not {"sieve", "hmm 1"} & both(tmp_path, tmp_path / "first", **settings, treebank=trees)


@pytest.mark.parametrize(
    ("more", "problem"),
    [
        (["--target", RAW_FILES["source"]], "made from other files"),
        (["--clean"], "another value of clean"),
        (["--method", "direct"], "another value of method"),
        (["--preset", "paper"], "neither --grammar nor --preset"),
    ],
)
def test_another_job_cannot_reuse_the_run(treecast, files, first, tmp_path, more, problem):
    given = RAW_FILES if "--target" in more else files
    flags = [*as_flags(given), *more * ("--target" not in more)]
    status, _, said = treecast("project", *flags, "--reuse", first, "-o", tmp_path / "run")
    assert (status, problem in said, (tmp_path / "run").exists()) == (2, True, False), said
