"""The commands work without what only Unix has. `support/like_windows.py` says what is hidden from them."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from treecast.pipeline import export, show
from treecast.pipeline.cli.arguments import COMMANDS
from treecast.pipeline.cli.results import results_to

TESTS = Path(__file__).parents[1]
SAMPLE = TESTS.parent / "examples" / "sample"
LINKED = "--source en.trees --target es.txt --links en-es.links"
STEPS = [
    "project --source en.raw --target es.raw -o raw",
    "align --source en.raw --target es.raw -o aligned",
    f"project {LINKED} -o run",
    f"project {LINKED} -o run --overwrite",
    "export run --format ptb -o trees.mrg",
    "evaluate run --gold es.trees",
    "show run 0",
    "report run",
    "lexicon run -o words.tsv",
    "pick raw -o picked.conllu",
    f"tune {LINKED} --gold es.trees",
    "train run -o model",
    "parse model --text es.raw -o parsed",
    "rules run -o rules",
    "translate rules --trees parsed --lm-text en.raw -o out.en",
    "parse model --text es.raw --kbest 2 -o lists",
    "rerank lists --guide model --gold es.trees -o reranker.json",
    "rerank lists --guide model --reranker reranker.json -o best.mrg",
]


def like_windows(folder, *steps):
    words = " --then ".join(steps).split()
    words = [SAMPLE / word if (SAMPLE / word).is_file() else word for word in words]
    done = subprocess.run(
        [sys.executable, "-P", TESTS / "support" / "like_windows.py", *words],
        cwd=folder,
        env=os.environ | {"PYTHONWARNDEFAULTENCODING": "1"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windows")
    like_windows(folder, *STEPS)
    return folder


def test_every_command_runs(folder):
    assert {step.split()[0] for step in STEPS} == set(COMMANDS)
    assert export(folder / "raw", format="conllu", output=folder / "raw.conllu") == 130
    for name in ("trees.mrg", "out.en", "best.mrg"):
        assert (folder / name).read_bytes().count(b"\n") == 130


def test_results_are_the_same_bytes_whatever_the_consoles_encoding(folder):
    drawing = show(folder / "run", 0)
    with pytest.raises(UnicodeEncodeError):
        drawing.encode("cp1252")
    assert like_windows(folder, "show run 0") == f"{drawing}\n".encode()


def test_help_groups_each_flag_under_its_heading(tmp_path):
    text = like_windows(tmp_path, "project --help").decode()
    assert "--workers" in text.partition("\nrunning:\n")[2].partition("\n\n")[0]


@pytest.mark.parametrize(("platform", "raised"), [("win32", BrokenPipeError), ("linux", OSError)])
def test_a_closed_pipe_is_known_by_the_error_that_windows_gives(monkeypatch, platform, raised):
    class ClosedPipe(io.BytesIO):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    with monkeypatch.context() as patch, pytest.raises(OSError) as caught:
        patch.setattr(sys, "stdout", io.TextIOWrapper(ClosedPipe()))
        patch.setattr(sys, "platform", platform)
        with results_to(None) as emit:
            emit(b"a tree")
    assert caught.type is raised
