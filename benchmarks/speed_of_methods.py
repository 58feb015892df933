"""The cost of each method.

Whole commands run with one worker on 20,000 synthetic pairs of about 25 words, with trees, tags and links given. They
are real English-French pairs with phrases swapped, some pairs joined and links perturbed, so that new treelets keep
appearing. At this size, training on the bounded sample is much of the cost.
"""

import tempfile
from pathlib import Path

from harness import corpora, page
from harness.measure import TREECAST, run_command

FLAGS = ["--preset paper", *(f"--method {name}" for name in ("soft", "direct", "stepwise", "blocks", "rca"))]


def main():
    usages = {}
    with tempfile.TemporaryDirectory() as folder:
        for pairs in (200, 20_000):  # The first only compiles.
            files = corpora.as_flags(corpora.synthetic_pairs(pairs))
            run = Path(folder, "run")
            commands = {f"project {flags}": ["project", *files, *flags.split(), "-o", run] for flags in FLAGS}
            for name, words in (commands | {"rules": ["rules", run, "-o", Path(folder, "rules")]}).items():
                usages[name] = run_command(TREECAST, *words, "--workers=1", "--overwrite")
    yield page.table([{"": f"`{n}`", "CPU s": u.cpu_seconds, "peak MiB": u.peak_mib} for n, u in usages.items()], 0)
