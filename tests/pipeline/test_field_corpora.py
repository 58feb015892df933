"""A linguist's file goes to an export in one command, with its glosses, its classes and its language of translation."""

import json

import pytest

from support import field
from support.corpora import RAW_FILES, treebank, write_files
from support.official import validator_errors
from treecast import pipeline
from treecast.transforms.reading.columns import sentence as columns
from treecast.weights import SOURCE_MODELS

SENTENCES = field.glossed_sentences(24)


def exported(run, **options):
    pipeline.export(run, format="conllu", output=run / "trees.conllu", **options)
    blocks = (run / "trees.conllu").read_text(encoding="utf-8").strip().split("\n\n")
    return list(map(columns.parse_sentence, blocks))


def share_of_right_heads(run):
    found = zip(treebank(run)["heads"].to_pylist(), SENTENCES, strict=True)
    arcs = [ours == gold for heads, own in found for ours, gold in zip(heads, own.heads, strict=True)]
    return sum(arcs) / len(arcs)


def manifest(run):
    return json.loads((run / "manifest.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("kind", field.INTERLINEAR)
def test_the_export_has_the_linguists_analysis_and_universal_tags(treecast, tmp_path, kind):
    bitext = write_files(tmp_path, bitext=field.INTERLINEAR[kind](SENTENCES))["bitext"]
    status, _, said = treecast("project", "--bitext", bitext, "-o", tmp_path / "run")
    assert (status, "  vt\tVERB" in said, "warning" in said) == (0, True, False), said
    assert share_of_right_heads(tmp_path / "run") > 0.9
    verb = exported(tmp_path / "run")[0].words[-2]
    assert verb[columns.UPOS : columns.HEAD] == ["VERB", "vt", "Number=Sing|Person=3|Tense=Past"]
    assert f"MSeg={SENTENCES[0].words[-1].joined('morphemes')}" in verb[columns.MISC]
    assert validator_errors(tmp_path / "run" / "trees.conllu") == ""


def test_a_tag_map_corrects_the_classes_and_a_word_without_one_is_tagged(tmp_path):
    text = field.conllu(SENTENCES).replace("\tadj\t", "\t_\t")
    files = write_files(tmp_path, bitext=text, tag_map=["post\tPART"])
    pipeline.project(**files, output=tmp_path / "run")
    rows = [row for sentence in exported(tmp_path / "run") for row in sentence.words]
    assert {(row[columns.UPOS], row[columns.XPOS]) for row in rows if row[columns.FORM] in ("ni", "oro")} == {
        *[("PART", "post"), ("ADJ", "_")]
    }
    assert manifest(tmp_path / "run")["tag_map"]["post"] == ["PART"]


def test_glosses_give_links_that_three_pairs_cannot(tmp_path):
    files = write_files(tmp_path, bitext=field.conllu(SENTENCES[:3]))
    pipeline.project(**files, output=tmp_path / "run")
    for sentence in exported(tmp_path / "run", with_source=True):
        source = sentence.comment("source").split()
        links = [link.partition(":")[0].split("-") for link in sentence.comment("links").split()]
        glossed = {(source[int(i)], sentence.words[int(j)][columns.FORM][:4]) for i, j in links}
        assert {(english, stem) for stem, english, _ in field.NOUNS if english in source} <= glossed
    assert "glosses" not in pipeline.project(**files, glosses="none", output=tmp_path / "plain")


def test_another_translation_gets_its_own_parser(tmp_path):
    files = write_files(tmp_path, bitext=field.flextext(SENTENCES))
    pipeline.project(**files, translation="es", output=tmp_path / "run")
    assert manifest(tmp_path / "run")["settings"]["source_parser"]["name"] == "spanish"
    assert share_of_right_heads(tmp_path / "run") > 0.85
    assert exported(tmp_path / "run", with_source=True)[0].comment("source").startswith("Y el")


@pytest.mark.parametrize(
    ("language", "text", "words", "root"),
    [
        ("spanish", "Los niños fueron al río.", "Los niños fueron a el río .", "fueron"),
        ("french", "L'enfant parle au chien.", "L' enfant parle à le chien .", "parle"),
        ("portuguese", "O menino dorme na casa do pai.", "O menino dorme em a casa de o pai .", "dorme"),
        ("russian", "Мальчик видел большую собаку.", "Мальчик видел большую собаку .", "видел"),
    ],
)
def test_each_bundled_parser_is_small_and_knows_its_contractions(language, text, words, root):
    parse = pipeline.load_parser(language).parse(text)
    assert (parse.tokens, parse.tokens[parse.heads.index(0)]) == (words.split(), root)
    assert sum(path.stat().st_size for path in SOURCE_MODELS[language].iterdir()) <= 3e6


def test_the_letters_stay_with_the_run_and_its_model(treecast, tmp_path):
    target = RAW_FILES["target"].read_text(encoding="utf-8").replace("o", "+")
    files = write_files(tmp_path, target=target, text=["Un perr+ negr+."])
    pipeline.project(source=RAW_FILES["source"], target=files["target"], output=tmp_path / "run")
    assert manifest(tmp_path / "run")["spelling"] == {"letters": "+"}
    pipeline.train(tmp_path / "run", output=tmp_path / "model")
    assert pipeline.load_parser(tmp_path / "model").parse("Un perr+ negr+.").tokens == ["Un", "perr+", "negr+", "."]
    assert treecast("parse", tmp_path / "model", "--text", files["text"], "--letters=-", "-o", tmp_path / "out")[0] == 0
    assert "+" in treebank(tmp_path / "out")["tokens"][0].as_py()


@pytest.mark.parametrize("name", ["apalai.flextext", "tseltal.sfm", "tsez-examples.csv", "usfm"])
def test_real_files_give_valid_exports(data, tmp_path, name):
    path = data / "field" / name
    files = {"source": path / "eng", "target": path / "spa"} if path.is_dir() else {"bitext": path}
    counts = pipeline.project(**files, output=tmp_path)["counts"]
    assert len(exported(tmp_path)) > 0.95 * counts["pairs"] > 50
    assert validator_errors(tmp_path / "trees.conllu") == ""
