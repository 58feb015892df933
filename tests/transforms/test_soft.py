import numpy as np
import pyarrow as pa
import pytest

from plain.dependency_trees import is_projective_tree
from plain.soft import plain_forest
from support.corpora import pud_files, random_pairs, read, write_files
from support.methods import project_softly
from support.toy_language import agreement, as_table, toy_bitext
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.settings.soft import PAPER, SoftSettings
from treecast.schemas.tables.pairs import LINKS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.evaluation.scores import gold_punctuation
from treecast.transforms.heads.rules import load_head_rules, with_source_heads
from treecast.transforms.methods.soft.method import SoftTraining
from treecast.transforms.methods.soft.training import projected_forests
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.reading.treebanks import open_sentences

RULES = load_head_rules()


def project(pairs, settings=None, size=10_000, **more):
    batches = [pairs[start : start + size] for start in range(0, len(pairs), size)]
    return project_softly(PlainPasses(batches), SoftTraining(settings or SoftSettings(), RULES, **more)).table()


def by_sentence(values, pairs):
    return np.split(values, arc_offsets(arrays.offsets(pairs["tokens"]))[1:-1], axis=-1)


@pytest.fixture
def weighted(tmp_path):
    pairs, rng = with_source_heads(random_pairs(tmp_path, 0, 80), RULES), np.random.default_rng(0)
    links = [[link | {"weight": rng.uniform(0.1, 1)} for link in row] for row in pairs["links"].to_pylist()]
    return with_column(pairs, "links", pa.array(links, LINKS))


@pytest.fixture
def toy(tmp_path):
    contents, gold = toy_bitext(0, 150)
    return read(**write_files(tmp_path, **contents), link_order="source-first", link_base=0).kept, gold


@pytest.mark.parametrize(("prune", "supplement"), [(0, 1), (0.1, 0.6), (0.5, 0.2)])
def test_forests_agree_with_the_plain_ones(weighted, prune, supplement):
    marginals = np.random.default_rng(1).random(arc_offsets(arrays.offsets(weighted["tokens"]))[-1], np.float32)
    forests = projected_forests(weighted, marginals, SoftSettings(prune, supplement))
    for pair, ours, given in zip(
        weighted.to_pylist(), *(by_sentence(a, weighted) for a in (forests, marginals)), strict=True
    ):
        ours, given = (values.reshape(len(pair["tokens"]), -1) for values in (ours, given))
        assert [set(np.flatnonzero(row == 0)) for row in ours] == plain_forest(pair, given, prune, supplement)


@pytest.mark.parametrize("settings", [SoftSettings(sample=30), PAPER])
def test_every_pair_gets_a_tree_whatever_the_batches_and_workers(weighted, settings):
    trees = project(weighted, settings)
    assert trees.equals(project(weighted, settings, size=7, workers=3))
    assert trees["id"].equals(weighted["id"])
    assert all(map(is_projective_tree, trees["heads"].to_pylist()))
    assert arrays.items(trees["deprels"]).null_count == 0
    assert all(0 <= confidence <= 1 for confidence in arrays.items(trees["head_confidences"]).to_pylist())


@pytest.mark.parametrize("settings", [SoftSettings(), PAPER])
def test_a_lone_pair_without_links_gets_a_tree(toy, settings):
    [row] = project(with_column(toy[0][:1], "links", pa.array([[]], LINKS)), settings).to_pylist()
    assert is_projective_tree(row["heads"])
    assert row["fallback"] == "no_links"


def test_unlinked_postpositions_find_their_nouns(toy):
    pairs, gold = toy
    trees = project(pairs)
    found = zip(*(arrays.items(trees[name]).to_pylist() for name in ("tags", "heads", "deprels")), strict=True)
    wanted = [head for row in gold for head in row["heads"]]
    verdicts = [
        head == right and label == "case"
        for (tag, head, label), right in zip(found, wanted, strict=True)
        if tag == "ADP"
    ]
    assert np.mean(verdicts) > 0.95


def test_the_treebank_prunes_arcs_that_go_against_its_conventions(toy):
    pairs, gold = toy
    for row in gold:  # Here adjectives hang on the verb.
        verb = row["heads"].index(0) + 1
        row["heads"] = [verb if tag == "ADJ" else head for tag, head in zip(row["tags"], row["heads"], strict=True)]
    pruned, raw = (
        agreement(project(pairs[50:], settings, treebank=as_table(gold[:50]))["heads"], gold[50:], "heads")
        for settings in (PAPER, SoftSettings(prune=0, supplement=1, as_published=True))
    )
    assert raw < 0.8 and pruned > 0.98


@pytest.mark.parametrize(("language", "floor"), [("zh", 0.67), ("fr", 0.85)])
def test_accuracy_on_manual_links(data, language, floor):
    files = pud_files(data, language)
    gold = pa.concat_tables(
        b.sentences for b in open_sentences("gold", str(files["target"]), ReadOptions()).batches(200)
    )
    ours, theirs = (arrays.numbers(arrays.items(trees["heads"])) for trees in (project(read(**files).kept), gold))
    assert (ours == theirs)[~gold_punctuation(gold)].mean() > floor
