"""From a Bible to a parser.

`project` runs on the World English Bible and a Wolof Bible from eBible, unchanged. A parser trained on the result
parses the gold words of UD Wolof's dev set, which is unrelated text, with `--retag`. The smaller rows use evenly spaced
verses.
"""

import gzip
import tempfile
from pathlib import Path

from harness import corpora, page
from harness.measure import TREECAST, run_command

from treecast import pipeline


def some_verses(count: int, folder: Path) -> dict[str, Path]:
    sides = [gzip.decompress(path.read_bytes()).split(b"\n") for path in corpora.bible().values()]
    verses = [
        pair for pair in zip(*sides, strict=True) if all(line.strip() and b"<range>" not in line for line in pair)
    ]
    files = {role: folder / role for role in corpora.bible()}
    for side, path in enumerate(files.values()):
        path.write_bytes(b"".join(verses[step * len(verses) // count][side] + b"\n" for step in range(count)))
    return files


def row(count: int | None) -> dict:
    gold = corpora.data() / "bible" / "wo-dev.conllu"
    with tempfile.TemporaryDirectory() as folder:
        files = some_verses(count, Path(folder)) if count else corpora.bible()
        run, model, parsed = (Path(folder, name) for name in ("run", "model", "parsed"))
        projecting = run_command(TREECAST, "project", *corpora.as_flags(files), "-o", run)
        training = run_command(TREECAST, "train", run, "-o", model)
        parsing = run_command(TREECAST, "parse", model, "--text", gold, "--retag", "-o", parsed)
        found = pipeline.evaluate(parsed, gold=gold)
    return {
        "verses": count or "all",
        "UAS": found["uas"],
        "LAS": found["las"],
        "`project`, CPU s": round(projecting.cpu_seconds),
        "`train`, CPU s": round(training.cpu_seconds),
        "peak MiB": round(max(usage.peak_mib for usage in (projecting, training, parsing))),
    }


def main():
    yield page.table(list(map(row, (1000, 5000, None))))
