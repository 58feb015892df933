"""ProjectTreebank gives the rows of `project`, and every stage shows what it does."""

from collections import Counter

import apache_beam as beam
import pyarrow.compute as pc
import pytest

from support.clitics import spanish_trees
from support.corpora import CHECKOUT, RAW_FILES, SAMPLE, SAMPLE_FILES, treebank, write_files
from support.own_pipeline import assert_rows_of_project, by_the_example, in_own_pipeline, raw_pairs, run_pipeline
from treecast import pipeline
from treecast.pipeline.runtime import progress
from treecast.pipeline.runtime.runners import Execution
from treecast.schemas.formats.inputs import MAX_RECORD_BYTES
from treecast.schemas.tables.pairs import Damage
from treecast.transforms import ProjectTreebank
from treecast.transforms.aligning.hmm import training as aligning
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.methods.rca import method
from treecast.transforms.reading import strings

PAIRS = raw_pairs(**RAW_FILES)


def test_the_example_gives_the_rows_of_project_and_is_the_one_in_the_docs(tmp_path):
    pipeline.project(**RAW_FILES, output=tmp_path / "run")
    rows, rejects, messages = by_the_example(PAIRS, tmp_path)
    assert rows.equals(treebank(tmp_path / "run"))
    assert (len(rejects), "type hint" in messages) == (0, False)
    example = (CHECKOUT / "examples" / "own_pipeline.py").read_text(encoding="utf-8")
    assert example[example.index("import json") :] in (CHECKOUT / "docs" / "python.md").read_text(encoding="utf-8")


@pytest.mark.quick
def test_rejects_and_verse_ranges_are_those_of_project(tmp_path):
    odd = {3: ("", ""), 9: ("Yes.", ""), 20: ("<range>", "Sí."), 21: ("<range>", "<range>"), 22: ("No.", "<range>")}
    odd |= {30: ("<range>", "<range>"), 50: ("Well " * 300, "Bien.")}
    rows, rejects = assert_rows_of_project(tmp_path, [(id, *odd.get(id, sides)) for id, *sides in PAIRS])
    assert rejects["id"].to_pylist() == [3, 9, 19, 20, 21, 22, 30, 50]
    assert len(rows) == 122


def test_a_treebank_splits_tunes_and_is_kept_as_in_project(tmp_path):
    rows, _ = assert_rows_of_project(tmp_path, PAIRS, **write_files(tmp_path / "given", treebank=spanish_trees()))
    assert rows.filter(rows["from_treebank"])["id"].to_pylist() == [2]
    assert "del" not in pc.list_flatten(rows["tokens"]).to_pylist()


def test_the_passes_over_a_large_corpus_are_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(aligning, "FIRST_SAMPLE", 40)
    monkeypatch.setattr(method, "_SAMPLE_PAIRS", 50)
    assert_rows_of_project(tmp_path, PAIRS, aligner="hmm", aligner_sample=90)
    assert {"hmm 2", "statistics"} <= set(RunFolder(tmp_path / "run").manifest()["stage_seconds"])


@pytest.mark.parametrize("name", ["rca", "direct", "soft", "stepwise", "blocks"])
def test_every_method_and_its_preset(tmp_path, name):
    few = {"em_iterations": 2} if name in ("stepwise", "blocks") else {}
    assert_rows_of_project(tmp_path / "paper", PAIRS, method=name, preset="paper", **few)
    assert_rows_of_project(tmp_path / "ours", PAIRS, method=name, **few)


def test_a_grammar_a_lexicon_and_stated_formats(tmp_path):
    lexicon = write_files(tmp_path, lexicon=["la\tDET", "de\tADP"])
    assert_rows_of_project(tmp_path / "first", PAIRS, **lexicon)
    assert_rows_of_project(tmp_path / "again", PAIRS[:20], grammar=tmp_path / "first" / "run")
    trees = raw_pairs(SAMPLE_FILES["source"], SAMPLE / "es.tagged")
    assert_rows_of_project(tmp_path / "trees", trees, source_format="brackets", target_format="tagged")


