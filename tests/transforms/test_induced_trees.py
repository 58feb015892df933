"""The methods stepwise and blocks, as plain passes."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from support.corpora import SAMPLE_FILES, pud_files, random_pairs, read, write_files
from treecast.schemas.settings.em import BLOCKS, BLOCKS_PAPER, STEPWISE, STEPWISE_PAPER
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import each_source, with_column
from treecast.transforms.evaluation.scored_files import load_sentences, treebank_sentences
from treecast.transforms.evaluation.scores import bracket_counts, bracket_scores, dependency_scores
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.methods.blocks import decode_induced_trees, learn_xbar_grammar, link_weights
from treecast.transforms.methods.stepwise.method import decode_stepwise_trees, learn_stepwise
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.tagging.classes import induce_classes

SETTINGS = {
    "stepwise": STEPWISE,
    "stepwise paper": replace(STEPWISE_PAPER, em_iterations=3, min_confidence=0),
    "blocks": replace(BLOCKS, em_iterations=3),
    "blocks paper": replace(BLOCKS_PAPER, em_iterations=3),
}
STATED = {"link_order": "source-first", "link_base": 0}


def run(name, *batches, **changes):
    passes, settings = PlainPasses(batches), replace(SETTINGS[name], **changes)
    if "blocks" in name:
        return decode_induced_trees(passes, *learn_xbar_grammar(passes, settings), settings)
    return decode_stepwise_trees(passes, *learn_stepwise(passes, load_head_rules(), settings), settings)


def pairs_of(folder, source, target, links):
    return read(**write_files(folder, source=source, target=target, links=links), **STATED).kept


def mirrored(pairs):
    rows = pairs.to_pylist()
    for row in rows:
        links = sorted(
            (link["source"], len(row["tokens"]) - 1 - link["target"], link["weight"]) for link in row["links"]
        )
        row.update(tokens=row["tokens"][::-1], tags=row["tags"][::-1], links=links)
    return pa.Table.from_pylist(rows, pairs.schema)


def brackets(treebank, mirror=False):
    return {
        (row["id"], *((n - span["end"], n - span["start"]) if mirror else (span["start"], span["end"])))
        for row in treebank.to_pylist()
        for span, n in ((span, len(row["tokens"])) for span in row["spans"])
    }


def f1_of(treebank, gold):
    return bracket_scores(bracket_counts(treebank_sentences(treebank), gold))


@pytest.mark.parametrize("name", SETTINGS)
def test_every_pair_gets_a_tree_whatever_the_shards(name, tmp_path):
    pairs = random_pairs(tmp_path, 0, 150)
    treebank = run(name, pairs, em_sample=12).table()
    assert run(name, pairs[:1], pairs[1:1], pairs[1:70], pairs[70:], em_sample=12).table() == treebank
    assert treebank_sentences(treebank).select(["tokens", "tags"]) == pairs.select(["tokens", "tags"])
    assert "one_word" in treebank["fallback"].to_pylist()
    assert "blocks" in name or "smoothed" in treebank["fallback"].to_pylist()
    for row in treebank.to_pylist():
        assert 0 <= row["quality"] <= 1
        assert (row["spans"][0]["start"], row["spans"][0]["end"]) == (0, len(row["tokens"]))
        assert all(span["label"].isalnum() for span in row["spans"])
        assert "blocks" in name or row["heads"].count(0) == 1


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("target", ["a/N", "!/PUNCT ?/PUNCT", "a/N !/PUNCT", " ".join(["a/N"] * 70)])
def test_a_corpus_with_little_or_nothing_to_learn_from(name, target, tmp_path):
    [row] = run(name, pairs_of(tmp_path, ["(S (NN x))"], [target], ["0-0"])).table().to_pylist()
    assert row["tree"].count("(") == len(row["tokens"]) + len(row["spans"]) + 1
    assert 0 <= row["quality"] <= 1


def test_a_tag_that_the_sample_lacks_is_parsed_by_the_first_grammar(tmp_path):
    pairs = pairs_of(tmp_path, ["(S (NN x))"] * 2, ["a/A b/B", " ".join(["c/C"] * 61)], ["0-0"] * 2)
    assert run("blocks", pairs).table()["fallback"].to_pylist() == [None, "smoothed"]


@pytest.mark.parametrize("name", ["stepwise", "stepwise paper"])
@pytest.mark.parametrize("iterations", [0, 2])
def test_stepwise_carries_a_tree_over_to_another_word_order(name, iterations, tmp_path):
    source = "(S (NP (DT the) (JJ old) (NN dog)) (VP (VBD saw) (NP (DT a) (NN cat))))"
    pairs = pairs_of(tmp_path, [source], ["DOG/N OLD/J THE/D CAT/N A/D SAW/V"], ["0-2 1-1 2-0 3-5 4-4 5-3"])
    [row] = run(name, pairs, em_iterations=iterations).table().to_pylist()
    assert row["tree"] == "(TOP (S (NP (N DOG) (J OLD) (D THE)) (VP (NP (N CAT) (D A)) (V SAW))))"
    assert row["heads"] == [6, 1, 1, 6, 4, 0]
    assert row["quality"] > 0.9


@pytest.mark.parametrize("name", ["stepwise", "stepwise paper"])
def test_stepwise_carries_relations_over_and_gives_other_arcs_the_usual_one(name, tmp_path):
    def source(*words):
        return "".join(f"{n}\tw\t_\t{tag}\t_\t_\t{head}\t{r}\t_\t_\n" for n, (tag, head, r) in enumerate(words, 1))

    verb = ("V", 0, "root")
    sources = [source(("N", 2, "nsubj"), verb, ("N", 2, "obj")), source(("N", 2, "obj"), verb), source(verb)]
    targets = ["a/N b/N c/V", "a/N b/V", "a/N b/V c/Q"]
    pairs = pairs_of(tmp_path, sources, targets, ["0-1 1-2 2-0", "0-0 1-1", "0-1"])
    relations = run(name, pairs).table()["deprels"].to_pylist()
    assert relations[:2] == [["obj", "nsubj", "root"], ["obj", "root"]]
    assert "paper" in name or relations[2] == ["obj", "root", "dep"]


def test_stepwise_rejects_what_falls_below_the_confidence(tmp_path):
    pairs = random_pairs(tmp_path, 1, 60)
    qualities = arrays.numbers(run("stepwise paper", pairs).table()["quality"], np.float64)
    sifted = run("stepwise paper", pairs, min_confidence=0.3)
    rejects = pa.concat_tables(sifted.rejects)
    assert rejects["id"].to_pylist() == np.flatnonzero(qualities < 0.3).tolist()
    assert set(rejects["reason"].to_pylist()) == {"low_confidence"}
    assert 0 < len(sifted.table()) == len(pairs) - len(rejects)


def test_several_sources_multiply_their_weights(tmp_path):
    files = write_files(
        tmp_path,
        s=["(S (N a) (N b) (N c) (N d))"],
        t=["w/A x/A y/A z/A"],
        one=["0-2 1-3 2-0 3-1"],
        two=["0-3 1-0 2-1 3-2"],
    )
    pairs = read([files["s"]] * 2, files["t"], [files["one"], files["two"]], **STATED).kept
    first, second = (link_weights(view, as_published=True) for view in each_source(pairs))
    assert first[4] == np.float32(0.01) and not np.array_equal(first, second)  # The span of x and y.
    assert np.array_equal(link_weights(pairs, as_published=True), first * second)


def test_word_classes_group_words_that_share_their_places(tmp_path):
    rng = np.random.default_rng(0)
    lines = [" ".join(f"{kind}{rng.integers(3)}" for kind in "abcdefghijklmn") + " ." for _ in range(200)]
    pairs = pairs_of(tmp_path, ["(S (NN x))"] * 200, lines, ["0-0"] * 200)
    tagged = induce_classes(PlainPasses([pairs[:50], pairs[50:]])).table()
    assert tagged["tags"] == induce_classes(PlainPasses([pairs])).table()["tags"]
    classes = dict(zip(*(arrays.items(tagged[name]).to_pylist() for name in ("tokens", "tags")), strict=True))
    assert classes["."] == "PUNCT"
    assert sum(len({classes[f"{kind}{n}"] for n in range(3)}) == 1 for kind in "abcdefghijklmn") >= 12
    assert len(set(classes.values())) >= 12


@pytest.mark.parametrize("name", ["stepwise", "blocks"])
def test_a_mirrored_target_gets_mirrored_trees(name):
    pairs = read(**SAMPLE_FILES).kept
    ours, theirs = brackets(run(name, pairs).table()), brackets(run(name, mirrored(pairs)).table(), mirror=True)
    assert len(ours & theirs) > 0.95 * max(len(ours), len(theirs))


@pytest.mark.parametrize(
    ("language", "least_f1", "least_uas", "least_blocks_f1"), [("zh", 54, 55, 43.5), ("fr", 75, 82.5, 58)]
)
def test_the_defaults_beat_the_baselines_on_real_pairs(language, least_f1, least_uas, least_blocks_f1, data):
    files = pud_files(data, language)
    pairs, gold = read(**files).kept, load_sentences("gold", str(files["target"]), ReadOptions())
    stepwise = run("stepwise", pairs).table()
    scores = f1_of(stepwise, gold)
    baseline = max(scores["right_branching_f1"], scores["left_branching_f1"])
    assert scores["f1"] > least_f1
    assert dependency_scores(treebank_sentences(stepwise), gold)["uas"] > least_uas
    unlinked = with_column(pairs, "links", pa.array([[]] * len(pairs), pairs["links"].type))
    with_links, without = (f1_of(run("blocks", batch).table(), gold)["f1"] for batch in (pairs, unlinked))
    assert with_links > least_blocks_f1
    assert with_links > without + 1 > baseline + 15
