"""A program that calls treecast keeps its logging, warnings, signal handlers and environment."""

import json
import logging
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import pytest

from treecast.pipeline import project
from treecast.pipeline.runtime.runners import Execution

SAMPLE = Path(__file__).parents[2] / "examples" / "sample"
FILES = {"source": SAMPLE / "en.trees", "target": SAMPLE / "es.txt", "links": SAMPLE / "en-es.links"}

# The libraries are imported first, since a filter that one adds for its own warnings is not treecast's doing.
CALLER = """
import gc, json, logging, os, signal, sys, warnings
from treecast.pipeline import evaluate, export, load_parser, project, report, show
import pandas

def state():
    root = logging.root
    return {
        "logging": repr((root.level, root.handlers, root.filters, root.manager.disable)),
        "beam": repr([getattr(logging.getLogger("apache_beam"), name) for name in ("level", "handlers", "propagate")]),
        "warnings": repr((warnings.filters, warnings.showwarning)),
        "signals": repr([signal.getsignal(number) for number in sorted(signal.valid_signals())]),
        "process": repr((os.getcwd(), gc.get_threshold(), sys.getrecursionlimit(), sys.stdout, sys.stderr)),
        **os.environ,
    }

source, target, links, gold, run = sys.argv[1:]
before = state()
project(source=source, target=target, links=links, output=run)
export(run, format="conllu", output=run + ".conllu")
evaluate(run, gold=gold), report(run), show(run, 0), load_parser("english")("Goats eat.")
after = state()
print(json.dumps({name: after.get(name) for name in before | after if before.get(name) != after.get(name)}))
"""


def test_the_public_functions_leave_the_process_as_they_found_it(tmp_path):
    words = [sys.executable, "-P", "-c", CALLER, *FILES.values(), SAMPLE / "es.trees", tmp_path / "run"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {}


def test_the_callers_other_threads_are_heard_while_a_job_runs(tmp_path, monkeypatch, caplog):
    run = Execution.run

    def chatter():
        logging.getLogger("my.server").warning("a request")
        logging.warning("on the root")
        logging.getLogger("apache_beam.runners.common").error("a traceback of Beam's")

    def run_beside_a_thread(self, pipeline):
        thread = threading.Thread(target=chatter)
        thread.start()
        thread.join()
        run(self, pipeline)

    monkeypatch.setattr(Execution, "run", run_beside_a_thread)
    project(**FILES, output=tmp_path / "run")
    assert set(caplog.messages) == {"a request", "on the root"}


def test_loading_an_encoder_mutes_only_the_warnings_of_its_libraries():
    transformers = pytest.importorskip("transformers")
    from treecast.transforms.encoder.pretrained import _quiet

    with warnings.catch_warnings(record=True, action="always") as heard, _quiet(transformers.logging):
        warnings.warn_explicit("theirs", FutureWarning, "loading.py", 1, module="transformers.loading")
        warnings.warn("mine", stacklevel=1)
    assert [str(warning.message) for warning in heard] == ["mine"]
