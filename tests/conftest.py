"""Fixtures for all tests, and the choice between the quick set and the whole suite."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

from treecast.pipeline.cli import entry

# The tests of the encoder ask for it. The others should not depend on whether its extra is installed.
os.environ["TREECAST_ENCODER"] = "none"

LEFT_OUT = pytest.StashKey[int]()
MODULE_OF_EXTRA = {"neural": "transformers", "eflomal": "eflomal", "gcp": "google.cloud.storage", "dev": "udtools"}


@pytest.fixture(scope="session")
def data():
    """The folder of real corpora."""
    if not os.environ.get("TREECAST_DATA"):
        pytest.skip("real corpora: set TREECAST_DATA")
    return Path(os.environ["TREECAST_DATA"]).resolve()


@pytest.fixture
def treecast(capsys):
    """Run a command in this process, and give its exit status, its output and its messages."""

    def run(*words):
        capsys.readouterr()
        try:
            status = entry.run([str(word) for word in words])
        except SystemExit as exit_:
            status = exit_.code
        return (status, *capsys.readouterr())

    return run


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run every test, and not only the quick set")


def pytest_collection_modifyitems(config, items):
    """Keep only the quick set, unless the command line asks for all tests or chooses its own."""
    if any(config.getoption(name, None) for name in ("all", "file_or_dir", "keyword", "markexpr", "lf")):
        return
    left_out = [item for item in items if not is_quick(item)]
    items[:] = filter(is_quick, items)
    config.hook.pytest_deselected(items=left_out)
    config.stash[LEFT_OUT] = len(left_out)
    if hasattr(config, "workeroutput"):
        config.workeroutput["left_out"] = len(left_out)


def is_quick(item):
    markers = {marker.name for marker in item.iter_markers()}
    return "quick" in markers and "slow" not in markers and "data" not in item.fixturenames


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    """Take the count from a worker, since under xdist the main process collects no tests."""
    if left_out := getattr(node, "workeroutput", {}).get("left_out"):
        node.config.stash[LEFT_OUT] = left_out


def pytest_unconfigure(config):
    """End the output of the quick set with what it left out, and with what this machine lacks for the rest."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if not reporter or not config.stash.get(LEFT_OUT, 0):
        return
    count = config.stash[LEFT_OUT]
    reporter.write_line(f"This quick set left out {count:,} tests. `./run_tests.sh --all` runs everything.")
    if missing := missing_needs():
        reporter.write_line(f"Here, that would still skip the tests that need {', '.join(missing)}.")


def missing_needs():
    needs = {
        "real corpora (TREECAST_DATA)": os.environ.get("TREECAST_DATA"),
        "Flink (TREECAST_FLINK=1)": os.environ.get("TREECAST_FLINK"),
        "the browser chromium": shutil.which("chromium"),
        **{f"the extra {extra}": is_installed(module) for extra, module in MODULE_OF_EXTRA.items()},
    }
    return [need for need, present in needs.items() if not present]


def is_installed(module):
    try:
        return find_spec(module) is not None
    except ModuleNotFoundError:  # The package that would hold the module is missing too.
        return False


def pytest_sessionfinish(session):
    """Where everything is installed, a skip means that something is broken."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("TREECAST_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("TREECAST_NO_SKIPS is set, and some tests were skipped.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
