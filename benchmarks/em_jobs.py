"""Time and peak memory of the methods stepwise and blocks, as the corpus grows."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import corpora
from measure import TREECAST, Usage, print_table, run_command


def usage(method: str, pairs: int) -> Usage:
    files = corpora.as_flags(corpora.synthetic_pairs(pairs))
    with tempfile.TemporaryDirectory() as run:
        return run_command(TREECAST, "project", *files, "--method", method, "--workers", 1, "-o", run)


def main() -> None:
    rows = []
    for method in ("stepwise", "blocks"):
        usage(method, 200)  # Compiles the kernels.
        rows += [{"method": method, "pairs": pairs, **usage(method, pairs)._asdict()} for pairs in (20_000, 200_000)]
    print_table("Whole jobs on synthetic pairs, with one worker", rows)


if __name__ == "__main__":
    main()
