"""A new step and a new kind of evidence need nothing but their own code and a line in STEPS."""

import json

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from support.corpora import RAW_FILES, SAMPLE, SAMPLE_FILES, random_pairs, read, treebank
from support.own_pipeline import in_own_pipeline, raw_pairs
from treecast import pipeline
from treecast.kernels.charts.arcs_and_edges import ARCS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import row_offsets
from treecast.transforms.batches.pairs import each_source, with_sources
from treecast.transforms.batches.treebank import treebank_table
from treecast.transforms.evidence import Opinion, TagOpinion
from treecast.transforms.io import storage
from treecast.transforms.passes.beam_passes import joined_inputs, split_inputs
from treecast.transforms.steps import plan
from treecast.transforms.steps.base import Step

UNTAGGED = SAMPLE_FILES | {"target": SAMPLE / "es.txt"}


def _count_words(pairs):
    return int(arrays.lengths(pairs["tokens"]).sum())


def _add_shares(pairs, total):
    return pairs.append_column("share", pa.array(arrays.lengths(pairs["tokens"]) / total))


class WordShares(Step):
    """Gives each pair its share of the corpus's words."""

    treebank_columns = pa.schema([("share", pa.float64())])

    def settings(self):
        return {"shares": True}

    def apply(self, flow):
        self._total = flow.pairs.summarise("count all words", _count_words)
        return flow._replace(pairs=flow.pairs.rewrite("add the shares", _add_shares, total=self._total))

    def save(self, fetch, run):
        storage.write_bytes(run.file("grammar", "step-shares.json"), json.dumps(fetch(self._total)).encode())
        return {"words": fetch(self._total)}


class Shouting:
    """Evidence that the word in the column `shouted` is an adverb, and the root."""

    columns = ("shouted",)

    def on(self, pairs):
        return _ShoutingOpinion(pairs)


class _ShoutingOpinion(Opinion):
    def __init__(self, pairs):
        self._tokens = arrays.offsets(pairs["tokens"])[:-1] + arrays.numbers(pairs["shouted"])
        self._count = arrays.offsets(pairs["tokens"])[-1]

    def tags(self, names):
        scores = np.zeros((self._count, len(names)), np.float32)
        scores[self._tokens, names.index("ADV")] = 50
        return TagOpinion(np.zeros_like(scores), scores)

    def arcs(self, words, scores):
        scores[ARCS, row_offsets(words.offsets)[np.searchsorted(words.places, self._tokens)]] += 40

    def relations(self, heads, names, scores):
        scores[:, names.index("dep")] += 500

    def spans(self, lattice, labels):
        return np.full(len(labels), -50.0)


def _mark_first_words(pairs):
    firsts = [next(at for at, token in enumerate(row) if token.isalpha()) for row in pairs["tokens"].to_pylist()]
    return pairs.append_column("shouted", pa.array(firsts))


class Listening(Step):
    working_columns = pa.schema([("shouted", pa.int64())])

    def apply(self, flow):
        return flow._replace(pairs=flow.pairs.rewrite("listen", _mark_first_words)).with_evidence("shouts", Shouting())


@pytest.fixture
def add_step(monkeypatch):
    return lambda kind: monkeypatch.setattr(plan, "STEPS", [lambda request: kind(), *plan.STEPS])


@pytest.mark.parametrize("method", ["rca", "direct", "soft"])
def test_a_toy_step_gets_its_column_its_file_and_its_entries_into_the_run(tmp_path, add_step, method):
    pipeline.project(**SAMPLE_FILES, method=method, output=tmp_path / "plain")
    add_step(WordShares)
    manifest = pipeline.project(**SAMPLE_FILES, method=method, shard_size=30, output=tmp_path / "run")
    rows = treebank(tmp_path / "run")
    lengths = arrays.lengths(rows["tokens"])
    assert rows["share"].to_pylist() == list(lengths / lengths.sum())
    assert rows.drop_columns("share").equals(treebank(tmp_path / "plain"))
    assert (manifest["words"], manifest["settings"]["shares"]) == (lengths.sum(), True)
    assert (tmp_path / "run" / "grammar" / "step-shares.json").read_text() == str(lengths.sum())


