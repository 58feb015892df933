import hashlib
import io
import json
import shutil

import numpy as np
import pytest

from support.corpora import CHECKOUT, SAMPLE, SAMPLE_FILES, as_flags, treebank, write_files
from support.treebanks import conllu, plain_text, tagged_words, toy_heads, toy_trees
from treecast.pipeline.commands import parse as parse_module
from treecast.pipeline.commands.evaluate import evaluate
from treecast.pipeline.commands.parse import parse
from treecast.pipeline.commands.train import train
from treecast.pipeline.runtime import publish
from treecast.schemas.errors import InputError
from treecast.transforms.folders.model import ModelFolder, load_once
from treecast.transforms.io import storage

STORED = CHECKOUT / "tests" / "stored" / "model-1"
TREES, UNSEEN = toy_trees(0, 150), toy_trees(1, 30)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("toy")
    written = write_files(folder, trees=TREES, unseen=UNSEEN, text=plain_text(UNSEEN), heads=conllu(TREES))
    train(written["trees"], output=folder / "model", workers=1)
    return written | {"model": folder / "model"}


def column(run, name):
    return treebank(run)[name].to_pylist()


def document(model):
    return json.loads((model / "model.json").read_text())


def test_trees_from_plain_text_keep_their_slots(treecast, files, tmp_path):
    lines = plain_text(UNSEEN)
    text = write_files(tmp_path, text=[lines[0], "", "dog " * 201, *lines[1:]])["text"]
    assert treecast("parse", files["model"], "--text", text, "-o", tmp_path / "run", "--shard-size", 2)[0] == 0
    assert column(tmp_path / "run", "tree") == UNSEEN
    assert column(tmp_path / "run", "id")[:2] == [0, 3]
    assert set(column(tmp_path / "run", "heads")) == {None}
    assert sorted(treebank(tmp_path / "run", "rejects")["reason"].to_pylist()) == ["empty", "too_long"]
    assert treecast("export", tmp_path / "run", "--format", "ptb")[1].splitlines() == UNSEEN


def test_dependencies_from_partial_heads(files, tmp_path):
    partial = write_files(tmp_path, heads=conllu(TREES, hidden=0.4))["heads"]
    assert train(partial, output=tmp_path / "model")["parts"]["constituents"] is None
    parse(tmp_path / "model", text=files["text"], output=tmp_path / "run")
    assert column(tmp_path / "run", "heads") == list(map(toy_heads, UNSEEN))
    assert column(tmp_path / "run", "deprels") == [[tag.lower() for _, tag in tagged_words(tree)] for tree in UNSEEN]
    with pytest.raises(InputError, match="--kbest lists bracketed trees"):
        parse(tmp_path / "model", text=files["text"], output=tmp_path / "lists", kbest=2)


def test_a_treebank_without_tags(files, tmp_path):
    lines = ["\t".join([*line.split("\t")[:3], "_", *line.split("\t")[4:]]) if line else "" for line in conllu(TREES)]
    train(write_files(tmp_path, heads=lines)["heads"], output=tmp_path / "model")
    parse(tmp_path / "model", text=files["unseen"], output=tmp_path / "run")
    gold = write_files(tmp_path, gold=conllu(UNSEEN))["gold"]
    assert evaluate(tmp_path / "run", gold=gold)["uas"] > 90


@pytest.mark.parametrize(
    ("given", "flags", "expected"), [("ADJ", [], "ADJ"), ("ADJ", ["--retag"], "NOUN"), ("JJ", [], "NOUN")]
)
def test_whose_tags_count(treecast, files, tmp_path, given, flags, expected):
    text = write_files(tmp_path, text=[f"the/{given} dog/{given}"] * 3)["text"]
    _, _, messages = treecast("parse", files["model"], "--text", text, "-o", tmp_path / "run", *flags)
    assert column(tmp_path / "run", "tags")[0][1] == expected
    assert ("knows few of the tags" in messages) == (given == "JJ")


