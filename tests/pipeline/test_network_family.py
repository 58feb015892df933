"""The network family of `train`: what it learns from, its flags, and its stored form."""

import numpy as np
import pyarrow as pa
import pytest

from support.corpora import CHECKOUT, SAMPLE, treebank, write_files
from support.toy_language import agreement, as_table, conllu, toy_rows
from treecast import pipeline, weights
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import row_offsets
from treecast.transforms.folders.model import ModelFolder
from treecast.transforms.parsers.network.features import FORM, USES, Spellings, WordStatistics
from treecast.transforms.parsers.network.parsing import analyse
from treecast.transforms.parsers.network.training import Answers, head_gradient, load_start, train_network

TRAIN, TEST = toy_rows(0, 150), toy_rows(1, 40)
COLUMNS = ("tags", "heads", "deprels")


def trained(folder, rows=TRAIN, **settings):
    document = pipeline.train(write_files(folder, gold=conllu(rows))["gold"], **settings, output=folder / "model")
    return document, ModelFolder(folder / "model").load()


def parsed(folder, model, **settings):
    pipeline.parse(model, text=write_files(folder, text=conllu(TEST))["text"], **settings, output=folder / "parsed")
    return treebank(folder / "parsed")


@pytest.mark.parametrize("flag", [None, "compact", "jackknife", "projective"])
def test_it_is_the_default_and_parses_words_that_it_has_not_seen(tmp_path, flag):
    document, model = trained(tmp_path, **{flag: True} if flag else {})
    assert (document["family"], model.network.reads_tags) == ("network", flag != "jackknife")
    trees = parsed(tmp_path, tmp_path / "model", retag=True)
    assert [agreement(trees[name], TEST, name) > 0.97 for name in COLUMNS] == [True] * 3


def test_a_seed_gives_one_model_on_any_cores_and_a_sentence_one_parse_in_any_batch(tmp_path):
    digests = [
        trained(tmp_path / str(number), TRAIN[:30], **own)[0]["weights_sha256"]
        for number, own in enumerate([{"workers": 1}, {"workers": 2}, {"seed": 1}])
    ]
    assert digests[0] == digests[1] != digests[2]
    model = tmp_path / "0" / "model"
    assert parsed(tmp_path / "whole", model).equals(parsed(tmp_path / "shards", model, shard_size=3))


def test_given_tags_are_evidence(tmp_path):
    """Only the tags tell which of two like words is the head."""
    one = {"tokens": ["x", "x"], "tags": ["NOUN", "VERB"], "heads": [2, 0], "deprels": ["nsubj", "root"]}
    other = {name: values[::-1] for name, values in one.items()} | {"heads": [0, 1]}
    model = trained(tmp_path, [one, other] * 300)[1]
    sentences = as_table([one, other])
    assert model.find_dependencies(sentences["tokens"], sentences["tags"]).heads.to_pylist() == [[2, 0], [0, 1]]


def test_a_sure_head_outweighs_a_commoner_doubtful_one():
    row = {"tokens": ["x", "y"], "tags": ["NOUN", "NOUN"]}
    sure = row | {"heads": [2, 0], "deprels": ["nmod", "root"], "head_confidences": [0.9, 0.9]}
    doubtful = row | {"heads": [0, 1], "deprels": ["root", "nmod"], "head_confidences": [0.1, 0.1]}
    trees = pa.Table.from_pylist([sure, doubtful, doubtful] * 200)
    for own, heads in ((trees, [2, 0]), (trees.drop_columns("head_confidences"), [0, 1])):
        network = train_network(own, load_start(str(weights.PARSER_START)))
        assert analyse(
            pa.array([row["tokens"]]), network, network.weights.unpacked()
        ).dependencies.heads.to_pylist() == [heads]


def test_the_dev_set_chooses_a_stage(treecast, tmp_path):
    files = write_files(tmp_path, gold=conllu(TRAIN), dev=conllu(TEST))
    messages = treecast("train", files["gold"], "--dev", files["dev"], "-o", tmp_path / "model")[2]
    assert messages.count("dev accuracy") == 10


def test_bracketed_trees_alone_get_the_linear_family(tmp_path):
    with pytest.raises(pipeline.InputError, match="holds no dependencies"):
        pipeline.train(SAMPLE / "es.trees", family="network", output=tmp_path)
    assert pipeline.train(SAMPLE / "es.trees", output=tmp_path)["family"] == "linear"


@pytest.mark.quick
def test_the_gradient_of_the_heads_is_that_of_their_weighted_likelihood():
    rng = np.random.default_rng(0)
    offsets = np.array([0, 3, 5])
    rows = row_offsets(offsets)
    answers = Answers(np.array([2, 0, -1, 0, 1], np.int32), rng.random(5, np.float32), None, None)

    def loss(scores):
        words = zip(np.split(scores, rows[1:-1]), answers.heads, answers.confidences, strict=True)
        return sum(weight * (np.log(np.exp(own).sum()) - own[head]) for own, head, weight in words if head >= 0)

    scores = rng.normal(size=rows[-1])
    slopes = [(loss(scores + step) - loss(scores - step)) / 2e-4 for step in 1e-4 * np.eye(len(scores))]
    np.testing.assert_allclose(head_gradient(offsets, scores.astype(np.float32), answers), slopes, atol=1e-4)


@pytest.mark.quick
def test_a_word_in_training_looks_as_it_would_if_it_were_new():
    """All but its shape, for which one word makes little difference."""
    tokens = pa.array([["walked", "talked", "talks", "stalked"]])
    uses = np.eye(USES, dtype=np.float32)[[0, 1, 2, 3]]

    def statistics(count):
        return WordStatistics.of(*Spellings.of(arrays.lists(np.array([0, count]), tokens.values[:count])), uses[:count])

    spellings = Spellings.of(tokens)[0]
    seen, unseen = statistics(4), statistics(3)
    in_training = seen.evidence(seen.places(spellings), uses)[3]
    assert not in_training[FORM].any() and in_training[1].any()
    np.testing.assert_allclose(in_training[:-1], unseen.evidence(unseen.places(spellings))[3, :-1], atol=0.05)


@pytest.mark.quick
def test_the_stored_model_of_version_4_splits_and_parses():
    parse = pipeline.load_parser(CHECKOUT / "tests" / "stored" / "model-4")("bdgon kmponby gggir.")
    assert (parse.tokens, parse.heads) == (["bdgon", "kmpon", "by", "gggir", "."], [4, 4, 2, 0, 4])


def test_a_network_whose_parts_do_not_fit_gets_a_message(tmp_path):
    model = ModelFolder(CHECKOUT / "tests" / "stored" / "model-4").load()
    ModelFolder(tmp_path).save(
        model._replace(network=model.network._replace(vocabulary=model.network.vocabulary[1:])), {}
    )
    with pytest.raises(pipeline.InputError, match="do not fit together"):
        pipeline.load_parser(tmp_path)
