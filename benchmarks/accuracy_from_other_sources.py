"""From Spanish, Portuguese, French and Russian.

These treebanks of the folds have a second translation. Each is given as `--bitext`, with its gold words and no other
annotation, and only with the sentences that have both translations. `--translation` chooses the source, and the
corrector has not seen the language's fold.
"""

import tempfile
from pathlib import Path

import numpy as np
from harness import folds, page
from harness.field import field_file
from harness.projecting import cell, job_scores

SETS = [
    ("gub", "Portuguese", "text_port"),
    ("gub", "Spanish", "text_spa"),
    ("br", "French", "text[fra]"),
    ("ckt", "Russian", "text[rus]"),
]
ARCS = ("uas", "las")


def measure(code: str, comment: str, **options: str) -> tuple[dict, dict]:
    """Return the scores from English and from the other language."""
    files = (folds.gold_path(code), field_file(folds.gold_path(code)))
    blocks = zip(*(path.read_text(encoding="utf-8").strip().split("\n\n") for path in files), strict=True)
    kept = [pair for pair in blocks if f"# {comment} = " in pair[1]]
    with tempfile.TemporaryDirectory() as scratch, folds.left_out(code):
        gold, bitext = (Path(scratch) / name for name in ("gold.conllu", "bitext.conllu"))
        for path, own in zip((gold, bitext), zip(*kept, strict=True), strict=True):
            path.write_text("".join(f"{block}\n\n" for block in own), encoding="utf-8")
        return tuple(job_scores(gold, bitext=bitext, translation=name, **options) for name in ("en", comment))


def main():
    found = {f"{folds.name_of(code)} from {source}": measure(code, comment) for code, source, comment in SETS}
    sides = zip(*found.values(), strict=True)
    found["mean"] = tuple({name: np.mean([own[name] for own in side]) for name in ARCS} for side in sides)
    rows = [
        {
            "": name,
            "pairs": other.get("sentences", ""),
            "from it": cell(other, *ARCS),
            "from English": cell(english, *ARCS),
        }
        for name, (english, other) in found.items()
    ]
    yield page.table(rows, title="UAS / LAS")
