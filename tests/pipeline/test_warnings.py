"""Every warning reaches the terminal and the manifest, and those that mean a worthless result stop the run."""

import json
import random

import pytest

from support.corpora import RAW_FILES, SAMPLE_FILES, as_flags, write_files
from support.forms import ENGLISH_ROWS, LINES, RAW, SPANISH, in_columns

GRAVE = {
    "wrongly decoded": SAMPLE_FILES | {"target": [line.encode().decode("latin-1") for line in LINES["target"]]},
    "a copy of the source": RAW_FILES | {"target": RAW["en"]},
    "words have a link": SAMPLE_FILES | {"links": [""] * 130},
    "times as many words": SAMPLE_FILES | {"target": ["".join(words) for words in SPANISH], "links": ["0-0"] * 130},
    "links of punctuation": SAMPLE_FILES
    | {"links": [" ".join(f"{s}-{t}" for s, t in [(0, len(words) - 1), (1, 0), (2, 1), (2, 2)]) for words in SPANISH]},
}


def flags_of(folder, files):
    return as_flags(files | write_files(folder, **{role: own for role, own in files.items() if isinstance(own, list)}))


def warnings_of(messages):
    return [line.removeprefix("warning: ") for line in messages.splitlines() if line.startswith("warning: ")]


@pytest.mark.parametrize("cause", GRAVE)
def test_a_worthless_result_stops_before_any_work_unless_forced(treecast, tmp_path, cause):
    words = ["project", *flags_of(tmp_path, GRAVE[cause]), "-o", tmp_path / "run", "--method", "blocks"]
    words += ["--em-iterations", 1] + ["--link-order", "source-first"] * ("links" in GRAVE[cause])
    status, _, messages = treecast(*words)
    assert (status, cause in messages, "--force" in messages, (tmp_path / "run").exists()) == (2, True, True, False)
    status, _, messages = treecast(*words, "--force")
    given = warnings_of(messages)
    assert (status, sum(cause in warning for warning in given)) == (0, 1)
    assert json.loads((tmp_path / "run" / "manifest.json").read_text())["warnings"] == given


def test_lesser_warnings_are_the_same_in_the_terminal_the_manifest_and_the_report(treecast, tmp_path):
    rng = random.Random(0)
    source = [in_columns([row | {"DEPREL": rng.choice(["prep", "pobj"])} for row in rows]) for rows in ENGLISH_ROWS]
    files = SAMPLE_FILES | {"source": source, "target": [""] * 10 + LINES["target"][10:]}
    status, _, messages = treecast("project", *flags_of(tmp_path, files), "-o", tmp_path / "run")
    scheme, rejects = given = warnings_of(messages)
    assert (status, "not those of Universal Dependencies" in scheme, "8% of the pairs" in rejects) == (0, True, True)
    assert json.loads((tmp_path / "run" / "manifest.json").read_text())["warnings"] == given
    assert (tmp_path / "run" / "report.html").read_text().count('class="warning"') == 2
    assert "The UD validator refuses them" in treecast("export", tmp_path / "run", "--format", "conllu")[2]


@pytest.mark.parametrize(
    ("files", "given"),
    [
        ({"bitext": ["a\tb\tc d\te"] * 5}, ["--bitext-fields", "x,y"]),
        ({"bitext": ["a b c"] * 5}, ["--bitext-format", "tsv"]),
        (SAMPLE_FILES | {"links": ["x y z"] * 130}, ["--link-format", "tuples"]),
        (SAMPLE_FILES, ["--encoding", "target=ascii"]),
    ],
)
def test_no_message_asks_for_the_flag_that_was_given(treecast, tmp_path, files, given):
    status, _, messages = treecast("project", *flags_of(tmp_path, files), *given, "-o", tmp_path / "run")
    assert status == 2
    assert given[0] not in messages.replace(f"Leave out {given[0]}", "")
