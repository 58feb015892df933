"""Time and peak memory of --method soft, on synthetic pairs with one worker."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

from corpora import as_flags, synthetic_pairs
from measure import TREECAST, print_table, run_command


def main() -> None:
    rows = []
    for pairs in (20_000, 200_000):
        with tempfile.TemporaryDirectory() as folder:
            flags = [*as_flags(synthetic_pairs(pairs)), "-o", Path(folder, "run"), "--workers=1"]
            rows.append({"pairs": pairs, **run_command(TREECAST, "project", "--method=soft", *flags)._asdict()})
    print_table("project --method soft", rows)


if __name__ == "__main__":
    main()
