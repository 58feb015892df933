"""`parse` on raw text, `load_parser`, and the bundled English model."""

import subprocess
import sys

import pytest

from support.corpora import CHECKOUT, RAW_FILES, SAMPLE, treebank, write_files
from treecast import pipeline
from treecast.weights import SOURCE_MODELS


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")
    pipeline.project(**RAW_FILES, output=folder / "run")
    pipeline.train(folder / "run", output=folder / "model")
    return folder / "model"


def test_raw_text_is_parsed_as_its_tokens_are_and_as_load_parser_does(model, tmp_path):
    pipeline.parse(model, text=RAW_FILES["target"], output=tmp_path / "raw")
    pipeline.parse(model, text=SAMPLE / "es.txt", output=tmp_path / "cut")
    rows = treebank(tmp_path / "raw")
    assert rows.drop_columns(["text", "space_after"]) == treebank(tmp_path / "cut")
    parses = pipeline.load_parser(model).parse_many(rows["text"].to_pylist())
    for name in ("text", "tokens", "tags", "heads", "deprels", "tree"):
        assert [getattr(parse, name) for parse in parses] == rows[name].to_pylist()


def test_a_model_remembers_its_tokeniser(model):
    assert pipeline.load_parser(model)("We don't.").tokens == ["We", "don't", "."]
    assert pipeline.load_parser("english")("We don't.").tokens == ["We", "do", "n't", "."]


def test_running_text_is_cut_into_sentences_on_request(model, tmp_path):
    [text] = write_files(tmp_path, text="Vino tarde. Comió\nsolo.\n\n¿Y tú?\n").values()
    pipeline.parse(model, text=text, split_sentences=True, output=tmp_path / "run")
    assert treebank(tmp_path / "run")["text"].to_pylist() == ["Vino tarde.", "Comió solo.", "¿Y tú?"]
    assert pipeline.load_parser(model).sentences("Vino tarde. ¿Y tú?") == ["Vino tarde.", "¿Y tú?"]


def test_a_parse_draws_itself_and_text_stays_text(model):
    parse = pipeline.load_parser(model)("<script>Vino</script> (tarde)")
    assert "<svg" in parse._repr_html_()
    assert "<script" not in parse._repr_html_()
    assert "# text = <script>Vino</script> (tarde)\n" in parse.conllu()


@pytest.mark.parametrize("text", ["", " \n", "a " * 501, "\ud800", None])
def test_what_is_no_sentence_gets_a_message(model, text):
    with pytest.raises(pipeline.InputError, match="entence"):
        pipeline.load_parser(model)(text)


def test_load_parser_needs_no_beam():
    program = "import sys, treecast.pipeline as p; p.load_parser('english')('Hi.'); print('apache_beam' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize(
    "text",
    [
        "She said, “The dog didn’t eat the bread.”",
        "THE DOG DID NOT EAT THE BREAD.",
        "Thy dog eateth the bread.",
        "well the dog didnt eat the bread",
    ],
)
def test_the_english_model_copes_with_other_kinds_of_english(text):
    parse = pipeline.load_parser("english")(text)
    relations = dict(zip(map(str.lower, parse.tokens), parse.deprels, strict=True))
    assert (relations["dog"], relations["bread"]) == ("nsubj", "obj")


def test_the_english_model_is_small_and_accurate(data, tmp_path):
    assert sum(path.stat().st_size for path in SOURCE_MODELS["english"].iterdir()) < 20e6
    pipeline.parse("english", text=data / "pud" / "en.conllu", retag=True, output=tmp_path)
    assert pipeline.evaluate(tmp_path, gold=data / "pud" / "en.conllu")["uas"] >= 87


@pytest.mark.quick
def test_the_stored_model_of_version_2_knows_its_sentence():
    parse = pipeline.load_parser(CHECKOUT / "tests" / "stored" / "model-2")("Mi hermana canta.")
    assert (parse.heads, parse.deprels) == ([2, 3, 0, 3], ["det", "nsubj", "root", "punct"])
    assert parse.tree == "(TOP (S (NP (DET Mi) (NOUN hermana)) (VP (VERB canta)) (PUNCT .)))"


def test_conversion_and_jackknifing_learn_a_treebank(model, tmp_path):
    run = model.with_name("run")
    pipeline.train(run, phrases="conversion", jackknife=True, compact=True, output=tmp_path / "model")
    pipeline.parse(tmp_path / "model", text=SAMPLE / "es.txt", output=tmp_path / "run")
    pipeline.export(run, format="ptb", output=tmp_path / "trees")
    assert pipeline.evaluate(tmp_path / "run", gold=tmp_path / "trees")["f1"] > 93
