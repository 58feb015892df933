"""Word order, relations under UD's rules, and what the default learns from a large or a mixed corpus."""

import numpy as np
import pyarrow as pa
import pytest

from support.corpora import read, write_files
from support.methods import default_settings, in_batches
from support.toy_language import toy_bitext
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import form_keys
from treecast.transforms.methods.rca import method
from treecast.transforms.parsers.dependency.labelling import LENIENT, STRICT, constrained_relations
from treecast.transforms.passes.summaries import HashedCounts, varied_sample
from treecast.transforms.projection.attachment.word_order import describe_word_order

pytestmark = pytest.mark.quick


def pairs_of(folder, contents):
    return read(**write_files(folder, **contents), link_order="source-first", link_base=0).kept


def model_of(pairs, size=10_000):
    passes = in_batches(pairs, size)
    settings = default_settings()
    return method.learn_attachment(passes, settings)


def orders(pairs):
    return {entry["order"] for entry in describe_word_order(model_of(pairs).order)}


def test_the_word_order_is_named_though_no_adposition_is_linked(tmp_path):
    contents, _ = toy_bitext(0, 200)
    contents["target"] = contents["target"].replace("\t.\t", "\tend\t")
    assert {"verb after subject", "verb after object", "adjective before noun"} <= orders(pairs_of(tmp_path, contents))
    lines = ["kal/NOUN in/ADP ,/PUNCT bir/VERB"] * 40
    source = ["(S (VP (VB go) (PP (IN to) (NP (NN town)))))"] * 40
    found = orders(pairs_of(tmp_path, {"source": source, "target": lines, "links": ["0-3 2-0"] * 40}))
    assert found == {"postpositions"}
    mirrored = [" ".join(line.split()[::-1]) for line in lines]
    found = orders(pairs_of(tmp_path, {"source": source, "target": mirrored, "links": ["0-0 2-3"] * 40}))
    assert found == {"prepositions"}


def relations(tags, heads, preferences, penalty=STRICT):
    """Each word's preferences are its relations from the best down, one nat apart, and the rest are far behind."""
    names = ["root", "dep", "nsubj", "nsubj:pass", "obj", "obl", "nmod", "aux", "case", "conj", "punct", "pobj"]
    scores = np.full((len(heads), len(names)), -20, np.float32)
    for word, listed in enumerate(preferences):
        for rank, name in enumerate(listed.split()):
            scores[word, names.index(name)] = -rank * (1 + word / 10)
    keys = arrays.keys_of(pa.array(tags.split()))
    found = constrained_relations(np.array([0, len(heads)]), np.array(heads, np.int32), keys, names, scores, penalty)
    return " ".join(found.to_pylist())


@pytest.mark.parametrize(
    ("tags", "heads", "preferences", "expected"),
    [
        ("NOUN NOUN VERB", [3, 3, 0], ["nsubj obl", "nsubj:pass obj", "root"], "obl nsubj:pass root"),
        ("VERB NOUN NOUN", [0, 1, 1], ["root", "obj obl", "obj obl"], "root obl obj"),
        ("PRON VERB", [2, 0], ["aux nsubj", "root"], "nsubj root"),
        ("XY VERB", [2, 0], ["aux nsubj", "root"], "aux root"),
        ("NOUN NOUN", [2, 0], ["conj nmod", "root"], "nmod root"),
        ("NOUN AUX VERB", [2, 3, 0], ["nsubj", "aux dep", "root"], "nsubj dep root"),
        ("NOUN NOUN VERB", [2, 3, 0], ["obl nmod", "obj", "root"], "nmod obj root"),
        ("NOUN PUNCT", [0, 1], ["root", "dep punct"], "root punct"),
    ],
)
def test_relations_keep_the_universal_rules_at_the_least_cost(tags, heads, preferences, expected):
    assert relations(tags, heads, preferences) == expected


def test_a_model_that_is_sure_of_another_convention_keeps_it():
    assert relations("NOUN NOUN", [2, 0], ["conj", "root"], LENIENT) == "conj root"


def test_a_model_from_a_sample_does_not_depend_on_the_shards(tmp_path, monkeypatch):
    pairs = pairs_of(tmp_path, toy_bitext(0, 400)[0])
    of_all = model_of(pairs)
    monkeypatch.setattr(method, "_SAMPLE_PAIRS", 20)
    assert np.array_equal(model_of(pairs).weights, model_of(pairs, 13).weights)
    assert not np.array_equal(model_of(pairs).weights, of_all.weights)


def test_a_minority_with_words_of_its_own_fills_its_part_of_the_sample():
    tokens = [[f"rare{id}", "a"] if id % 50 == 0 else [f"common{id % 7}", "a"] for id in range(5000)]
    pairs = pa.table({"id": np.arange(5000), "tokens": tokens})
    counts = HashedCounts.of(form_keys(pairs["tokens"]), len(pairs))
    assert counts.rarities(pairs["tokens"]).mean() == pytest.approx(1)
    drawn = [
        in_batches(pairs, size).summarise("", varied_sample, capacity=100, counts=counts).table() for size in (5000, 37)
    ]
    assert drawn[0].equals(drawn[1]) and drawn[0].column_names == pairs.column_names
    assert len(drawn[0]) == 100 and 40 < (arrays.numbers(drawn[0]["id"]) % 50 == 0).sum() < 90


def test_the_word_order_of_several_sources_does_not_depend_on_the_shards(tmp_path):
    contents, _ = toy_bitext(0, 40)
    files = write_files(tmp_path, **contents, faint=[line.replace(" ", ":0.33 ") for line in contents["links"]])
    chosen = {"source": [files["source"]] * 2, "links": [files["links"], files["faint"]]}
    pairs = read(**chosen, target=files["target"], link_order="source-first", link_base=0).kept
    assert all(map(np.array_equal, model_of(pairs).order, model_of(pairs, 3).order))
