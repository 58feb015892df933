"""From a Bible to a parser.

`project` runs on the World English Bible and a Wolof or a Turkish Bible from eBible, unchanged. A parser of each family
is trained on the result, and parses unrelated gold words with `--retag`: UD Wolof's dev set, or Turkish PUD. Training
includes the chart parser for constituents. So does the speed, which is that of `load_parser` on the test sentences.
"""

import tempfile
from pathlib import Path

from harness import corpora, page, raw_sets
from harness.measure import TREECAST, cpu_seconds, run_command
from harness.projecting import gold_of

from treecast import pipeline


def speed(model: Path, gold: Path) -> int:
    texts = [" ".join(tokens) for tokens in gold_of(gold)["tokens"].to_pylist()]
    parser = pipeline.load_parser(model)
    parser.parse_many(texts[:10])
    return round(len(texts) / cpu_seconds(lambda: parser.parse_many(texts)))


def rows(language: str, bible: str, gold: Path) -> list[dict]:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        pipeline.project(**corpora.bible() | {"target": corpora.data() / "bible" / f"{bible}.txt.gz"}, output=run)
        for family in ("linear", "network"):
            model, parsed = Path(folder, family), Path(folder, f"by {family}")
            training = run_command(TREECAST, "train", run, "--family", family, "--workers", 1, "-o", model)
            pipeline.parse(model, text=gold, retag=True, output=parsed)
            scores = pipeline.evaluate(parsed, gold=gold)
            cost = {"`train`, CPU s": round(training.cpu_seconds), "peak MiB": round(training.peak_mib)}
            row = {"": language, "family": family, "UAS": scores["uas"], "LAS": scores["las"]}
            found.append(row | cost | {"sentences a CPU second": speed(model, gold)})
    return found


def main():
    wolof = rows("Wolof", "wolmbs", corpora.data() / "bible" / "wo-dev.conllu")
    yield page.table(wolof + rows("Turkish", "turytc", raw_sets.gold_path("tr")))
