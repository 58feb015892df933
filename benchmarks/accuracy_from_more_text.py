"""What more text adds.

The same sentences, about 500 at even steps, are scored as the corpus around them grows. Welsh has the corrector that
lacks its fold. In the last table, the 1,000 pairs of Turkish PUD are scored with and without a Bible after them.
"""

import gzip
import re
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from harness import corpora, folds, page, raw_sets
from harness.projecting import beside, cell, gold_of, scores

from treecast import pipeline
from treecast.schemas.settings.encoding import AUTO, NONE

SCORED = 500
SIDES = ("source", "target")


def lines_of(files: dict) -> list[tuple[str, str]]:
    return list(zip(*(files[side].read_text(encoding="utf-8").splitlines() for side in SIDES), strict=True))


def row(pairs: list[tuple[str, str]], gold) -> dict:
    """The gold trees are those of the first pairs."""
    found = {"pairs": len(pairs)}
    for title, corrector in (("uncorrected", NONE), ("corrected", AUTO)):
        with tempfile.TemporaryDirectory() as folder:
            files = {side: Path(folder, side) for side in SIDES}
            for number, path in enumerate(files.values()):
                path.write_text("".join(f"{pair[number]}\n" for pair in pairs), encoding="utf-8")
            pipeline.project(**files, tokenise="source", corrector=corrector, output=Path(folder, "run"))
            trees = pq.read_table(Path(folder, "run", "treebank"), filters=[("id", "<", len(gold))])
        found[title] = cell(scores(*beside(trees, gold)), "uas", "las")
    return found


def growing(files: dict, gold: Path) -> list[dict]:
    pairs = lines_of(files)
    scored = np.arange(0, len(pairs), round(len(pairs) / SCORED))
    order = [*scored, *np.random.default_rng(0).permutation(np.setdiff1d(np.arange(len(pairs)), scored))]
    trees = gold_of(gold).take(scored)
    return [row([pairs[at] for at in order[:size]], trees) for size in (len(scored), 1000, 1700, len(pairs))]


def turkish_bible() -> list[tuple[str, str]]:
    """The target is split at its punctuation, since the job is told that it is tokenised."""
    paths = (corpora.data() / "bible" / f"{name}.txt.gz" for name in ("engwebp", "turytc"))
    verses = zip(*(gzip.decompress(path.read_bytes()).decode().split("\n") for path in paths), strict=True)
    usable = [pair for pair in verses if all(side.strip() and "<range>" not in side for side in pair)]
    return [(source, " ".join(re.findall(r"\w+(?:['’]\w+)*|\S", target))) for source, target in usable]


def main():
    yield page.table(growing(raw_sets.files_of("naq"), raw_sets.gold_path("naq")), title="UAS / LAS of Khoekhoe")
    with folds.left_out("cy"):
        yield page.table(growing(folds.files_of("cy"), folds.gold_path("cy")), title="UAS / LAS of Welsh")
    pud = lines_of(raw_sets.files_of("tr"))
    gold = gold_of(raw_sets.gold_path("tr"))
    yield page.table([row(pud, gold), row(pud + turkish_bible(), gold)], title="UAS / LAS of Turkish PUD")
