"""Time and peak memory of --method direct, and of `rules` on its trees, on synthetic pairs with one worker.

python benchmarks/direct_scale.py [PAIRS...]
"""

import json
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import corpora
from measure import TREECAST, print_table, run_command


def main(sizes: tuple[int, ...] = (20_000, 200_000)) -> None:
    rows = []
    for pairs in sizes:
        with tempfile.TemporaryDirectory() as folder:
            run, rules, files = Path(folder, "run"), Path(folder, "rules"), corpora.synthetic_pairs(pairs)
            usage = run_command(
                TREECAST, "project", "--method=direct", *corpora.as_flags(files), "-o", run, "--workers=1"
            )
            rows.append({"command": "project", "pairs": pairs, **usage._asdict()})
            usage = run_command(TREECAST, "rules", run, "-o", rules, "--workers=1")
            count = json.loads((rules / "rules.json").read_text())["counts"]["rules"]
            rows.append({"command": "rules", "pairs": pairs, **usage._asdict(), "rules": f"{count:,}"})
    print_table("direct and rules, with compiled kernels", rows)


if __name__ == "__main__":
    main(*([tuple(map(int, sys.argv[1:]))] if sys.argv[1:] else []))
