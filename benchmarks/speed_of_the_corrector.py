"""What the corrector costs.

`project` runs on the raw English and Wolof Bibles. The second release, commit 98db96e, has no corrector. The second
table has one of the corrector's matrix products on one thread, by treecast's kernel and by the BLAS of NumPy.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from harness import corpora, page, releases
from harness.measure import TREECAST, Usage, run_command

_PRODUCTS = """
import time
import numpy as np
from treecast.kernels.network.products import affine
rows, weights = (np.random.default_rng(0).random(shape, np.float32) for shape in ((4000, 192), (193, 384)))
def seconds(product):
    started = time.process_time()
    for _ in range(50):
        product(rows, weights)
    return time.process_time() - started
for product in (affine, lambda rows, weights: rows @ weights[:-1] + weights[-1]):
    print(50 * 2 * rows.size * 384 / min(seconds(product) for _ in range(4)) / 1e9)
"""


def usage_of(prefix: list[str], *flags: str) -> Usage:
    """The run on the sample compiles the kernels."""
    with tempfile.TemporaryDirectory() as folder:
        project = [*prefix, TREECAST, "project", *flags]
        run_command(*project, *corpora.as_flags(corpora.sample()), "-o", Path(folder, "sample"))
        return run_command(*project, *corpora.as_flags(corpora.bible()), "-o", Path(folder, "bible"))


def main():
    usages = {
        "the second release": usage_of(releases.prefix(releases.SECOND)),
        "`--corrector none`": usage_of([], "--corrector", "none"),
        "the default": usage_of([]),
    }
    before = usages["the second release"].cpu_seconds
    rows = [
        {"": name, "CPU s": own.cpu_seconds, "ratio": own.cpu_seconds / before, "peak MiB": round(own.peak_mib)}
        for name, own in usages.items()
    ]
    yield page.table(rows, 2)

    rates = subprocess.check_output(["env", "OPENBLAS_NUM_THREADS=1", sys.executable, "-P", "-c", _PRODUCTS]).split()
    ours, theirs = map(float, rates)
    yield page.table([{"treecast": ours, "NumPy": theirs, "ratio": ours / theirs}], 2, "Billion operations a second")
