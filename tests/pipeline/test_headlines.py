"""Floors under the README's figures, on real corpora. Each floor lies about 0.5 below the measured score.

The encoder takes minutes for each language, so its floors cover a part of the README's figure, and were measured on
that part. The tests encode the first 100 pairs of Hindi and of German, and a sample of 100 among all the Turkish pairs.
Each also checks that the encoder is fully trusted. Only the benchmark scores Chinese, Spanish and the fully encoded
treebanks.
"""

import re

import pytest

from support.corpora import write_files
from treecast import pipeline


def raw_set(data, name):
    """Return the arguments of `project` for raw English and the target's untagged gold words."""
    folder = data / "raw" / name
    return {"source": folder / "en.raw", "target": folder / "target.txt", "tokenise": "source"}


def first_sentences(conllu, count):
    return conllu.read_text(encoding="utf-8").strip().split("\n\n")[:count]


def gold_words(sentence):
    return " ".join(word.replace(" ", "_") for word in re.findall(r"^\d+\t([^\t]+)", sentence, re.MULTILINE))


@pytest.mark.parametrize(
    ("language", "least_uas", "least_las"),
    [
        ("cop", 75.4, 53.0),
        ("naq", 72.1, 59.1),
        ("ha", 69.0, 51.3),
        ("fo", 81.8, 73.7),
        ("hi", 58.6, 46.8),
        ("tr", 64.4, 46.5),
    ],
)
def test_dependencies_from_raw_text(data, tmp_path, language, least_uas, least_las):
    pipeline.project(**raw_set(data, language), output=tmp_path)
    scores = pipeline.evaluate(tmp_path, gold=data / "raw" / language / "gold.conllu")
    assert scores["uas"] > least_uas
    assert scores["las"] > least_las


@pytest.mark.parametrize(("name", "least_f1"), [("id-talpco", 83.7), ("fo-john", 63.9)])
def test_constituents_from_raw_text(data, tmp_path, name, least_f1):
    pipeline.project(**raw_set(data, name), output=tmp_path)
    assert pipeline.evaluate(tmp_path, gold=data / "raw" / name / "gold.trees")["f1"] > least_f1


def test_constituents_from_the_manual_links_of_smultron(data, tmp_path):
    folder = data / "smultron-de"
    pipeline.project(
        source=folder / "en.trees", target=folder / "de.trees", links=folder / "links.align", output=tmp_path
    )
    assert pipeline.evaluate(tmp_path, gold=folder / "de.trees")["f1"] > 64.6


def scores_with_the_encoder(data, folder, treebank, pairs, **settings):
    """Project raw English onto the first `pairs` sentences of a PUD treebank, and score the trees against it."""
    pytest.importorskip("transformers", reason="the extra `neural` is not installed")
    english = "\n".join(first_sentences(data / "pud" / "en.conllu", pairs))
    sentences = first_sentences(data / treebank, pairs)
    files = write_files(
        folder,
        source=re.findall(r"^# text = (.*)$", english, re.MULTILINE),
        target=[gold_words(sentence) for sentence in sentences],
        gold=[f"{sentence}\n" for sentence in sentences],
    )
    gold = files.pop("gold")
    manifest = pipeline.project(**files, **settings, tokenise="source", encoder="auto", output=folder / "run")
    assert manifest["encoder"]["trust"] == 1, "the README's figure was measured with the encoder fully trusted"
    return pipeline.evaluate(folder / "run", gold=gold)


@pytest.mark.parametrize(
    ("treebank", "least_uas", "least_las"), [("raw/hi/gold.conllu", 64.9, 49.5), ("pud/de.conllu", 88.9, 81.5)]
)
def test_the_encoder_on_the_first_100_pairs(data, tmp_path, treebank, least_uas, least_las):
    """Every pair is encoded, as for the README's figure, but all 1,000 would take minutes for each language."""
    scores = scores_with_the_encoder(data, tmp_path, treebank, 100)
    assert scores["uas"] > least_uas
    assert scores["las"] > least_las


def test_the_encoder_on_a_sample_of_all_the_turkish_pairs(data, tmp_path):
    """With only 100 Turkish pairs, the aligner is too weak to confirm that the encoder can be trusted."""
    scores = scores_with_the_encoder(data, tmp_path, "raw/tr/gold.conllu", 1000, encoder_sample=100)
    assert scores["uas"] > 62.0
    assert scores["las"] > 40.8
