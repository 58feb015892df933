"""The default's constituents: their nesting, their labels, their grammar, and how they are exported and scored."""

import json

import pandas as pd
import pytest

from support.corpora import CHECKOUT, SAMPLE_FILES, read, sample_lines, treebank, write_files
from support.methods import in_batches, project_by_default
from support.toy_language import toy_bitext
from treecast import pipeline
from treecast.schemas.errors import InputError
from treecast.schemas.settings.rca import RcaSettings

pytestmark = pytest.mark.quick

STORED = CHECKOUT / "tests" / "stored"
SOURCE = "(S (NP (DT the) (NN cat)) (VP (VBD ate) (NP (DT a) (NN fish)) (PP (IN in) (NP (DT the) (NN yard)))) (. .))"
PLAIN = ("el/DET gato/NOUN comió/VERB un/DET pez/NOUN en/ADP el/DET patio/NOUN", "0-0 1-1 2-2 3-3 4-4 5-5 6-6 7-7")
INVERTED = ("comió/VERB el/DET gato/NOUN un/DET pez/NOUN en/ADP el/DET patio/NOUN", "0-1 1-2 2-0 3-3 4-4 5-5 6-6 7-7")


def project(folder, pairs, source=SOURCE, settings=None, size=10_000):
    targets, links = zip(*pairs, strict=True)
    files = write_files(folder, source=[source] * len(pairs), target=list(targets), links=list(links))
    return project_by_default(in_batches(read(**files, link_order="source-first", link_base=0).kept, size), settings)


def phrases(trees, row):
    return {(span["label"], span["start"], span["end"]) for span in trees["spans"][row].as_py()}


def test_a_verb_phrase_is_found_where_the_links_are_missing(tmp_path):
    trees = project(tmp_path, [PLAIN] * 40 + [(PLAIN[0], "")])[1]
    expected = {("S", 0, 8), ("NP", 0, 2), ("VP", 2, 8), ("NP", 3, 5), ("PP", 5, 8), ("NP", 6, 8)}
    assert phrases(trees, 0) == phrases(trees, 40) == expected


def test_a_language_whose_subjects_often_part_the_verb_from_its_object_has_flat_clauses(tmp_path):
    trees = project(tmp_path, [PLAIN] * 30 + [INVERTED] * 30)[1]
    assert phrases(trees, 0) == {("S", 0, 8), ("NP", 0, 2), ("NP", 3, 5), ("PP", 5, 8), ("NP", 6, 8)}


def test_labels_follow_the_target_and_not_the_source(tmp_path):
    source = "(S (NP (NP (NNS trips)) (PP (IN of) (NP (NN leisure)))) (VP (VBP end)))"
    trees = project(tmp_path, [("viajes/NOUN privados/ADJ terminan/VERB", "0-0 2-1 3-2")] * 10, source)[1]
    assert phrases(trees, 0) == {("S", 0, 3), ("NP", 0, 2)}


def test_an_unlinked_postposition_makes_a_pp(tmp_path):
    pairs = read(**write_files(tmp_path, **toy_bitext(0, 80)[0]), link_order="source-first", link_base=0).kept
    rows = project_by_default(in_batches(pairs, 1000))[1].to_pylist()
    labels = [s["label"] for row in rows for s in row["spans"][1:] if row["tags"][s["end"] - 1] == "ADP" and s["start"]]
    assert len(labels) > 40 and labels.count("PP") > 0.95 * len(labels)


@pytest.mark.parametrize("most", [1, 3, 48])
def test_the_grammar_is_a_pcfg_of_bounded_size_whatever_the_batches(tmp_path, most):
    pairs = [PLAIN] * 9 + [INVERTED] * 4
    grammar, trees = project(tmp_path, pairs, settings=RcaSettings(symbols=most, threshold=0))
    again, same = project(tmp_path, pairs, settings=RcaSettings(symbols=most, threshold=0), size=3)
    assert grammar.rules.equals(again.rules) and trees.equals(same)
    assert len(grammar.nonterminals()) <= most
    assert grammar.rules.to_pandas().groupby("parent")["probability"].sum().tolist() == pytest.approx(
        [1] * len(set(grammar.rules["parent"].to_pylist()))
    )
    assert sum(grammar.rules["count"].to_pylist()) == pytest.approx(13 * 7, abs=0.01)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phrases") / "run"
    pipeline.project(**SAMPLE_FILES, output=folder)
    return folder


