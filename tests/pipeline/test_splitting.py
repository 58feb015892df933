"""Words within tokens: learned from a treebank, exported as ranges, kept by models, and scored."""

import shutil

import pytest

from support.clitics import clitic_bitext, text_of, with_ranges
from support.corpora import CHECKOUT, as_flags, treebank, write_files
from support.official import official_scores, validator_errors
from treecast import pipeline
from treecast.transforms.batches.trees import tree_words
from treecast.transforms.reading.columns.sentence import parse_sentence
from treecast.transforms.splitting.examples import pieces_of, splits_in
from treecast.transforms.splitting.splitter import load_splitter, save_splitter
from treecast.transforms.splitting.training import train_splitter

STORED = CHECKOUT / "tests" / "stored"
CONTENTS, ROWS = clitic_bitext(0, 120)
WORDS = [row["tokens"] for row in ROWS]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clitics")
    files = write_files(folder, **CONTENTS, treebank=with_ranges(ROWS[:15]), gold=with_ranges(ROWS))
    files.pop("gold")
    assert pipeline.project(**files, output=folder / "run")["splits_tokens"]
    pipeline.train(folder / "run", output=folder / "model")
    return folder


@pytest.mark.parametrize(
    ("token", "words", "pieces"),
    [
        ("dámelo", ["da", "me", "lo"], ["dá", "me", "lo"]),
        ("du", ["de", "le"], ["du"]),
        ("dos", ["de", "os"], ["d", "os"]),
        ("a", ["a", "a"], ["a"]),
        ("abc", ["a", "b", "c"], ["a", "b", "c"]),
    ],
)
def test_the_pieces_spell_the_token_and_hold_all_its_words(token, words, pieces):
    found = pieces_of(token, words)
    assert [piece for piece, _ in found] == pieces
    assert [word for _, own in found for word in own] == words


def test_a_contraction_keeps_its_capitals_and_a_long_token_stays_whole():
    sentence = parse_sentence(
        "1-2\tdu\n1\tde\t_\tADP\t_\t_\t3\tcase\n2\tle\t_\tDET\t_\t_\t3\tdet\n3\tpain\t_\tNOUN\t_\t_\t0\troot"
    )
    splitter = train_splitter(splits_in([sentence], "generic"), {})
    assert splitter.split(["Du", "DU", "pain", "du" * 30]) == [["De", "le"], ["DE", "LE"], ["pain"], ["du" * 30]]


def test_new_tokens_are_split_and_the_export_has_their_ranges(folder, tmp_path):
    assert treebank(folder / "run")["tokens"].to_pylist() == WORDS
    pipeline.export(folder / "run", format="conllu", with_source=True, output=tmp_path / "out")
    assert validator_errors(tmp_path / "out") == ""
    official = official_scores(folder / "gold", tmp_path / "out")
    assert (official["Tokens"], official["Words"]) == (100, 100)
    assert official["LAS"] > 95


def test_the_grammar_splits_new_text_in_any_shards(folder, tmp_path):
    contents, rows = clitic_bitext(1, 20)
    pipeline.project(**write_files(tmp_path, **contents), grammar=folder / "run", shard_size=3, output=tmp_path / "run")
    assert treebank(tmp_path / "run")["tokens"].to_pylist() == [row["tokens"] for row in rows]


@pytest.mark.parametrize("spell", [lambda row: " ".join(row["tokens"]), lambda row: text_of(row).replace(".", " .")])
def test_tokenised_text_is_split_only_if_its_tokens_are_still_whole(folder, tmp_path, spell):
    files = write_files(tmp_path, source=CONTENTS["source"], target=list(map(spell, ROWS)))
    manifest = pipeline.project(**files, treebank=folder / "treebank", output=tmp_path / "run")
    assert manifest["splits_tokens"] == (spell(ROWS[0]) + spell(ROWS[1]) != " ".join(WORDS[0]) + " ".join(WORDS[1]))
    pipeline.parse(folder / "model", text=files["target"], output=tmp_path / "parsed")
    assert (
        treebank(tmp_path / "run")["tokens"].to_pylist() == treebank(tmp_path / "parsed")["tokens"].to_pylist() == WORDS
    )


def test_a_sentence_that_splitting_makes_too_long_is_a_reject(folder, tmp_path):
    manifest = pipeline.parse(folder / "model", text=folder / "target", max_words=11, output=tmp_path)
    assert manifest["counts"]["rejects_by_reason"] == {"too_long": sum(len(words) > 11 for words in WORDS)}


