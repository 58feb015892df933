"""Run treecast as a process of its own, with a fault planted in it."""

import os
import subprocess
import sys

_PROGRAM = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # As on a terminal; a background shell ignores it.
{prelude}
from treecast.pipeline import cli
cli.main()
"""


def command(*words, prelude=""):
    return [sys.executable, "-P", "-c", _PROGRAM.format(prelude=prelude), *map(str, words)]


def run(*words, prelude="", environment=None):
    return subprocess.run(
        command(*words, prelude=prelude),
        capture_output=True,
        text=True,
        env=os.environ | (environment or {}),
        timeout=900,
    )


def on_writing(ending, action):
    """A prelude that acts once a file with this ending is written, just before it takes its name."""
    return f"""
replace = os.replace
def planted(temporary, path):
    if path.endswith({ending!r}):
        {action}
    replace(temporary, path)
os.replace = planted
"""


KILL = "os.kill(os.getpid(), signal.SIGKILL)"
