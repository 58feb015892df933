"""From two raw text files to a treebank."""

import json

import pyarrow.compute as pc
import pytest

from support.corpora import CHECKOUT, RAW_FILES, SAMPLE, SAMPLE_FILES, as_flags, treebank, write_files
from treecast import pipeline
from treecast.pipeline.runtime import warm_up

LINES = {role: path.read_text(encoding="utf-8").splitlines() for role, path in RAW_FILES.items()}
STORED = CHECKOUT / "tests" / "stored"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw") / "run"
    pipeline.project(**RAW_FILES, output=folder)
    return folder


def stages(folder):
    return set(json.loads((folder / "manifest.json").read_text())["stage_seconds"])


@pytest.mark.quick
def test_the_sample_gets_universal_dependencies_and_phrases(run):
    rows = treebank(run).to_pylist()
    assert [" ".join(row["tokens"]) for row in rows] == (SAMPLE / "es.txt").read_text(encoding="utf-8").splitlines()
    assert {"nsubj", "obj", "case", "det"} <= {relation for row in rows for relation in row["deprels"]}
    assert rows[0]["source_tree"].startswith("(TOP (S (NP (DET The) (NOUN city) (NOUN council)) (VP (VERB approved)")
    assert pipeline.evaluate(run, gold=SAMPLE / "es.trees")["f1"] > 78


@pytest.mark.quick
def test_the_treebank_does_not_depend_on_shards_or_workers(run, tmp_path):
    pipeline.project(**RAW_FILES, output=tmp_path, shard_size=7, workers=3)
    assert treebank(tmp_path) == treebank(run)


@pytest.mark.quick
def test_an_export_has_the_true_text_and_spacing(run, tmp_path):
    pipeline.export(run, format="conllu", output=tmp_path / "out")
    blocks = (tmp_path / "out").read_text(encoding="utf-8").strip().split("\n\n")
    for block, line in zip(blocks, LINES["target"], strict=True):
        words = [row.split("\t") for row in block.splitlines() if row[0] != "#"]
        assert "".join(row[1] + " " * (row[9] != "SpaceAfter=No") for row in words).strip() == line
        assert f"# text = {line}\n" in block


@pytest.mark.quick
def test_a_step_runs_only_if_its_result_is_missing(run, tmp_path):
    steps = {"tokenise", "parse source", "align", "tag"}
    assert steps <= stages(run)
    pipeline.project(**SAMPLE_FILES, output=tmp_path)
    assert not steps & stages(tmp_path)
    assert "text" not in treebank(tmp_path).column_names


def test_a_side_with_links_or_named_as_tokenised_is_left_as_it_is(tmp_path):
    links = write_files(tmp_path, links=["0-0 1-1"] * 130)
    for number, more in enumerate([links, {"tokenise": "source"}, {"tokenise": "none"}]):
        pipeline.project(**RAW_FILES, **more, output=tmp_path / str(number), method="direct")
        assert treebank(tmp_path / str(number))["tokens"].to_pylist() == [line.split() for line in LINES["target"]]


def test_the_links_of_align_fit_project_with_the_flag_that_it_names(treecast, tmp_path):
    messages = treecast("align", *as_flags(RAW_FILES), "-o", tmp_path / "links")[2]
    assert "--tokenise both" in messages
    manifest = pipeline.project(**RAW_FILES, links=tmp_path / "links", tokenise="both", output=tmp_path / "run")
    assert manifest["counts"]["trees"] == 130


def test_the_sentences_of_a_line_are_parsed_apart_and_give_one_row(run, tmp_path):
    files = write_files(tmp_path, **{role: [" ".join(lines[:2])] for role, lines in LINES.items()})
    pipeline.project(**files, tokenise="both", grammar=run, output=tmp_path / "run")
    [joined] = treebank(tmp_path / "run").to_pylist()
    assert all(tree.as_py()[5:-1] in joined["source_tree"] for tree in treebank(run)["source_tree"][:2])
    assert joined["heads"].count(0) == 1