def test_the_flat_export_keeps_one_phrase_for_each_head(run, tmp_path):
    pipeline.export(run, format="jsonl", phrases="flat", output=tmp_path / "flat")
    flat = pd.read_json(tmp_path / "flat", lines=True)
    for row, nested in zip(flat.itertuples(), treebank(run).to_pylist(), strict=True):
        assert (
            json.dumps(row.heads) == json.dumps(nested["heads"])
            and row.tree.count("(") == len(row.spans) + len(row.tokens) + 1
        )
        tops = [
            next(
                w
                for w in range(s["start"], s["end"])
                if not s["start"] < row.heads[w] <= s["end"] and row.tags[w] != "PUNCT"
            )
            for s in row.spans
        ]
        assert len(set(tops)) == len(tops)
    assert flat["spans"].map(len).sum() < 0.85 * sum(map(len, treebank(run)["spans"].to_pylist()))


def test_evaluate_takes_the_flat_phrases_against_dependencies(run, tmp_path):
    pipeline.export(run, format="conllu", output=tmp_path / "gold")
    scores = {
        scheme: pipeline.evaluate(run, gold=tmp_path / "gold", phrases=scheme) for scheme in (None, "flat", "nested")
    }
    assert scores[None] == scores["flat"] and scores["flat"]["precision"] == 100 > scores["nested"]["precision"] + 10


def test_flat_phrases_need_heads(tmp_path):
    pipeline.project(**SAMPLE_FILES, preset="paper", output=tmp_path)
    with pytest.raises(InputError, match="both trees and heads"):
        pipeline.export(tmp_path, format="ptb", phrases="flat")


def test_labels_are_compared_by_a_map_that_can_be_replaced(tmp_path):
    files = write_files(
        tmp_path,
        system=["(S (NP (A a) (B b)) (VP (C c) (NP (D d) (E e))))"],
        gold=["(CP (TP (DP-SBJ (A a) (B b)) (VP (C c) (PP (D d) (E e)))))"],
        labels=["# ours", "NP: PP"],
    )
    usual = pipeline.evaluate(files["system"], gold=files["gold"])
    assert [usual[key] for key in ("f1", "labelled_f1", "np_labels", "pp_labels", "clause_labels")] == [
        100,
        75,
        100,
        0,
        100,
    ]
    assert pipeline.evaluate(files["system"], gold=files["gold"], label_map=files["labels"])["labelled_f1"] == 50


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["NP DP"], "line 1: write a kind"),
        (["NP: DP\0"], "line 1: write a kind"),
        (["NP: X", "PP: X"], "line 2: X already"),
    ],
)
def test_a_mistake_in_a_label_map_names_its_line(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        pipeline.evaluate(
            SAMPLE_FILES["source"], gold=SAMPLE_FILES["source"], label_map=write_files(tmp_path, map=lines)["map"]
        )


def test_the_stored_run_of_version_3_gives_its_own_trees_again(tmp_path):
    files = write_files(tmp_path, **{role: lines[:6] for role, lines in sample_lines().items()})
    manifest = pipeline.project(**files, grammar=STORED / "run-3", output=tmp_path / "run")
    columns = ["tree", "heads", "flat"]
    assert "phrases" not in manifest["stage_seconds"]
    assert treebank(tmp_path / "run").select(columns) == treebank(STORED / "run-3").select(columns)


def test_a_run_of_version_2_can_be_exported_flat(tmp_path):
    for scheme in ("flat", "nested"):
        pipeline.export(STORED / "run-2", format="ptb", phrases=scheme, output=tmp_path / scheme)
    assert 6 < (tmp_path / "flat").read_text().count("(") < (tmp_path / "nested").read_text().count("(")


def test_the_paper_preset_takes_the_grammar_of_the_default(run, tmp_path):
    assert pipeline.project(**SAMPLE_FILES, preset="paper", grammar=run, output=tmp_path)["counts"]["trees"] == 130