def test_from_a_run_its_best_trees(treecast, tmp_path):
    assert treecast("project", *as_flags(SAMPLE_FILES), "-o", tmp_path / "run")[0] == 0
    about = train(tmp_path / "run", output=tmp_path / "model", best=100)["treebank"]
    rows = sorted(treebank(tmp_path / "run").to_pylist(), key=lambda row: -row["quality"])[:100]
    assert (about["sentences"], about["words"]) == (100, sum(len(row["tokens"]) for row in rows))
    parse(tmp_path / "model", text=SAMPLE / "es.txt", output=tmp_path / "parsed")
    scores = evaluate(tmp_path / "parsed", gold=SAMPLE / "es.trees")
    assert scores["f1"] > scores["right_branching_f1"] + 10


def test_skipped_sentences_are_counted_and_one_is_named(treecast, tmp_path):
    def word(number, head):
        return f"{number}\tdog\t_\tNOUN\t_\t_\t{head}\tdep\t_\t_"

    bad = [word(1, 2), word(2, 1), word(3, "_"), "", word(1, 7), "", word(1, "_"), ""]
    two_roots = [word(1, 0), word(2, 0), ""]
    heads = write_files(tmp_path, heads=[*two_roots, *bad, *conllu(TREES[:9])])["heads"]
    status, _, messages = treecast("train", heads, "-o", tmp_path / "model")
    assert status == 0
    assert "heads, line 4: the heads form a cycle" in messages
    about = document(tmp_path / "model")["treebank"]
    assert (about["sentences"], about["skipped"]) == (10, {"bad_heads": 2, "no_heads": 1})


def test_a_dev_set_is_scored_in_each_epoch(treecast, files, tmp_path):
    _, _, messages = treecast("train", files["trees"], "--dev", files["unseen"], "-o", tmp_path / "model")
    assert any(line.startswith("constituents") and line.endswith("100.00") for line in messages.splitlines())


def test_the_model_depends_on_the_seed_and_not_on_the_workers(files, tmp_path):
    first = document(files["model"])["weights_sha256"]
    assert train(files["trees"], output=tmp_path / "same", workers=3)["weights_sha256"] == first
    assert train(files["trees"], output=tmp_path / "other", seed=5)["weights_sha256"] != first


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("train {text} -o {new}", "holds no trees"),
        ("train {trees} -o {new} --best 5", "--best ranks the trees of a run"),
        ("train {trees} -o {new} --best 0", "at least 1"),
        ("train {trees} -o {new} --workers 0", "at least 1"),
        ("train {trees} -o {new} --max-words 1", "no sentence is left"),
        ("train {trees} -o {new} --dev {foreign}", "same tag set"),
        ("train {trees} -o {model}", "--overwrite"),
        ("train {trees} -o {text}", "is a file"),
        ("train {trees} -o {here} --overwrite", "not a model's"),
        ("parse {here} --text {text} -o {new}", "there is no model here"),
        ("parse {model} --text {text} -o {new} --kbest 0", "from 1 to"),
        ("parse {model} --text {new} -o {new}", "no such file"),
    ],
)
def test_wrong_calls(treecast, files, tmp_path, words, message):
    names = files | write_files(tmp_path, foreign=["(S (NN a) (VB b))"]) | {"new": tmp_path / "new", "here": tmp_path}
    status, _, messages = treecast(*(word.format(**names) for word in words.split()))
    assert (status, message in messages) == (2, True), messages
    assert not (tmp_path / "new").exists()


def test_an_interrupted_overwrite_leaves_the_old_model(files, tmp_path, monkeypatch):
    model, write = shutil.copytree(files["model"], tmp_path / "model"), storage.write_bytes
    with monkeypatch.context() as patched, pytest.raises(ZeroDivisionError):
        patched.setattr(
            storage, "write_bytes", lambda path, data: 1 / 0 if path.endswith("json") else write(path, data)
        )
        train(files["heads"], output=model, overwrite=True)
    assert ModelFolder(model).read().dependencies is None
    train(files["unseen"], output=model, overwrite=True)
    assert len(list(model.iterdir())) == 2


