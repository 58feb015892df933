"""The script that trains the corrector makes sound languages, and runs from start to end."""

import shutil
import subprocess
import sys
from random import Random

import pytest

from support.corpora import CHECKOUT
from support.toy_language import toy_rows
from treecast.transforms.correcting.network import load_network


@pytest.fixture
def made_languages(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "scripts")
    from corrector import made_languages

    return made_languages


def toy_sentences(made_languages):
    sentences = []
    for row in toy_rows(0, 30):
        words = list(map(made_languages.Word, row["tokens"], row["tags"], row["deprels"]))
        for word, head in zip(words, row["heads"], strict=True):
            word.head = words[head - 1] if head else None
        sentences.append(words)
    return sentences


def test_made_languages_keep_the_content_words_and_their_heads_and_vary_in_type(made_languages):
    types = set()
    for seed in range(100):
        real = toy_sentences(made_languages)
        heads = {word: word.head for sentence in real for word in sentence if word.tag in ("NOUN", "VERB", "ADJ")}
        made = made_languages.made_language(real, Random(seed))
        places = {word: (row, place) for row, sentence in enumerate(made) for place, word in enumerate(sentence)}
        assert len(places) == sum(map(len, made))
        assert all(word in places and word.head is head for word, head in heads.items())
        assert all(
            word.form and (word.head is None or places[word.head][0] == row) for word, (row, _) in places.items()
        )

        def side(relation, places=places):
            before = [places[word] < places[word.head] for word in places if word.relation == relation]
            return sum(before) > len(before) / 2 if before else None

        types.add((side("obj"), side("case")))
    assert types >= {(True, False), (False, True), (True, None), (False, None)}


def test_the_script_trains_a_network_and_one_without_each_fold(data, tmp_path):
    for code in ("az", "tl"):
        shutil.copytree(data / "languages" / code, tmp_path / code)
    (tmp_path / "index.tsv").write_text("code\tfold\naz\tA\ntl\tB\n", encoding="utf-8")
    flags = ["--made", "2", "--steps", "30", "--folds", tmp_path / "folds", "-o", tmp_path / "network.npz"]
    program = "import sys; sys.path.insert(0, sys.argv.pop(1)); import train_corrector; train_corrector.main()"
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", program, CHECKOUT / "scripts", tmp_path, *flags], text=True
    )
    assert "Training on 10 corpora" in printed
    networks = [load_network(str(tmp_path / f"{name}.npz")) for name in ("network", "folds/A", "folds/B")]
    assert len({network.weights.values.tobytes() for network in networks}) == 3
    assert all(network.temperature >= 1 and 0 < network.margin <= 10 for network in networks)
