"""Noise is marked, teaches nothing and ranks last."""

import json
from collections import Counter

import pytest

from support import field
from support.corpora import CHECKOUT, as_flags, treebank, write_files
from support.dirty import ENGLISH, SPANISH, clean_pairs, dirty_pairs, sides
from support.own_pipeline import assert_rows_of_project
from treecast import pipeline
from treecast.pipeline.runtime import repeat_shuffle
from treecast.transforms.noise.repeats import repeat_keys
from treecast.transforms.noise.sieve import DistinctSample, learn_sieve, mark_noise
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs

PAIRS, KINDS = dirty_pairs()
TREES = ["tokens", "tags", "heads", "deprels", "tree"]


def marks(folder, pairs):
    corpus = field.open_files(**write_files(folder, **sides(pairs)))
    passes = PlainPasses(check_pairs(rows, corpus.form).kept for rows in in_lockstep(corpus.origins))
    sieve = passes.summarise("", DistinctSample.of, learn_sieve)
    marked = passes.rewrite_with_repeats("", repeat_keys, mark_noise, sieve=sieve, rejects=False)
    return marked.table()["noise"].to_pylist()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dirty")
    pipeline.project(**write_files(folder, **sides(PAIRS)), output=folder / "run")
    return folder / "run"


@pytest.mark.quick
def test_each_kind_is_marked_as_what_it_is(tmp_path):
    right = Counter(kind for kind, found in zip(KINDS, marks(tmp_path, PAIRS), strict=True) if kind == found)
    assert right.pop(None) >= 294
    assert right.pop("misaligned") >= 18
    assert right == dict.fromkeys(["repeat", "copy", "foreign", "boilerplate"], 30)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("pair", "kind"),
    [
        (("Yes.", "Sí."), None),
        (("Mm.", "Mm."), None),
        (("María López.", "María López."), None),
        (("Everything.", "Todo."), None),
        (("He uses the laptop and the software.", "Usa el laptop y el software."), None),
        (("Hans Schwarzkopf met Ngũgĩ Wainaina.", "Hans Schwarzkopf conoció a Ngũgĩ Wainaina."), None),
        (("The old man sold his boat.", "TODO"), "boilerplate"),
        (("TODO", "El viejo vendió su barco."), "boilerplate"),
        (("The old man sold his boat.", "???"), "boilerplate"),
        (("See www.example.org today.", "Mira www.example.org hoy."), "boilerplate"),
        (("Home | News | Help", "Inicio | Noticias | Ayuda"), "boilerplate"),
        (("The old man sold his boat.", "the old man sold his boat"), "copy"),
        (("The old man sold his boat.", "Старик продал свою лодку."), "foreign"),
        (("Старик продал свою лодку.", "El viejo vendió su barco."), "foreign"),
    ],
)
def test_what_is_noise_among_real_sentences(tmp_path, pair, kind):
    assert marks(tmp_path, [*zip(ENGLISH, SPANISH, strict=True), pair]) == [None] * len(ENGLISH) + [kind]


@pytest.mark.quick
def test_a_second_dialect_and_elicited_variants_are_no_noise(tmp_path):
    dialect = [(source, target.replace("pa", "fa").replace("ku", "ko")) for source, target in clean_pairs(100, seed=5)]
    assert set(marks(tmp_path, clean_pairs(200) + dialect)) == {None}
    elicited = {own.english: own.text for own in field.glossed_sentences(200)}
    assert set(marks(tmp_path, list(elicited.items()))) == {None}


@pytest.mark.quick
def test_a_long_pair_with_one_word_changed_is_mostly_a_repeat(tmp_path):
    short = clean_pairs(400)
    long = [tuple(map(" ".join, zip(*short[start : start + 4], strict=True))) for start in range(0, 400, 4)]
    found = marks(tmp_path, long + [(source, "kapiwa " + target.partition(" ")[2]) for source, target in long])
    assert (set(found[:100]), found[100:].count("repeat") > 90) == ({None}, True)


@pytest.mark.quick
def test_a_corpus_of_copies_alone_is_taken_as_meant(tmp_path):
    assert marks(tmp_path, [(line, line) for line in ENGLISH[:20] * 2]) == [None] * 20 + ["repeat"] * 20


@pytest.mark.parametrize("method", ["rca", "direct", "soft", "stepwise", "blocks"])
def test_noise_changes_no_other_tree_and_ranks_last(tmp_path, method):
    pairs = [pair for pair, kind in zip(PAIRS, KINDS, strict=True) if kind in (None, "repeat", "copy", "boilerplate")]
    options = {"method": method} | ({"em_iterations": 2} if method in ("stepwise", "blocks") else {})
    for name, own in (("clean", PAIRS[:300]), ("dirty", pairs)):
        pipeline.project(**write_files(tmp_path, **sides(own)), **options, output=tmp_path / name, shard_size=100)
    clean, dirty = (treebank(tmp_path / name) for name in ("clean", "dirty"))
    assert dirty[: len(clean)].select(TREES).equals(clean.select(TREES))
    assert max(dirty["quality"][len(clean) :].to_pylist()) < min(dirty["quality"][: len(clean)].to_pylist())


