"""What the attachment model adds to the main method: heads that agree with the phrases, votes, and confidence."""

import json
import re
import shutil

import numpy as np
import pyarrow as pa
import pytest

from plain.attachment import agrees
from plain.dependency_trees import is_projective_tree
from support.corpora import CHECKOUT, SAMPLE_FILES, pud_files, random_lines, read, sample_lines, treebank, write_files
from support.methods import default_settings, in_batches, project_by_default, project_softly
from support.toy_language import agreement, conllu, toy_bitext, toy_rows
from treecast import pipeline
from treecast.schemas.errors import InputError
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.settings.soft import SoftSettings
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import with_flat_phrases
from treecast.transforms.evaluation.scored_files import load_sentences, treebank_sentences
from treecast.transforms.evaluation.scores import bracket_counts, bracket_scores, dependency_scores
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.methods.rca.method import attach, decode_trees
from treecast.transforms.methods.soft.method import SoftTraining
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.projection.attachment.marginals import load_attachment_model
from treecast.transforms.projection.pcfg.grammar import load_grammar
from treecast.transforms.tagging.induced import induce_tags

STORED = CHECKOUT / "tests" / "stored" / "grammar-1"


def project(pairs, size=10_000):
    return project_by_default(in_batches(pairs, size))[1]


def load_learned(folder):
    grammar = load_grammar(str(folder))
    return grammar, load_attachment_model(str(folder / "attachment.npz"), grammar.direction_counts)


def project_soft(pairs):
    return project_softly(PlainPasses([pairs]), SoftTraining(SoftSettings(), load_head_rules())).table()


def pairs_of(folder, **contents):
    return read(**write_files(folder, **contents), link_order="source-first", link_base=0).kept


def word_for_word(rows):
    return [" ".join(f"{n}-{n}" for n in range(len(row["tokens"]))) for row in rows]


@pytest.mark.parametrize("seed", range(3))
def test_heads_agree_with_phrases_whatever_the_batches(tmp_path, seed):
    lines = random_lines(seed, 150, longest=14)
    for number, mark in enumerate(',.()"'):
        lines["target"] = [line.replace(f"f{number}/", f"{mark}/") for line in lines["target"]]
    trees = project(pairs := pairs_of(tmp_path, **lines))
    assert trees.equals(project(pairs, size=11))
    for row in trees.to_pylist():
        assert is_projective_tree(row["heads"])
        assert agrees(row["heads"], [(span["start"], span["end"]) for span in row["spans"]])
        assert [label == "root" for label in row["deprels"]] == [head == 0 for head in row["heads"]]
        confidences = [row["quality"], *row["head_confidences"], *(span["confidence"] for span in row["spans"])]
        assert all(0 <= confidence <= 1 for confidence in confidences)
        assert row["links"] or row["quality"] == 0


def test_a_copy_gets_the_heads_and_relations_of_its_source(tmp_path):
    rows = toy_rows(0, 40)
    trees = project(pairs_of(tmp_path, source=conllu(rows), target=conllu(rows), links=word_for_word(rows)))
    assert agreement(trees["heads"], rows, "heads") == agreement(trees["deprels"], rows, "deprels") == 1
    assert with_flat_phrases(trees)["tree"].to_pylist() == trees["source_tree"].to_pylist()


@pytest.mark.parametrize("method", [project, project_soft])
def test_a_source_without_relations_gives_plain_ones(tmp_path, method):
    rows = [row | {"deprels": ["_"] * len(row["heads"])} for row in toy_rows(0, 20)]
    trees = method(pairs_of(tmp_path, source=conllu(rows), target=conllu(rows), links=word_for_word(rows)))
    found = zip(*(arrays.items(trees[name]).to_pylist() for name in ("tags", "deprels")), strict=True)
    assert set(found) == {
        ("VERB", "root"),
        ("PUNCT", "punct"),
        *((tag, "dep") for tag in ("NOUN", "ADJ", "DET", "ADP")),
    }


@pytest.mark.parametrize("method", [project, project_soft])
def test_no_word_borrows_the_label_of_punctuation(tmp_path, method):
    contents, _ = toy_bitext(0, 40)
    contents["source"] = re.sub(r"\t(DET|ADP|PUNCT)\t", "\tX\t", contents["source"]).replace("\tdet\t", "\t_\t")
    trees = method(pairs_of(tmp_path, **contents))
    found = zip(*(arrays.items(trees[name]).to_pylist() for name in ("tokens", "deprels")), strict=True)
    assert {token for token, label in found if label == "punct"} == {"."}


@pytest.mark.parametrize("tagged", [True, False])
def test_a_head_final_target_with_unlinked_postpositions(tmp_path, tagged):
    contents, gold = toy_bitext(0, 300)
    if tagged:
        pairs = pairs_of(tmp_path, **contents)
    else:
        text = [" ".join(row["tokens"]) for row in gold]
        pairs = induce_tags(PlainPasses([pairs_of(tmp_path, **contents | {"target": text})])).table()
    assert agreement(project(pairs)["heads"], gold, "heads") > 0.95


