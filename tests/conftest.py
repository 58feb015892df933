import os
from pathlib import Path

import pytest

from treecast.pipeline.cli import entry

# The tests of the encoder ask for it. The others should not depend on whether its extra is installed.
os.environ["TREECAST_ENCODER"] = "none"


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


def pytest_sessionfinish(session):
    """Where everything is installed, a skip means that something is broken."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("TREECAST_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("TREECAST_NO_SKIPS is set, and some tests were skipped.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
