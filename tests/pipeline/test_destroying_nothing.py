"""No command destroys a file that it did not write, or one of its own inputs."""

import os
import shutil
import sys

import pytest

from support.corpora import CHECKOUT, SAMPLE, SAMPLE_FILES, as_flags
from support.stores import s3_server
from treecast import pipeline
from treecast.schemas.errors import InputError
from treecast.transforms.folders.work import locked
from treecast.transforms.io import storage, stores
from treecast.transforms.tagging.lexicon import read_lexicon

STORED = CHECKOUT / "tests" / "stored"
PROJECT = ["project", *as_flags(SAMPLE_FILES), "--method", "direct"]
USERS_FILES = ["treebank/mine.conllu", "rejects/why.txt", "grammar/mine.cfg", "grammar/.git/HEAD", ".tmp-notes"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def here(tmp_path, monkeypatch):
    """The working folder holds a run, a model, rules and the sample."""
    for name, stored in {"run": "run-4", "model": "model-3", "rules": "rules-1"}.items():
        shutil.copytree(STORED / stored, tmp_path / name)
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    shutil.copy(STORED / "reranker-1.json", tmp_path / "reranker")
    shutil.copy(STORED / "weights-1.json", tmp_path / "weights")
    (tmp_path / "to-manifest").symlink_to(tmp_path / "run" / "manifest.json")
    (tmp_path / "to-run").symlink_to(tmp_path / "run")
    (tmp_path / "to-text").symlink_to(tmp_path / "es.txt")
    (tmp_path / "out.rejects.parquet").write_text("mine")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("command", [PROJECT, ["parse", STORED / "model-3", "--text", SAMPLE / "es.txt"]])
@pytest.mark.parametrize(
    "name", ["treebank/a.txt", "grammar/rules.parquet", "rejects", "manifest.json", "report.html", "work/.notes"]
)
def test_overwrite_spares_a_folder_that_never_was_a_run(treecast, tmp_path, command, name):
    storage.write_bytes(str(tmp_path / name), b'{"format_version": 1}')
    before = contents(tmp_path)
    status, _, messages = treecast(*command, "-o", tmp_path, "--overwrite")
    assert (status, name.split("/")[0] in messages, contents(tmp_path)) == (2, True, before)


@pytest.mark.parametrize(("command", "name"), [("rules", "rules.json"), ("train", "model.json")])
def test_a_users_document_is_not_taken_for_ours(treecast, here, command, name):
    folder = here / name.removesuffix(".json")
    (folder / name).write_text('{"format_version": 1}')
    before = contents(here)
    assert (treecast(command, "run", "-o", folder, "--overwrite")[0], contents(here)) == (2, before)


def check_that_users_files_survive(treecast, run):
    assert treecast(*PROJECT, "-o", run, "--shard-size", 50)[0] == 0
    trees = treecast("export", run, "--format", "jsonl")[1]
    for name in USERS_FILES:
        storage.write_bytes(f"{run}/{name}", b"mine")
    assert treecast(*PROJECT, "-o", run, "--overwrite", "--shard-size", 500)[0] == 0
    assert [storage.read_bytes(f"{run}/{name}") for name in USERS_FILES] == [b"mine"] * len(USERS_FILES)
    assert treecast("export", run, "--format", "jsonl")[:2] == (0, trees)


def test_a_users_files_within_a_run_survive_its_replacement(treecast, tmp_path):
    check_that_users_files_survive(treecast, tmp_path)


def test_a_users_files_survive_on_a_store(treecast, monkeypatch):
    with s3_server(monkeypatch) as (bucket, _):
        stores.use_options(None)
        stores.use_flags([])
        check_that_users_files_survive(treecast, f"{bucket}/run")
        assert treecast("export", f"{bucket}/run", "--format", "jsonl", "-o", f"{bucket}/run/manifest.json")[0] == 2
        storage.write_bytes(f"{bucket}/mine/treebank/a", b"mine")
        assert treecast(*PROJECT, "-o", f"{bucket}/mine", "--overwrite")[0] == 2
        storage.write_bytes(words := f"{bucket}/words", b"mine\tPRON\n")
        assert treecast("lexicon", f"{bucket}/run", "--words", 3, "-o", words)[0] == 0
        assert (read_lexicon(words)[0], len(read_lexicon(words))) == (("mine", "PRON"), 4)
    stores.use_options(None)


def test_a_users_file_in_unfinished_work_survives(treecast, tmp_path):
    storage.write_bytes(str(tmp_path / "work" / "treecast-job.json"), b"{}")
    (tmp_path / "work" / "notes").write_text("mine")
    assert treecast(*PROJECT, "-o", tmp_path)[0] == 0
    assert contents(tmp_path / "work") == {tmp_path / "work" / "notes": b"mine"}


TRANSLATE = "translate rules --trees es.trees --lm-text en.raw --overwrite"
BITEXT = "--source en.trees --target es.tagged --links en-es.links"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"project {BITEXT} --grammar to-run -o run --overwrite", "is an input"),
        (f"project {BITEXT} -o run/treebank --overwrite", "treecast's own"),
        ("parse model --text run/manifest.json -o run --overwrite", "is an input"),
        ("export run --format ptb -o run/manifest.json", "treecast's own"),
        ("export run --format ptb -o to-manifest", "treecast's own"),
        ("export run --format ptb -o to-run/treebank/part-000001.parquet", "treecast's own"),
        ("export run --format ptb -o model/model.json", "treecast's own"),
        ("lexicon run -o run/grammar/rules.parquet", "treecast's own"),
        ("lexicon run -o es.raw", "no lexicon"),
        ("align --source en.raw --target es.txt -o to-text --overwrite", "is an input"),
        ("align --source en.raw --target es.txt -o out", "out.rejects.parquet is not treecast's"),
        (f"tune {BITEXT} --gold es.trees -o es.trees", "is an input"),
        (f"tune {BITEXT} --gold es.trees -o es.raw", "not a page"),
        ("rerank es.trees --folds 2 --guide es.trees -o es.trees --overwrite", "is an input"),
        ("rerank run --reranker reranker --guide es.trees -o es.trees", "is an input"),
        (f"{TRANSLATE} --reference es.raw -o es.raw", "is an input"),
        (f"{TRANSLATE} -o rules/rule-table", "treecast's own"),
        (f"{TRANSLATE} --save-weights en.raw", "is an input"),
        (f"{TRANSLATE} -o new --save-weights new", "also where"),
    ],
)
def test_an_output_that_would_destroy_something_is_refused(treecast, here, words, message):
    before = contents(here)
    status, _, messages = treecast(*words.split())
    assert (status, message in messages) == (2, True), messages
    assert contents(here) == before