@pytest.mark.parametrize("family", ["network", "linear"])
def test_a_model_splits_as_its_treebank_does_also_as_the_source_parser(folder, tmp_path, family):
    pipeline.train(folder / "gold", family=family, output=tmp_path / "model")
    contents, rows = clitic_bitext(2, 30)
    parses = pipeline.load_parser(tmp_path / "model").parse_many(contents["target"])
    assert [parse.tokens for parse in parses] == [row["tokens"] for row in rows]
    assert sum(parse.conllu().count("-") for parse in parses) >= sum(row["tags"].count("ADP") for row in rows) > 0
    files = write_files(tmp_path, source=contents["target"], target=contents["source"])
    pipeline.project(**files, source_parser=tmp_path / "model", output=tmp_path / "run")
    assert tree_words(treebank(tmp_path / "run")["source_tree"]).to_pylist() == [row["tokens"] for row in rows]


def test_other_words_than_the_golds_are_scored_as_the_official_scorer_does(folder, tmp_path):
    pipeline.project(source=folder / "source", target=folder / "target", output=tmp_path / "run")
    pipeline.export(tmp_path / "run", format="conllu", output=tmp_path / "out")
    official = official_scores(folder / "gold", tmp_path / "out")
    assert official["Words"] < 90
    for system in ("run", "out"):
        ours = pipeline.evaluate(tmp_path / system, gold=folder / "gold")
        expected = [official[name] for name in ("Words", "UAS", "LAS")]
        assert [ours[name] for name in ("words_f1", "conll18_uas", "conll18_las")] == pytest.approx(expected, abs=0.006)


def test_a_gold_file_may_have_only_some_of_the_sentences_in_any_order(folder, tmp_path):
    gold = write_files(tmp_path, gold=with_ranges([ROWS[9], ROWS[2], ROWS[5]]))["gold"]
    scores = pipeline.evaluate(folder / "run", gold=gold)
    assert (scores["sentences"], scores["missing"], scores["las"]) == (3, 0, 100)


def test_sentences_that_are_cut_elsewhere_are_scored_over_the_whole_text(tmp_path):
    lines = ["1\ta\t_\tX\t_\t_\t0\troot\t_\t_", "2\tb\t_\tX\t_\t_\t1\tdep\t_\t_"]
    files = write_files(tmp_path, system=[lines[0], "", lines[0].replace("\ta", "\tb"), ""], gold=[*lines, ""])
    scores = pipeline.evaluate(files["system"], gold=files["gold"])
    assert (scores["words_f1"], scores["uas"]) == (100, 50)


def test_without_trees_a_target_of_fused_words_gets_a_warning(treecast, folder, tmp_path):
    def fused(words):
        return " ".join("".join(words[at : at + 2]) for at in range(0, len(words) - 1, 2))

    for name, spell, warns in (("fused", fused, True), ("apart", " ".join, False)):
        files = write_files(tmp_path, source=CONTENTS["source"], target=list(map(spell, WORDS)))
        assert ("teaches those splits" in treecast("project", *as_flags(files), "-o", tmp_path / name)[2]) == warns


@pytest.mark.quick
def test_the_stored_run_of_version_6_splits_and_corrects_as_it_did(tmp_path):
    contents, _ = clitic_bitext(0, 8)
    pipeline.project(**write_files(tmp_path, **contents), grammar=STORED / "run-6", output=tmp_path / "run")
    columns = ["tokens", "multiword_tokens", "tags", "heads", "deprels"]
    stored = treebank(STORED / "run-6")
    assert stored["from_treebank"].to_pylist() == [True] * 4 + [False] * 4
    assert treebank(tmp_path / "run").select(columns)[4:] == stored.select(columns)[4:]
    assert pipeline.export(STORED / "run-6", format="conllu", output=tmp_path / "out") == 8


@pytest.mark.parametrize("part", ["weights", "known_cuts"])
def test_a_splitter_whose_parts_do_not_fit_gets_a_message(tmp_path, part):
    path = str(shutil.copy(STORED / "run-6" / "grammar" / "splitter.npz", tmp_path))
    splitter = load_splitter(path)
    save_splitter(splitter._replace(**{part: getattr(splitter, part)[1:]}), path)
    with pytest.raises(pipeline.InputError, match="is damaged"):
        load_splitter(path)
