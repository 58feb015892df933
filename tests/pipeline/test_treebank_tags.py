"""A --treebank must share the target's tag set, but need not use much of it."""

import pytest

from support.corpora import RAW_FILES, SAMPLE_FILES, treebank, write_files
from support.forms import SPANISH_ROWS, in_columns
from treecast import pipeline


def retagged(folder, tag_of):
    trees = [in_columns([row | {"UPOS": tag_of(row["UPOS"])} for row in rows]) for rows in SPANISH_ROWS[:20]]
    return write_files(folder, treebank=trees)


@pytest.mark.parametrize("method", ["rca", "soft"])
@pytest.mark.parametrize("files", [SAMPLE_FILES, RAW_FILES], ids=["sample", "raw"])
def test_a_treebank_may_have_few_distinct_tags(tmp_path, files, method):
    trees = retagged(tmp_path, lambda tag: tag if tag == "VERB" else "X")
    pipeline.project(**files, **trees, method=method, output=tmp_path / "run")
    assert len(treebank(tmp_path / "run")) == 130


def test_another_tag_set_is_refused_with_a_tag_of_each(tmp_path):
    tagged = write_files(tmp_path, target=list(map(in_columns, SPANISH_ROWS)))
    with pytest.raises(pipeline.InputError, match=r"tags such as [a-z]+, and the target has tags such as [A-Z]+,"):
        pipeline.project(**SAMPLE_FILES | tagged, **retagged(tmp_path, str.lower), output=tmp_path / "run")
