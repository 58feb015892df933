import random

import pyarrow as pa
import pytest

from plain.dependency_trees import is_projective_tree
from support.corpora import CHECKOUT, write_files
from support.toy_language import as_table, conllu
from treecast import pipeline
from treecast.transforms.parsers.dependency.parser import Dependencies, with_crossing_arcs, with_lifted_arcs

EXTRAPOSED = {
    "tokens": ["a", "hearing", "starts", "on", "taxes"],
    "tags": ["DET", "NOUN", "VERB", "ADP", "NOUN"],
    "heads": [2, 3, 0, 5, 2],
    "deprels": ["det", "nsubj", "root", "case", "nmod"],
}


def random_row(rng):
    order = rng.sample(range(1, 10), 9)
    heads = {word: rng.choice(order[:place]) if place else 0 for place, word in enumerate(order)}
    return {"tokens": ["w"] * 9, "heads": [heads[word] for word in range(1, 10)], "deprels": list("abcdefghi")}


@pytest.mark.parametrize("seed", range(5))
def test_lifted_trees_are_projective_and_most_arcs_come_back(seed):
    rng = random.Random(seed)
    rows = [random_row(rng) for _ in range(40)]
    lifted = with_lifted_arcs(as_table(rows)).combine_chunks()
    assert all(map(is_projective_tree, lifted["heads"].to_pylist()))
    lowered = with_crossing_arcs(Dependencies(lifted["heads"].chunk(0), lifted["deprels"].chunk(0), pa.array([])))
    assert lowered.deprels.to_pylist() == [row["deprels"] for row in rows]

    def right(heads):
        return sum(
            a == b
            for row, own in zip(rows, heads.to_pylist(), strict=True)
            for a, b in zip(row["heads"], own, strict=True)
        )

    assert right(lowered.heads) > 0.95 * 360 and right(lifted["heads"]) < 0.8 * 360


def test_incomplete_trees_stay_as_they_are():
    rows = as_table([EXTRAPOSED | {"heads": [None, 3, 0, 5, 2]}, {"tokens": ["a"]}, EXTRAPOSED])
    assert with_lifted_arcs(rows)["heads"].to_pylist() == [[None, 3, 0, 5, 2], None, [2, 3, 0, 5, 3]]


@pytest.mark.parametrize("projective", [False, True])
def test_the_linear_parser_gives_the_crossing_arcs_that_it_learned(tmp_path, projective):
    treebank = write_files(tmp_path, treebank=conllu([EXTRAPOSED] * 30))["treebank"]
    pipeline.train(treebank, projective=projective, output=tmp_path / "model")
    parse = pipeline.load_parser(tmp_path / "model")("a hearing starts on taxes")
    assert (parse.heads[4] == 2, parse.deprels[4]) == (not projective, "nmod")


@pytest.mark.quick
def test_the_stored_model_of_version_3_gives_its_crossing_arc():
    assert pipeline.load_parser(CHECKOUT / "tests" / "stored" / "model-3")("a hearing starts on taxes").heads[4] == 2
