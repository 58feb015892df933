"""Ten times the pairs.

`project` runs on raw text with two worker threads, and the memory covers both. The pairs are synthetic: each is a
Multi30k caption with a new name, and two in five have a second caption. "Driver" is the share of CPU time outside the
runner, including imports. "Lock" is the time for which py-spy sees Python's interpreter lock held, as a share of CPU
time.
"""

import sys
import tempfile
from pathlib import Path

from harness import corpora, page
from harness.measure import TREECAST, run_command

SIZES = (200_000, 2_000_000)
_SAMPLES_A_SECOND = 20
_WATCHED = f"""
import os, subprocess, sys, time
from pathlib import Path
from treecast.pipeline.cli import entry
from treecast.pipeline.runtime.runners import Execution

folder = Path(sys.argv.pop(1))
spy = "py-spy record --gil --nonblocking --format raw --rate {_SAMPLES_A_SECOND}".split()
spying = subprocess.Popen([*spy, "--pid", str(os.getpid()), "-o", folder / "lock"], stdout=subprocess.DEVNULL)
in_runner = 0.0

def timed(execution, pipeline, run=Execution.run):
    global in_runner
    in_runner -= time.process_time()
    run(execution, pipeline)
    in_runner += time.process_time()

Execution.run = timed
try:
    entry.main()
finally:
    (folder / "driver").write_text(f"{{time.process_time()}} {{in_runner}}")
    spying.send_signal(2)
    spying.wait()
"""


def usage(files: dict) -> dict[str, float]:
    with tempfile.TemporaryDirectory(dir=corpora.cache()) as name:
        folder = Path(name)
        words = ["project", *corpora.as_flags(files), "-o", folder / "run", "--workers=2"]
        taken = run_command(sys.executable, "-P", "-c", _WATCHED, folder, *words)
        cpu, in_runner = map(float, (folder / "driver").read_text().split())
        stacks = (folder / "lock").read_text().splitlines()
    locked = sum(int(stack.rpartition(" ")[2]) for stack in stacks) / _SAMPLES_A_SECOND
    shares = {"driver, %": 100 * (1 - in_runner / cpu), "lock, %": 100 * locked / cpu}
    return {"seconds": taken.seconds, "CPU s": cpu, "peak MiB": taken.peak_mib, **shares}


def main():
    with tempfile.TemporaryDirectory() as run:
        run_command(TREECAST, "project", *corpora.as_flags(corpora.synthetic_raw_pairs(6000)), "-o", run)
    small, large = (usage(corpora.synthetic_raw_pairs(count)) for count in SIZES)
    ratios = {name: f"{large[name] / small[name]:.2f}" for name in ("seconds", "CPU s", "peak MiB")}
    yield page.table([{"pairs": SIZES[0], **small}, {"pairs": SIZES[1], **large}, {"pairs": "ratio", **ratios}])
