"""Time functions and commands."""

import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

TREECAST = str(Path(sys.executable).with_name("treecast"))


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mib: float


def cpu_seconds(function: Callable[[], Any]) -> float:
    started = time.process_time()
    function()
    return time.process_time() - started


def usage_of(function: Callable[[], Any]) -> Usage:
    """Without the memory, which in this process is not the function's alone."""
    started = time.perf_counter()
    cpu = cpu_seconds(function)
    return Usage(time.perf_counter() - started, cpu, math.nan)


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
