"""From a Bible to a parser.

`project` on the World English Bible and a Wolof Bible as eBible publishes them, then `train`, then `parse --retag` on
the gold words of UD Wolof's dev set, which is unrelated text.
"""

import tempfile
from pathlib import Path

from harness import corpora, page
from harness.measure import TREECAST, run_command

from treecast import pipeline


def main():
    gold = corpora.data() / "bible" / "wo-dev.conllu"
    with tempfile.TemporaryDirectory() as folder:
        run, model, parsed = (Path(folder, name) for name in ("run", "model", "parsed"))
        usages = {
            "`project`": run_command(TREECAST, "project", *corpora.as_flags(corpora.bible()), "-o", run),
            "`train`": run_command(TREECAST, "train", run, "-o", model),
            "`parse`": run_command(TREECAST, "parse", model, "--text", gold, "--retag", "-o", parsed),
        }
        found = pipeline.evaluate(parsed, gold=gold)
    yield page.table([{"sentences": found["sentences"], "UAS": found["uas"], "LAS": found["las"]}])
    yield page.table([{"": name, "CPU s": u.cpu_seconds, "peak MiB": u.peak_mib} for name, u in usages.items()], 0)