def test_overwriting_removes_the_file_of_a_step(tmp_path, add_step, monkeypatch):
    add_step(WordShares)
    pipeline.project(**SAMPLE_FILES, method="direct", output=tmp_path)
    monkeypatch.undo()
    pipeline.project(**SAMPLE_FILES, method="direct", output=tmp_path, overwrite=True)
    assert not (tmp_path / "grammar" / "step-shares.json").exists()


def test_a_toy_step_runs_in_the_public_transform_too(tmp_path, add_step):
    add_step(WordShares)
    pipeline.project(**RAW_FILES, method="direct", output=tmp_path / "run")
    rows, _ = in_own_pipeline(raw_pairs(**RAW_FILES), tmp_path, method="direct")
    assert "share" in rows.column_names
    assert rows.equals(treebank(tmp_path / "run"))


@pytest.mark.quick
def test_toy_evidence_reaches_the_tags_the_arcs_the_relations_and_the_spans(tmp_path, add_step):
    pipeline.project(**UNTAGGED, output=tmp_path / "plain")
    add_step(Listening)
    pipeline.project(**UNTAGGED, output=tmp_path / "run")

    def signs(run):
        rows = _mark_first_words(treebank(run))
        firsts = arrays.offsets(rows["tokens"])[:-1] + arrays.numbers(rows["shouted"])
        return (
            arrays.is_among(arrays.items(rows["tags"]), ["ADV"])[firsts].mean(),
            (arrays.numbers(arrays.items(rows["heads"]))[firsts] == 0).mean(),
            arrays.is_among(arrays.items(rows["deprels"]), ["dep", "root", "punct"]).mean(),
            pc.mean(arrays.items(rows["flat"]).cast(pa.int8())).as_py(),
        )

    assert max(signs(tmp_path / "plain")) < 0.8
    assert min(signs(tmp_path / "run")) > 0.95
    assert "shouted" not in treebank(tmp_path / "run").column_names


@pytest.mark.parametrize(
    ("rewrite", "message"),
    [
        (lambda pairs: pairs.append_column("mood", pairs["id"]), "added the column mood, which its step does not"),
        (lambda pairs: pairs.drop_columns("sent_id"), "dropped the column sent_id"),
    ],
)
def test_a_column_that_would_be_lost_is_refused(tmp_path, add_step, rewrite, message):
    class Careless(Step):
        def apply(self, flow):
            return flow._replace(pairs=flow.pairs.rewrite("careless", rewrite))

    add_step(Careless)
    with pytest.raises(pipeline.TreecastError, match=message):
        pipeline.project(**SAMPLE_FILES, method="direct", output=tmp_path)


def test_the_treebank_refuses_a_column_that_it_has_no_place_for(tmp_path):
    pairs = random_pairs(tmp_path, 0, 3)
    with pytest.raises(TypeError, match="no column mood"):
        treebank_table(pairs, np.ones(3), pa.nulls(3, pa.string()), mood=pairs["id"])


def test_each_source_carries_the_columns_of_steps():
    twice = {role: [path, path] if role != "target" else path for role, path in SAMPLE_FILES.items()}
    pairs = read(**twice).kept
    pairs = pairs.append_column("mood", pairs["id"])
    views = each_source(pairs)
    assert [view["mood"] for view in views] == [pairs["id"]] * 2
    assert with_sources(pairs, views).equals(pairs)


def test_a_list_of_results_and_plain_values_keeps_its_order():
    result = beam.Pipeline() | beam.Create([0])
    given = [result if number % 3 == 1 else number for number in range(12)]
    constants, results = split_inputs({"evidence": given, "bounds": [1, 2]})
    arrived = {key: int(key.split()[1]) for key in results}
    assert joined_inputs(constants, arrived) == {"evidence": list(range(12)), "bounds": [1, 2]}
