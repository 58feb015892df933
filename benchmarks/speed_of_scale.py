"""The command as users run it: start-up, workers, and corpus size. Run these on an idle machine."""

import json
import sys
import tempfile
from pathlib import Path

import corpora
import pyarrow.parquet as pq
from measure import TREECAST, Usage, print_table, run_command

SAMPLE = Path(__file__).parents[1] / "examples" / "sample"
SAMPLE_FILES = {"source": SAMPLE / "en.trees", "target": SAMPLE / "es.txt", "links": SAMPLE / "en-es.links"}


def _project(files: dict[str, Path], run: Path, *more: object) -> Usage:
    return run_command(TREECAST, "project", *corpora.as_flags(files), "-o", run, "--overwrite", *more)


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "import apache_beam, numba": lambda: run_command(sys.executable, "-c", "import apache_beam, numba"),
            "the bundled sample": lambda: _project(SAMPLE_FILES, Path(folder)),
        }
        rounds = [{name: command().seconds for name, command in commands.items()} for _ in range(4)]
    seconds = {name: min(taken[name] for taken in rounds) for name in commands}
    print_table("A warm start", [{"": n, "s": s, "times": s / min(seconds.values())} for n, s in seconds.items()], 2)


def two_workers() -> None:
    files = corpora.synthetic_pairs(200_000)
    with tempfile.TemporaryDirectory() as folder:
        _project(SAMPLE_FILES, Path(folder, "1"))
        usages = {n: _project(files, Path(folder, str(n)), "--workers", n) for n in (1, 2)}
        assert pq.read_table(Path(folder, "1", "treebank")) == pq.read_table(Path(folder, "2", "treebank"))
    rows = [
        {"workers": n, **usage._asdict(), "speed-up": usages[1].seconds / usage.seconds} for n, usage in usages.items()
    ]
    print_table("The default on 200,000 pairs, start-up included", rows, 2)


def cost_of_the_default() -> None:
    files = corpora.synthetic_pairs(200_000)
    with tempfile.TemporaryDirectory() as folder:
        usages = {}
        for name, flags in (("paper preset", ["--preset=paper"]), ("default", [])):
            _project(SAMPLE_FILES, Path(folder), *flags)
            usages[name] = _project(files, Path(folder), "--workers=2", *flags)
    least = usages["paper preset"].cpu_seconds
    rows = [{"": name, **usage._asdict(), "times the CPU": usage.cpu_seconds / least} for name, usage in usages.items()]
    print_table("200,000 pairs with 2 workers", rows, 2)


def ten_times_the_pairs() -> None:
    rows, stages = [], []
    for count in (200_000, 2_000_000):
        files = corpora.synthetic_pairs(count)
        with tempfile.TemporaryDirectory(dir=corpora.cache()) as folder:
            _project(SAMPLE_FILES, Path(folder))
            usage = _project(files, Path(folder), "--workers", 2)
            manifest = json.loads(Path(folder, "manifest.json").read_text())
            written = sum(path.stat().st_size for path in Path(folder, "treebank").iterdir())
        assert manifest["counts"]["trees"] + manifest["counts"]["rejects"] == count
        sizes = {"input MB": sum(path.stat().st_size for path in files.values()) / 1e6, "treebank MB": written / 1e6}
        busy = usage.cpu_seconds / usage.seconds / 2  # A straggler would leave one worker idle.
        rows.append({"pairs": count, "shards": manifest["shards"], **usage._asdict(), "busy": busy, **sizes})
        stages.append({"pairs": count, **manifest["stage_seconds"]})
    ratios = {name: rows[1][name] / rows[0][name] for name in Usage._fields}
    print_table("The default with 2 workers", [*rows, {"pairs": "ratio", **ratios}], 2)
    print_table("Seconds in each stage", stages)