def test_names_as_ids_and_strings_that_no_line_could_hold(tmp_path):
    odd = [("none", None, "Sí."), ("lines", "The goat\nsleeps.", "La cabra\r\nduerme.")]
    pairs = [*((f"pair {id}", *sides) for id, *sides in PAIRS[:40]), *odd]
    rows, rejects = in_own_pipeline(pairs, tmp_path, method="direct")
    texts = dict(zip(rows["sent_id"].to_pylist(), rows["text"].to_pylist(), strict=True))
    assert (len(texts), texts["pair 0"], texts["lines"]) == (41, PAIRS[0][2], "La cabra duerme.")
    assert rejects["reason"].to_pylist() == ["empty"]
    damaged = strings.rows_of([(0, "Yes.", "S\udced."), (1, "Yes.", "Sí " * MAX_RECORD_BYTES)])
    assert pc.struct_field(damaged["target"], "damage").to_pylist() == [Damage.ENCODING, Damage.TOO_LARGE]


def test_a_collection_without_a_usable_pair_gives_no_trees(tmp_path):
    assert list(map(len, in_own_pipeline([], tmp_path / "none"))) == [0, 0]
    assert list(map(len, in_own_pipeline(PAIRS, tmp_path / "long", max_words=1, source_parser="english"))) == [0, 130]


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("The goat.", "La cabra.")], "is not a pair. Give"),
        ([(0, b"The goat.", "La cabra.")], "is not a pair. Give"),
        ([(id, target, source) for id, source, target in PAIRS], "the source strings: the source looks like Spanish"),
    ],
)
def test_unusable_pairs_get_a_message(tmp_path, pairs, message):
    with pytest.raises(Exception, match=message):
        run_pipeline(pairs, tmp_path, method="direct")


@pytest.mark.parametrize("settings", [{"output": "run"}, {"links": "links"}, {"lamda": 1}, {"source_format": "conllu"}])
def test_settings_that_cannot_apply_are_refused_at_once(settings):
    with pytest.raises(pipeline.InputError, match="ProjectTreebank"):
        ProjectTreebank(**settings)


def counters(result, stage):
    found = Counter()
    for counter in result.metrics().query()["counters"]:
        if counter.key.metric.namespace == "treecast" and f"{stage}/each " in counter.key.step:
            found[counter.key.metric.name] += counter.committed
    return found


def assert_metrics(result, words):
    assert counters(result, "check the pairs")["pairs"] == 131
    assert counters(result, "check the pairs")["rejects_empty"] == 1
    parsing = counters(result, "parse the source")
    assert (parsing["pairs"], parsing["words"]) == (130, words)
    assert parsing["bytes"] > words and parsing["milliseconds"] > 0


def test_each_stage_has_a_plain_name_and_metrics_in_a_job_and_in_the_transform(tmp_path, monkeypatch):
    pairs = [*PAIRS, (130, "Yes.", "")]
    results = []
    monkeypatch.setattr(Execution, "run", lambda _, graph: results.append(graph.run()))
    files = write_files(tmp_path, source=[pair[1] for pair in pairs], target=[pair[2] for pair in pairs])
    pipeline.project(**files, method="direct", shard_size=30, output=tmp_path / "run")
    words = sum(map(len, treebank(tmp_path / "run")["tokens"].to_pylist()))
    assert_metrics(results[0], words)
    assert_metrics(run_pipeline(pairs, tmp_path, method="direct"), words)


def test_a_long_job_says_how_much_is_left(treecast, tmp_path, monkeypatch):
    assert progress.what_is_left(0.5, 5) == ""
    assert progress.what_is_left(0.25, 600) == "about 75% of the job is left, or 30 min"
    assert progress.what_is_left(0.99, 90) == "about 1% of the job is left"
    assert progress.what_is_left(0.1, 3600) == "about 90% of the job is left, or 9 h"
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    messages = treecast("project", "--source", RAW_FILES["source"], "--target", RAW_FILES["target"], "-o", tmp_path)[2]
    assert "] train the aligner on a sample; about 79% of the job is left" in messages


@pytest.mark.parametrize("name", ["rca", "stepwise"])
def test_on_flink_no_collection_has_more_readers_than_its_buffers_allow(name):
    graph = beam.Pipeline("PortableRunner")
    graph | beam.Create(PAIRS) | ProjectTreebank(method=name)
    leaves = [step for step in graph.to_runner_api().components.transforms.values() if not step.subtransforms]
    assert max(Counter(read for step in leaves for read in step.inputs.values()).values()) == 5