@pytest.mark.quick
def test_what_a_run_learned_treats_new_text_the_same_way(run, tmp_path):
    files = write_files(tmp_path, **{role: lines[:3] for role, lines in LINES.items()})
    pipeline.project(**files, grammar=run, output=tmp_path / "run")
    assert treebank(tmp_path / "run") == treebank(run)[:3]


@pytest.mark.quick
def test_the_stored_run_of_version_2_gives_its_own_tags_and_links_and_nearly_its_heads(tmp_path):
    files = write_files(tmp_path, **{role: lines[:6] for role, lines in LINES.items()})
    pipeline.project(**files, grammar=STORED / "run-2", output=tmp_path / "run")
    assert not {"hmm 1", "lexicon"} & stages(tmp_path / "run")
    columns = ["text", "space_after", "tags", "links"]
    new, old = treebank(tmp_path / "run"), treebank(STORED / "run-2")
    assert new.select(columns) == old.select(columns)
    # Its grammar of treelets no longer settles near ties.
    assert pc.sum(pc.not_equal(pc.list_flatten(new["heads"]), pc.list_flatten(old["heads"]))).as_py() <= 2
    assert pipeline.export(STORED / "run-2", format="conllu", output=tmp_path / "out") == 6


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [("es.raw", "en.raw", "swapped"), ("es.tagged", "en.trees", "swapped")],
)
@pytest.mark.quick
def test_a_source_that_is_not_english_gets_a_message(treecast, tmp_path, source, target, message):
    status, _, messages = treecast("project", "--source", SAMPLE / source, "--target", SAMPLE / target, "-o", tmp_path)
    assert (status, source in messages, message in messages) == (2, True, True)


def test_a_source_in_an_unknown_language_gets_a_message(treecast, tmp_path):
    source = write_files(tmp_path, source=RAW_FILES["target"].read_text(encoding="utf-8")[::-1].strip() + "\n")[
        "source"
    ]
    status, _, messages = treecast(
        "project", "--source", source, "--target", RAW_FILES["target"], "-o", tmp_path / "run"
    )
    assert (status, "--source-parser" in messages, "looks like Spanish" in messages) == (2, True, True)


def test_any_model_parses_the_source(treecast, tmp_path):
    pipeline.train(SAMPLE / "es.trees", output=tmp_path / "model")
    files = {"source": RAW_FILES["target"], "target": RAW_FILES["source"]}
    pipeline.project(**files, source_parser=tmp_path / "model", output=tmp_path / "run")
    gold = (SAMPLE / "es.trees").read_text(encoding="utf-8").splitlines()[1]
    assert treebank(tmp_path / "run")["source_tree"][1].as_py() == gold.replace("ROOT", "TOP")
    words = [*as_flags(SAMPLE_FILES), "--source-parser", tmp_path / "model", "-o", tmp_path / "other"]
    assert "nothing to parse" in treecast("project", *words)[2]


@pytest.mark.parametrize("method", ["direct", "soft", "stepwise", "blocks"])
def test_every_method_starts_from_raw_text(tmp_path, method):
    assert pipeline.project(**RAW_FILES, method=method, output=tmp_path)["counts"]["trees"] == 130
    assert treebank(tmp_path)["text"].to_pylist() == LINES["target"]


@pytest.mark.quick
def test_a_bible_with_one_testament_and_ranges(tmp_path):
    source = [*LINES["source"] * 3, *LINES["source"][:20]]
    target = [*[""] * 390, *LINES["target"][:20]]
    target[393] = target[396] = source[396] = source[399] = source[400] = "<range>"
    manifest = pipeline.project(**write_files(tmp_path, source=source, target=target), output=tmp_path / "run")
    assert manifest["counts"]["rejects_by_reason"] == {"empty": 390, "verse_range": 6}
    rejected = treebank(tmp_path / "run", "rejects").sort_by("id")["id"].to_pylist()
    assert rejected[390:] == [392, 393, 396, 398, 399, 400]


def test_every_task_of_the_warm_up_compiles_its_kernel():
    warm_up.warm_up(list(warm_up.TASKS))
    assert warm_up.uncompiled(list(warm_up.TASKS)) == []
