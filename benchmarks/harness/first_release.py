"""The first release, from this checkout's history, to measure against."""

import subprocess
from pathlib import Path

from harness import corpora

COMMIT = "48ec755"


def prefix() -> list[str]:
    """Before a command, it has that command import the first release."""
    package = corpora.cache() / COMMIT / "treecast"
    if not package.exists():
        package.mkdir(parents=True)
        layers = ["schemas", "kernels", "transforms", "pipeline"]
        archive = subprocess.check_output(["git", "archive", COMMIT, *layers], cwd=Path(__file__).parents[2])
        subprocess.run(["tar", "-x", "-C", package], input=archive, check=True)
    return ["env", f"PYTHONPATH={package.parent}"]