def test_clean_rejects_the_marked_pairs_and_both_say_what_they_found(treecast, run, tmp_path):
    files = write_files(tmp_path, **sides(PAIRS))
    status, _, said = treecast("project", *as_flags(files), "--clean", "-o", tmp_path / "run")
    marked = treebank(run).to_pylist()
    assert status == 0
    assert treebank(tmp_path / "run").to_pylist() == [row for row in marked if not row["noise"]]
    rejects = treebank(tmp_path / "run", "rejects").to_pylist()
    assert [(own["id"], own["reason"]) for own in rejects] == [
        (row["id"], row["noise"]) for row in marked if row["noise"]
    ]
    assert ("copy 30" in said, "among the rejects" in said, "--clean makes" in said) == (True, True, False)
    for page in (said, *((folder / "report.html").read_text(encoding="utf-8") for folder in (run, tmp_path / "run"))):
        assert "All rights reserved" in page


def test_many_buckets_and_a_pipeline_of_ones_own_give_the_same_rows(run, tmp_path, monkeypatch):
    monkeypatch.setattr(repeat_shuffle, "_PAIRS_A_LOCAL_BUCKET", 100)
    rows, _ = assert_rows_of_project(tmp_path, [(id, *pair) for id, pair in enumerate(PAIRS)], shard_size=30)
    assert rows.equals(treebank(run))


def test_trainers_and_pick_skip_the_noise(run, tmp_path):
    sound = [row["id"] for row in treebank(run).to_pylist() if not row["noise"]]
    assert pipeline.export(run, format="jsonl", best=1000, output=tmp_path / "best") == len(sound)
    assert pipeline.export(run, format="conllu", output=tmp_path / "all") == len(PAIRS)
    assert (tmp_path / "all").read_text(encoding="utf-8").count("\n# noise = copy\n") == 30
    assert pipeline.train(run, family="linear", output=tmp_path / "model")["treebank"]["sentences"] == len(sound)
    pipeline.pick(run, sentences=1000, output=tmp_path / "picked")
    assert "# noise" not in (tmp_path / "picked").read_text(encoding="utf-8")


def test_new_text_is_judged_by_the_sieve_of_its_grammar(run, tmp_path):
    foreign = [pair for pair, kind in zip(PAIRS, KINDS, strict=True) if kind == "foreign"]
    pipeline.project(**write_files(tmp_path, **sides(PAIRS[:3] + foreign)), grammar=run, output=tmp_path / "run")
    assert treebank(tmp_path / "run")["noise"].to_pylist() == [None] * 3 + ["foreign"] * 30


def test_the_presets_mark_nothing(tmp_path):
    files = write_files(tmp_path, **sides(PAIRS[:40] * 2))
    assert pipeline.project(**files, preset="paper", output=tmp_path / "run")["counts"]["noise"] == {}
    with pytest.raises(pipeline.InputError, match="Leave out --clean or --preset"):
        pipeline.project(**files, preset="paper", clean=True, output=tmp_path / "other")


@pytest.mark.parametrize(("sentences", "status"), [(4, 0), (40, 2)])
def test_lines_of_paragraphs_get_one_message(treecast, tmp_path, sentences, status):
    lines = {"source": ENGLISH, "target": SPANISH}
    joined = {
        role: [" ".join(own[at : at + sentences]) for at in range(0, 120, sentences)] for role, own in lines.items()
    }
    found, _, said = treecast("project", *as_flags(write_files(tmp_path, **joined)), "-o", tmp_path / "run")
    assert (found, said.count("sentence aligner"), said.count("warning:")) == (status, 1, status == 0)


@pytest.mark.quick
def test_the_stored_run_of_version_7_marks_and_attaches_as_it_did(tmp_path):
    stored = CHECKOUT / "tests" / "stored" / "run-7"
    rows = treebank(stored)
    files = write_files(tmp_path, source=ENGLISH[:8] * 2, target=SPANISH[:8] + ENGLISH[:8])
    pipeline.project(**files, grammar=stored, first_id=100, output=tmp_path / "run")
    columns = ["id", "tokens", "heads", "noise", "split"]
    assert treebank(tmp_path / "run").select(columns).equals(rows.select(columns))
    assert rows["noise"].to_pylist() == [None] * 8 + ["copy"] * 8
    pipeline.project(**files, reuse=stored, corrector="none", output=tmp_path / "again")
    columns = ["source_tree", "links", "noise"]
    assert treebank(tmp_path / "again").select(columns).equals(rows.select(columns))
    assert json.loads((stored / "manifest.json").read_text(encoding="utf-8"))["format_version"] == 7