def test_parse_resumes_without_parsing_again(files, tmp_path, monkeypatch, capsys):
    with monkeypatch.context() as patched, pytest.raises(ZeroDivisionError):
        patched.setattr(publish, "verified_counts", lambda job: 1 / 0)
        parse(files["model"], text=files["text"], output=tmp_path / "run")
    monkeypatch.setattr(parse_module, "parse_text", None)
    parse(files["model"], text=files["text"], output=tmp_path / "run")
    assert "Resuming" in capsys.readouterr().err
    assert column(tmp_path / "run", "tree") == UNSEEN


def test_a_worker_refuses_a_model_that_was_replaced(files):
    with pytest.raises(InputError, match="replaced"):
        load_once(str(files["model"]), "the digest of another")


@pytest.mark.quick
def test_a_stored_model_of_version_1_still_parses(files, tmp_path):
    parse(STORED, text=files["text"], output=tmp_path / "run")
    assert column(tmp_path / "run", "tree") == UNSEEN
    assert column(tmp_path / "run", "heads") == list(map(toy_heads, UNSEEN))


def set_field(path, value):
    def change(model):
        inner = content = document(model)
        *outer, last = path.split(".")
        for name in outer:
            inner = inner[name]
        inner[last] = value
        (model / "model.json").write_text(json.dumps(content))

    return change


def set_array(name, function):
    """With a digest to match, as another program would write it."""

    def change(model):
        blobs, packed = dict(np.load(next(model.glob("*.npz")))), io.BytesIO()
        np.savez(packed, **blobs | {name: function(blobs[name])})
        digest = hashlib.sha256(packed.getvalue()).hexdigest()
        (model / f"weights-{digest[:16]}.npz").write_bytes(packed.getvalue())
        set_field("weights_sha256", digest)(model)

    return change


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda model: (model / "model.json").write_text("{"), "is damaged"),
        (lambda model: next(model.glob("*.npz")).write_bytes(b"PK"), "missing or damaged"),
        (lambda model: next(model.glob("*.npz")).unlink(), "missing or damaged"),
        (set_field("format", "keras"), "is not a treecast model"),
        (set_field("format_version", 99), "Upgrade treecast"),
        (set_field("parts.tagger", None), "do not fit"),
        (set_field("parts.tagger.bits", 25), "do not fit"),
        (set_field("parts.tagger.tags", []), "do not fit"),
        (set_field("parts.constituents.bits", 25), "do not fit"),
        (set_field("parts.constituents.labels", ["S"]), "do not fit"),
        (set_field("parts.constituents.common_tags", list("abcdefghijklmn")), "do not fit"),
        (set_field("parts.dependencies.labeller.bits", "9"), "do not fit"),
        (set_array("dependencies.weights", lambda weights: weights[:-1]), "do not fit"),
        (set_array("constituents.weights", lambda weights: weights * np.nan), "do not fit"),
        (set_array("constituents.weights", lambda weights: weights.astype(float)), "do not fit"),
        (set_array("tagger.weights", lambda weights: np.array([{}])), "do not fit"),
    ],
)
def test_a_damaged_model_is_refused(treecast, files, tmp_path, damage, message):
    damage(model := shutil.copytree(STORED, tmp_path / "model"))
    status, _, messages = treecast("parse", model, "--text", files["text"], "-o", tmp_path / "run")
    assert (status, message in messages) == (2, True), messages


def test_constituents_from_real_trees(data, tmp_path):
    trees = (data / "hansard").glob("**/*.etrees")
    lines = max(trees, key=lambda path: path.stat().st_size).read_text(encoding="latin-1").splitlines()
    files = write_files(tmp_path, trees=lines[:400], gold=lines[400:500])
    train(files["trees"], output=tmp_path / "model")
    parse(tmp_path / "model", text=files["gold"], output=tmp_path / "run")
    assert evaluate(tmp_path / "run", gold=files["gold"])["f1"] > 80
