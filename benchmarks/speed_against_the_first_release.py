"""Against the first release, and from a warm start.

The first release is commit 48ec755. "The job" is the default method with one worker, on synthetic pairs with source
trees, tags and links. "Reading" detects, streams and checks clean files, with trees or with CoNLL-U on both sides. The
warm run projects 1,000 raw PUD pairs. Each figure is the minimum of several alternating rounds.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from harness import corpora, page, releases
from harness.measure import TREECAST, run_command

from treecast.transforms.io.installation import write_wheel

PAIRS = 20_000
_MAIN = "from treecast.pipeline.cli import main; main()"
_READ = """
import sys, time
from treecast.transforms import read_pairs
def seconds():
    started = time.process_time()
    for _ in read_pairs(*sys.argv[1:]):
        pass
    return time.process_time() - started
print(min(seconds() for _ in range(4)))
"""


def compared(task: str, measure, rounds: int = 2) -> dict:
    """The measure takes the words that choose a version."""
    versions = {"first release": releases.prefix(releases.FIRST), "now": []}
    times = [{name: measure(words) for name, words in versions.items()} for _ in range(rounds)]
    least = {name: min(taken[name] for taken in times) for name in versions}
    return {"": task, **least, "ratio": least["now"] / least["first release"]}


def job(folder: Path, source: str) -> dict:
    flags = [*corpora.as_flags(corpora.synthetic_pairs(PAIRS, source)), "--workers=1", "--overwrite"]

    def measure(version: list[str]) -> float:
        return run_command(*version, TREECAST, "project", *flags, "-o", folder / str(len(version))).cpu_seconds

    return compared(f"the job, {PAIRS:,} pairs from {source}", measure)


def reading(task: str, files: dict[str, Path]) -> dict:
    def measure(version: list[str]) -> float:
        return float(subprocess.check_output([*version, sys.executable, "-P", "-c", _READ, *files.values()]))

    return compared(f"reading {task}", measure)


def repeated(files: dict[str, Path], times: int, folder: Path) -> dict[str, Path]:
    for role, path in files.items():
        (folder / role).write_bytes(path.read_bytes() * times)
    return {role: folder / role for role in files}


def base_install(folder: Path) -> Path:
    """Extras make Beam's own import slower."""
    run_command(sys.executable, "-m", "venv", folder / "base")
    run_command(folder / "base" / "bin" / "pip", "install", write_wheel(str(folder)))
    return folder / "base" / "bin"


def warm_run(folder: Path, install: str, programs: Path) -> dict:
    for role, language in (("source", "en"), ("target", "es")):
        lines = corpora.pud(language).read_text(encoding="utf-8").splitlines(keepends=True)
        texts = (line.removeprefix("# text = ") for line in lines if line.startswith("# text = "))
        (folder / role).write_text("".join(texts), encoding="utf-8")
    files = ["--source", folder / "source", "--target", folder / "target", "-o", folder / "run", "--overwrite"]
    commands = {
        "import": [programs / "python", "-c", "import apache_beam, numba"],
        "job": [programs / "python", "-c", _MAIN, "project", *files],
    }
    times = [{name: run_command(*words).seconds for name, words in commands.items()} for _ in range(5)]
    imports, whole = (min(taken[name] for taken in times) for name in commands)
    return {"": install, "`import apache_beam, numba`": imports, "the warm run": whole, "ratio": whole / imports}


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [
            job(folder, "en.conllu"),
            reading("60,000 pairs from trees", corpora.synthetic_pairs(60_000)),
            reading("50,000 pairs of CoNLL-U", repeated(corpora.pud_linked("fr"), 50, folder)),
        ]
        yield page.table(rows, 2, "CPU seconds")
        installs = {"base install": base_install(folder), "with every extra": Path(TREECAST).parent}
        yield page.table([warm_run(folder, *install) for install in installs.items()], 2, "Seconds")
