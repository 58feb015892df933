"""Earlier releases, from this checkout's history, to measure against."""

import subprocess
from pathlib import Path

from harness import corpora

FIRST = "48ec755"
SECOND = "98db96e"
_LAYERS = ["schemas", "kernels", "transforms", "pipeline", "weights"]


def prefix(commit: str) -> list[str]:
    """Before a command, it has that command import the release."""
    package = corpora.cache() / commit / "treecast"
    if not package.exists():
        package.mkdir(parents=True)
        checkout = Path(__file__).parents[2]
        layers = subprocess.check_output(["git", "ls-tree", "--name-only", commit, *_LAYERS], cwd=checkout).split()
        archive = subprocess.check_output(["git", "archive", commit, *layers], cwd=checkout)
        subprocess.run(["tar", "-x", "-C", package], input=archive, check=True)
    return ["env", f"PYTHONPATH={package.parent}"]
