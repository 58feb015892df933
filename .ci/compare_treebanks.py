"""Check that two exports of one job hold the same trees: python compare_treebanks.py PAIRS ONE.jsonl OTHER.jsonl"""

import json
import sys
from pathlib import Path

# Scores are left out, since libraries may round them differently.
FIELDS = ("id", "tokens", "tags", "heads", "deprels", "tree")


def analyses(path: str) -> list[list[object]]:
    rows = map(json.loads, Path(path).read_bytes().splitlines())
    return [[row[field] for field in FIELDS] for row in rows]


def main(pairs: int, one_path: str, other_path: str) -> None:
    one, other = analyses(one_path), analyses(other_path)
    if not len(one) == len(other) == pairs:
        sys.exit(f"{pairs:,} pairs gave {len(one):,} trees in {one_path}, and {len(other):,} in {other_path}.")
    differing = [pair for pair in zip(one, other, strict=True) if pair[0] != pair[1]]
    if differing:
        first, second = differing[0]
        sys.exit(f"{len(differing):,} of {pairs:,} trees differ. The first is:\n{first}\n{second}")
    print(f"All {pairs:,} trees agree.")


if __name__ == "__main__":
    main(int(sys.argv[1]), *sys.argv[2:])