@pytest.mark.parametrize("method", [project, project_soft])
def test_two_sources_outvote_a_third_and_one_without_links_abstains(tmp_path, method):
    rows, wrong = toy_rows(0, 60), toy_rows(0, 60)
    for row in wrong:
        row["heads"] = list(range(len(row["heads"])))
    texts = {"right": conllu(rows), "wrong": conllu(wrong), "links": word_for_word(rows), "none": [""] * len(rows)}
    files = write_files(tmp_path, **texts)

    def trees(sources, links):
        chosen = {"source": [files[name] for name in sources], "links": [files[name] for name in links]}
        return method(read(**chosen, target=files["right"], link_order="source-first", link_base=0).kept)

    assert agreement(trees(["wrong"], ["links"])["heads"], rows, "heads") < 0.3
    assert agreement(trees(["wrong", "right", "right"], ["links"] * 3)["heads"], rows, "heads") > 0.95
    abstained = trees(["wrong", "right"], ["none", "links"])
    assert agreement(abstained["heads"], rows, "heads") > 0.99
    assert abstained["fallback"].null_count == len(rows)


def test_a_sample_that_knows_the_size_of_the_corpus_ships_less_and_ends_the_same():
    shards = [pa.table({"id": np.arange(start, start + 500)}) for start in range(0, 20_000, 500)]
    assert max(len(Sample.of(shard, 100, 20_000).rows) for shard in shards) < 25
    told, untold = (PlainPasses(shards).summarise("", Sample.of, capacity=100, corpus_size=n) for n in (20_000, None))
    assert told.table().equals(untold.table()) and (len(told.table()), told.seen) == (100, 20_000)


@pytest.mark.parametrize("step", range(2, 8))
def test_a_tiny_sample_is_full_though_most_pairs_were_rejected(step):
    for first in range(step):
        kept = pa.table({"id": np.arange(first, 20_000, step)})
        assert Sample.of(kept, 1, 20_000).table().equals(Sample.of(kept, 1).table())


def test_a_saved_grammar_gives_the_same_trees_and_learns_nothing_more(tmp_path):
    pipeline.project(**SAMPLE_FILES, output=tmp_path / "all")
    first = write_files(tmp_path, **{role: lines[:5] for role, lines in sample_lines().items()})
    manifest = pipeline.project(**first, output=tmp_path / "first", grammar=tmp_path / "all")
    assert "attachment" not in manifest["stage_seconds"]
    assert treebank(tmp_path / "first") == treebank(tmp_path / "all")[:5]


def test_a_grammar_of_the_paper_preset_gets_an_attachment_model(tmp_path):
    pipeline.project(**SAMPLE_FILES, output=tmp_path / "paper", preset="paper")
    assert not (tmp_path / "paper" / "grammar" / "attachment.npz").exists()
    pipeline.project(**SAMPLE_FILES, output=tmp_path / "run", grammar=tmp_path / "paper")
    assert treebank(tmp_path / "run")["heads"].null_count == 0


@pytest.mark.quick
def test_the_stored_grammar_still_knows_its_language(tmp_path):
    """It was learned from toy_bitext(0, 40). Without links, all that is left is what it stores."""
    contents, gold = toy_bitext(1, 30)
    pairs = pairs_of(tmp_path, **contents | {"links": [""] * 30})
    attached = attach(PlainPasses([pairs]), load_learned(STORED)[1], default_settings())
    trees = decode_trees(attached, None, default_settings()).table()
    assert agreement(trees["heads"], gold, "heads") > 0.9 and agreement(trees["deprels"], gold, "deprels") > 0.85


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda blobs: {"weights": blobs["weights"][:-1]}, "is damaged"),
        (lambda blobs: {"weights": blobs["weights"] * np.nan}, "is damaged"),
        (lambda blobs: {"habits.likeness": blobs["habits.likeness"][1:]}, "is damaged"),
        (lambda blobs: {"habits.leafiness": blobs["habits.leafiness"][1:]}, "is damaged"),
        (lambda blobs: {"labeller.weights": blobs["labeller.weights"][:9]}, "is damaged"),
        (
            lambda blobs: {"document": np.frombuffer(json.dumps({"version": 4}).encode(), np.uint8)},
            "version 4, from a later",
        ),
    ],
)
def test_a_damaged_or_newer_attachment_model_is_refused(tmp_path, change, message):
    folder = shutil.copytree(STORED, tmp_path / "grammar")
    blobs = dict(np.load(folder / "attachment.npz"))
    np.savez(folder / "attachment.npz", **blobs | change(blobs))
    with pytest.raises(InputError, match=message):
        load_learned(folder)


@pytest.mark.parametrize(("language", "least_f1", "least_uas"), [("zh", 65.5, 67.2), ("fr", 84.0, 86.7)])
def test_accuracy_and_quality_on_manual_links(data, language, least_f1, least_uas):
    files = pud_files(data, language)
    trees, gold = project(read(**files).kept), load_sentences("gold", str(files["target"]), ReadOptions())
    counts = bracket_counts(treebank_sentences(with_flat_phrases(trees)), gold)
    assert bracket_scores(counts)["f1"] > least_f1
    assert dependency_scores(treebank_sentences(trees), gold)["uas"] > least_uas
    best = np.argsort(-arrays.numbers(trees["quality"], float))[: len(trees) // 4]
    assert bracket_scores(counts[counts.index.isin(best)])["f1"] > bracket_scores(counts)["f1"] + 4.5
