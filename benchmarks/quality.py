"""The README's table: every method with its defaults, on every corpus."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import corpora
from measure import print_columns
from projecting import cell, projected, scores

MAKES = {"rca": ("f1", "uas"), "stepwise": ("f1", "uas"), "blocks": ("f1",), "soft": ("uas",), "direct": ("uas",)}


def column(files: dict[str, Path]) -> dict[str, str]:
    found = {method: scores(*projected(**files, method=method)) for method in MAKES}
    cells = {f"{method} ({', '.join(names)})": cell(found[method], *names) for method, names in MAKES.items()}
    baseline = max(found["rca"][f"{side}_branching_f1"] for side in ("left", "right"))
    return cells | {"better branching (f1)": f"{baseline:.1f}"}


def main() -> None:
    bitexts = corpora.pud_bitexts() | {"de SMULTRON": corpora.smultron()}
    print_columns("From English, without punctuation", {name: column(files) for name, files in bitexts.items()})


if __name__ == "__main__":
    main()
