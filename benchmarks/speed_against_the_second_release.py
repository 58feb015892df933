"""Against the second release, and running again.

`project` runs on the raw English and Wolof Bibles with one worker. The second release, commit 98db96e, has no corrector
and marks no noise. The last run has 20 trees from `pick`, and reuses the default run. Each time is the lesser of two
rounds. The second table has parts of the corrector's network on one thread: a product of 4,000 by 192 by 384 numbers,
and an LSTM of 96 units in each direction over 400 sentences of 25 words.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import corpora, page, releases
from harness.measure import TREECAST, run_command

_RATES = """
import json, time
import numpy as np, torch
from treecast.kernels.network.products import affine
from treecast.transforms.network.layers import Layers, Steps, Units, lstm_shapes
torch.set_num_threads(1)
torch.set_grad_enabled(False)
def random(*shape):
    return np.random.default_rng(0).normal(0, 0.1, shape).astype(np.float32)
def rates(operations, **contenders):
    def seconds(function):
        started = time.process_time()
        for _ in range(10):
            function()
        return (time.process_time() - started) / 10
    rounds = [{name: seconds(function) for name, function in contenders.items()} for _ in range(5)]
    return {name: operations / min(own[name] for own in rounds) / 1e9 for name in contenders}
rows, weights, words = random(4000, 192), random(193, 384), random(10_000, 192)
dense, lstm = torch.nn.Linear(192, 384), torch.nn.LSTM(192, 96, bidirectional=True)
layers = Layers({name: random(*shape) for name, shape in lstm_shapes("own", 192, 192).items()})
steps = Steps.over(np.arange(0, 10_001, 25))
print(json.dumps({
    "the product": rates(
        2 * rows.size * 384,
        treecast=lambda: affine(rows, weights),
        PyTorch=lambda: dense(torch.from_numpy(rows)),
        NumPy=lambda: rows @ weights[:-1],
    ),
    "the LSTM": rates(
        2 * 10_000 * 2 * 384 * (192 + 96),
        treecast=lambda: layers.with_lstm("own", Units(words), steps, 0),
        PyTorch=lambda: lstm(torch.from_numpy(words).view(25, 400, 192)),
    ),
}))
"""


def jobs(files: dict, folder: Path) -> dict:
    def project(version: list[str], name: str, *flags: object):
        words = [*corpora.as_flags(files), "--workers=1", *flags, "-o", folder / name]
        return run_command(*version, TREECAST, "project", *words)

    usages = {
        "the second release": project(releases.prefix(releases.SECOND), "before"),
        "the default": project([], "first"),
    }
    run_command(TREECAST, "pick", folder / "first", "--sentences=20", "-o", trees := folder / "trees.conllu")
    return usages | {"again, with `--reuse`": project([], "again", "--treebank", trees, "--reuse", folder / "first")}


def main():
    rounds = []
    for files in (corpora.sample(), corpora.bible(), corpora.bible()):  # The sample compiles the kernels.
        with tempfile.TemporaryDirectory() as folder:
            rounds.append(jobs(files, Path(folder)))
    least = {name: min((own[name] for own in rounds[1:]), key=lambda own: own.cpu_seconds) for name in rounds[0]}
    seconds = [own.cpu_seconds for own in least.values()]
    rows = [
        {"": name, "CPU s": own.cpu_seconds, "peak MiB": round(own.peak_mib)}
        | ({"ratio to the row above": own.cpu_seconds / seconds[number - 1]} if number else {})
        for number, (name, own) in enumerate(least.items())
    ]
    yield page.table(rows, 2)
    rates = json.loads(subprocess.check_output(["env", "OPENBLAS_NUM_THREADS=1", sys.executable, "-P", "-c", _RATES]))
    yield page.table([{"": name} | own for name, own in rates.items()], 0, "Billion operations a second")
