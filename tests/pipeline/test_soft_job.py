import pytest

from plain.dependency_trees import is_projective_tree
from support.corpora import SAMPLE, SAMPLE_FILES, as_flags, treebank, write_files
from support.toy_language import agreement, conllu, toy_bitext

CONTENTS, GOLD = toy_bitext(0, 60)
TREES = conllu(toy_bitext(1, 40)[1])


@pytest.fixture
def soft(treecast, tmp_path):
    return lambda files, *more: treecast("project", "--method", "soft", *as_flags(files), "-o", tmp_path / "run", *more)


def test_a_bracketed_source_and_a_target_without_tags(soft, tmp_path):
    assert soft(SAMPLE_FILES | {"target": SAMPLE / "es.txt"})[0] == 0
    heads = treebank(tmp_path / "run")["heads"].to_pylist()
    assert len(heads) == len(SAMPLE_FILES["links"].read_text().splitlines())
    assert all(map(is_projective_tree, heads))


def test_a_target_without_tags_is_tagged_and_parsed_as_the_treebank_is(soft, tmp_path):
    text = [" ".join(row["tokens"]) for row in GOLD]
    assert soft(write_files(tmp_path, **CONTENTS | {"target": text}, treebank=TREES))[0] == 0
    trees = treebank(tmp_path / "run")
    assert min(agreement(trees[column], GOLD, column) for column in ("tags", "heads", "deprels")) > 0.95


@pytest.mark.parametrize(
    ("trees", "flags", "message"),
    [
        (TREES, ["--prune", "1.5"], "--prune is 1.5"),
        (TREES, ["--supplement", "nan"], "--supplement is nan"),
        (TREES, ["--sample", "0"], "--sample is 0"),
        ("just words\n", [], "has no heads"),
        (conllu([GOLD[0] | {"heads": [99] * len(GOLD[0]["heads"])}]) + TREES, [], "treebank, line 1: a head is"),
        (conllu([row | {"tags": [tag.lower() for tag in row["tags"]]} for row in GOLD]), [], "has tags such as"),
    ],
    ids=["prune", "supplement", "sample", "no heads", "bad head", "other tags"],
)
def test_unusable_input_gets_one_message(soft, tmp_path, trees, flags, message):
    status, _, messages = soft(write_files(tmp_path, **CONTENTS, treebank=trees), *flags)
    assert status == 2
    assert message in messages


def test_a_corpus_of_rejects_alone_gets_one_message(soft, tmp_path):
    status, _, messages = soft(write_files(tmp_path, **CONTENTS), "--max-words", "1")
    assert status == 2
    assert "too_long" in messages
