"""The scorer and the validator of Universal Dependencies, as commands."""

import subprocess
import sys
from pathlib import Path

import pytest


def _run(name, *words):
    pytest.importorskip("udtools", reason="the UD tools: install the extra dev")
    return subprocess.run([Path(sys.executable).with_name(name), *words], capture_output=True, text=True)


def validator_errors(file, language="ud", level=2):
    validated = _run("udvalidate", f"--lang={language}", f"--level={level}", file)
    return validated.stderr[-3000:] or "failed" if validated.returncode else ""


def official_scores(gold, system):
    """The F1 of each metric."""
    scored = _run("udeval", "--verbose", gold, system)
    assert scored.returncode == 0, scored.stderr
    rows = [line.split("|") for line in scored.stdout.splitlines()[2:]]
    return {row[0].strip(): float(row[3]) for row in rows}
