"""Time functions and commands, and print small tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

TREECAST = str(Path(sys.executable).with_name("treecast"))


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mib: float


def cpu_seconds(function: Callable[[], Any]) -> float:
    started = time.process_time()
    function()
    return time.process_time() - started


def side_by_side(contenders: Mapping[str, Callable[[], Any]], rounds: int = 3) -> dict[str, float]:
    """The least CPU time of each, in alternating rounds, so that all meet the same machine. Warm them up first."""
    times = [{name: cpu_seconds(function) for name, function in contenders.items()} for _ in range(rounds)]
    return {name: min(taken[name] for taken in times) for name in contenders}


# A child's peak memory starts at its parent's size, so a small process stands between us and the command.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, flush=True)
os._exit(status != 0)
"""


def run_command(*words: object) -> Usage:
    """Run a command that must succeed. Its messages are shown only if it does not."""
    command = [os.fspath(word) if isinstance(word, Path) else str(word) for word in words]
    ended = subprocess.run([sys.executable, "-c", _LAUNCHER, *command], capture_output=True, text=True)
    if ended.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{ended.stderr}")
    seconds, cpu, peak = map(float, ended.stdout.split())
    return Usage(seconds, cpu, peak / (1 << 20 if sys.platform == "darwin" else 1 << 10))


def print_table(title: str, rows: Sequence[Mapping[str, Any]], digits: int = 1) -> None:
    table = pd.DataFrame(rows).to_string(index=False, na_rep="", float_format=lambda value: f"{value:,.{digits}f}")
    print(f"\n{title}\n{table}", flush=True)


def print_columns(title: str, columns: Mapping[str, Mapping[str, Any]]) -> None:
    print_table(title, pd.DataFrame(columns).reset_index(names="").to_dict("records"))
