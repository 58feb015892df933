"""The cost of the report.

Times exclude Python's start-up. The largest run repeats the Parquet parts of the previous one.
"""

import json
import os
import shutil
import tempfile
import time
from pathlib import Path

from harness import page
from harness.corpora import synthetic_pairs

from treecast import pipeline
from treecast.pipeline import report

SAMPLE = Path(__file__).parents[1] / "examples" / "sample"


def repeated(run: Path, copy: Path, times: int) -> Path:
    """A run whose Parquet parts are hard links to those of another, many times over."""
    shutil.copytree(run, copy)
    parts = sorted((copy / "treebank").iterdir())
    for number in range(len(parts), times * len(parts)):
        os.link(parts[number % len(parts)], copy / "treebank" / f"part-{number:06}.parquet")
    manifest = json.loads((copy / "manifest.json").read_text())
    manifest["counts"] |= {name: times * manifest["counts"][name] for name in ("pairs", "trees")}
    del manifest["checksum"]
    (copy / "manifest.json").write_text(json.dumps(manifest))
    return copy


def cost(run: Path) -> dict[str, float]:
    started = time.process_time()
    size = os.path.getsize(report(run))
    trees = json.loads((run / "manifest.json").read_text())["counts"]["trees"]
    return {"trees": trees, "CPU seconds": round(time.process_time() - started, 2), "MB": round(size / 1e6, 2)}


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large, huge = (Path(folder) / name for name in ("small", "large", "huge"))
        pipeline.project(
            source=SAMPLE / "en.trees", target=SAMPLE / "es.tagged", links=SAMPLE / "en-es.links", output=small
        )
        pipeline.project(**synthetic_pairs(20_000), output=large, preset="paper")
        yield page.table([cost(run) for run in (small, large, repeated(large, huge, 200))], 2)