def test_a_users_own_report_is_not_replaced(treecast, here):
    (here / "run" / "report.html").write_text("<p>Mine</p>")
    assert treecast("report", "run")[0] == treecast(*PROJECT, "-o", "run", "--overwrite")[0] == 2
    assert (here / "run" / "report.html").read_text() == "<p>Mine</p>"


def test_an_export_may_be_kept_and_replaced_in_the_run_folder(treecast, here):
    assert [treecast("export", "run", "--format", "ptb", "-o", "run/trees.mrg")[0] for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("separator", "line_end", "encoding"), [("\t", "\n", "utf-8"), (";", "\r\n", "utf-8-sig"), (",", "\r\n", "utf-16")]
)
def test_a_second_lexicon_keeps_the_corrections_and_adds_the_new_words(here, separator, line_end, encoding):
    pipeline.lexicon("run", words=6, output="all")
    first, second, *others = read_lexicon("all")
    lines = [f"word{separator}tag", f"{first[0].upper()}{separator}INTJ", f"{second[0]}{separator}"]
    (here / "words").write_bytes(corrected := line_end.join(lines).encode(encoding))
    for _ in range(2):
        pipeline.lexicon("run", words=6, output="words")
        assert (here / "words").read_bytes().startswith(corrected)
        assert read_lexicon("words") == [(first[0].upper(), "INTJ"), *others]


def test_a_folder_is_locked_without_fcntl_and_without_opening_it(tmp_path, monkeypatch):
    import filelock  # noqa: F401  It chooses its own way of locking as it is imported.

    def refusing_folders(path, *more, open_path=os.open, **named):
        if path == str(tmp_path):
            raise PermissionError(path)
        return open_path(path, *more, **named)

    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setattr(os, "open", refusing_folders)
    with locked(str(tmp_path)), pytest.raises(InputError, match="another job"), locked(str(tmp_path)):
        pass
    with locked(str(tmp_path)):
        assert not list(tmp_path.iterdir())
