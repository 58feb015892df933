"""Ten times the pairs.

`project` runs on raw text with two worker threads, and the memory covers both. The pairs are synthetic: each is a
Multi30k caption with a new name, and two in five have a second caption. "Lock" is the time for which py-spy sees
Python's interpreter lock held, as a share of CPU time. "Work" is the peak size of `work/`, with the treebank that waits
there. "Serial" is the time of the driver and of the steps that learn on one worker. A cluster's workers read the input
themselves, so that is left out. The second release is commit 98db96e, which has no corrector and marks no noise.
"""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from harness import corpora, page, releases
from harness.measure import TREECAST, run_command

SIZES = (200_000, 2_000_000)
_SAMPLES_A_SECOND = 20
_WORKERS = 100
_BILLION = 10**9
_WATCHED = f"""
import os, subprocess, sys, time
from pathlib import Path
started = time.perf_counter()
from treecast.pipeline.cli import entry
from treecast.pipeline.runtime.job import Job
from treecast.pipeline.runtime.stages import Stage

folder = Path(sys.argv.pop(1))
spy = "py-spy record --gil --nonblocking --format raw --rate {_SAMPLES_A_SECOND}".split()
spying = subprocess.Popen([*spy, "--pid", str(os.getpid()), "-o", folder / "lock"], stdout=subprocess.DEVNULL)
seconds = dict.fromkeys(["run", "_store", "conclude"], 0.0)

def time_calls(owner, name):
    def timed(*given, function=getattr(owner, name), **more):
        start = time.perf_counter()
        result = function(*given, **more)
        seconds[name] += time.perf_counter() - start
        return result
    setattr(owner, name, timed)

for owner, name in zip((Job, Job, Stage), seconds):
    time_calls(owner, name)
try:
    entry.main()
finally:
    serial = time.perf_counter() - started - seconds["run"] - seconds["_store"] + seconds["conclude"]
    (folder / "times").write_text(f"{{time.process_time()}} {{serial}}")
    spying.send_signal(2)
    spying.wait()
"""


def size_of(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                total += os.path.getsize(os.path.join(parent, name))
    return total


def usage(version: list[str], count: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory(dir=corpora.cache()) as name, ThreadPoolExecutor(1) as thread:
        folder = Path(name)
        words = ["project", *corpora.as_flags(corpora.synthetic_raw_pairs(count)), "-o", folder / "run", "--workers=2"]
        running = thread.submit(run_command, *version, sys.executable, "-P", "-c", _WATCHED, folder, *words)
        work = 0
        while not wait([running], count / 400_000).done:
            work = max(work, size_of(folder / "run" / "work"))
        taken = running.result()
        cpu, serial = map(float, (folder / "times").read_text().split())
        stacks = (folder / "lock").read_text().splitlines()
    locked = sum(int(stack.rpartition(" ")[2]) for stack in stacks) / _SAMPLES_A_SECOND
    times = {"seconds": taken.seconds, "CPU s": cpu, "peak MiB": taken.peak_mib}
    return times | {"lock, %": 100 * locked / cpu, "work, bytes a pair": work // count, "serial s": serial}


def extrapolated(small: dict[str, float], large: dict[str, float]) -> dict[str, float]:
    margin = (large["CPU s"] - small["CPU s"]) / (SIZES[1] - SIZES[0])
    parallel = large["CPU s"] - large["serial s"]
    return {
        "ten times the pairs: time": large["seconds"] / small["seconds"],
        "ten times the pairs: memory": large["peak MiB"] / small["peak MiB"],
        "CPU ms for each further pair": 1000 * margin,
        f"the best speed-up of 2 million pairs on {_WORKERS} cores": large["CPU s"]
        / (large["serial s"] + parallel / _WORKERS),
        "a billion pairs: CPU hours": _BILLION * margin / 3600,
        "a billion pairs: TB in `work/`": _BILLION * large["work, bytes a pair"] / 1e12,
    }


def main():
    versions = {"now": [], "second release": releases.prefix(releases.SECOND)}
    for version in versions.values():
        with tempfile.TemporaryDirectory() as run:
            run_command(*version, TREECAST, "project", *corpora.as_flags(corpora.synthetic_raw_pairs(8000)), "-o", run)
    found = {(name, count): usage(version, count) for count in SIZES for name, version in versions.items()}
    yield page.table([{"": name, "pairs": count, **own} for (name, count), own in found.items()])
    now, before = (extrapolated(*(found[name, count] for count in SIZES)) for name in versions)
    rows = [{"": row, "now": now[row], "second release": before[row], "ratio": now[row] / before[row]} for row in now]
    yield page.table(rows, 2)
