"""What the encoder costs.

Whole commands are timed on 1,000 raw English-Spanish PUD pairs and on the Wolof Bible.
"""

import tempfile
from pathlib import Path

from harness import corpora, page, raw_sets
from harness.measure import TREECAST, run_command


def row(name: str, files: dict, *words: str) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        usage = run_command(TREECAST, *words, *corpora.as_flags(files), "-o", Path(folder, "output"))
    return {
        "": name,
        "command": f"`{' '.join(words)}`",
        "CPU s": round(usage.cpu_seconds),
        "peak MiB": round(usage.peak_mib),
    }


def main():
    texts = {"PUD": raw_sets.pud_from_raw_text("es"), "Bible": corpora.bible()}
    rows = [row("PUD", texts["PUD"], "align", "--aligner", "neural")]
    rows += [
        row(name, files, "project", "--encoder", choice) for name, files in texts.items() for choice in ("none", "auto")
    ]
    yield page.table(rows)
