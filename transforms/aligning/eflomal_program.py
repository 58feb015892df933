"""Run eflomal's program, and write and read its files.

The package's Python wrapper will not do: it splits tokens at white space, loops over them in Python, and cannot
limit threads.
"""

import ctypes
import importlib.util
import math
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from treecast.schemas.errors import InputError, TreecastError
from treecast.transforms.aligning.eflomal_priors import Text, prior_sections
from treecast.transforms.reading.symmetrise import FlatLinks

_SET_PARENT_DEATH_SIGNAL = 1
_SAMPLERS = 3
_MAX_SWEEPS = 32
_SWEEPS_WITH_PRIORS = 8


def sample_links(source: Text, target: Text, priors: pa.Table, threads: int | None) -> tuple[FlatLinks, FlatLinks]:
    pairs = len(source.offsets) - 1
    if len(source.offsets) != len(target.offsets):
        raise InputError(f"The source has {pairs} sentences, but the target has {len(target.offsets) - 1}.")
    if len(source.words) == 0 or len(target.words) == 0:
        return _parse_links(b""), _parse_links(b"")
    sweeps = _sweeps(pairs, priors.num_rows > 0)
    with tempfile.TemporaryDirectory(prefix="treecast-eflomal-") as name:
        folder = Path(name)
        _write_text(folder / "source", source)
        _write_text(folder / "target", target)
        _write_priors(folder / "priors", priors, source, target)
        files = ["-s", "source", "-t", "target", "-p", "priors", "-f", "forward", "-r", "backward"]
        _run([*files, *sweeps, "-n", str(_SAMPLERS), "-m", "3", "-q"], folder, threads)
        return _read_links(folder / "forward", pairs), _read_links(folder / "backward", pairs)


def _sweeps(pairs: int, has_priors: bool) -> list[str]:
    """eflomal's own schedule for its three models, capped where more sweeps gain little."""
    last = min(max(2, round(5000 / math.sqrt(pairs))), _SWEEPS_WITH_PRIORS if has_priors else _MAX_SWEEPS)
    return ["-1", str(max(2, last // 4)), "-2", str(max(1, last // 4)), "-3", str(last)]


def _run(arguments: list[str], folder: Path, threads: int | None) -> None:
    threads = threads or os.cpu_count() or 1
    # The outer level of threads takes the two directions, and the inner level their samplers.
    levels = f"{min(threads, 2)},{min(max(threads // 2, 1), _SAMPLERS)}"
    with subprocess.Popen(
        [_program(), *arguments],
        cwd=folder,
        env={**os.environ, "OMP_NUM_THREADS": levels},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        preexec_fn=_die_with_parent(),
    ) as process:
        try:
            output, _ = process.communicate()
        finally:
            process.kill()
            process.wait()
    if process.returncode != 0:
        message = output.decode(errors="replace").strip()
        raise TreecastError(f"eflomal failed with status {process.returncode}. {message}".strip())


def _die_with_parent() -> Callable[[], object] | None:
    """Have Linux end the program if our process is killed, or leaves while a thread still waits for it."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))


def _program() -> Path:
    package = importlib.util.find_spec("eflomal")
    if package is None or package.origin is None:
        raise InputError("The eflomal aligner is not installed. Run: pip install eflomal")
    return Path(package.origin).absolute().parent / "bin" / "eflomal"


def _write_text(path: Path, text: Text) -> None:
    """Each sentence is its length and then its words."""
    lengths = np.diff(text.offsets)
    numbers = np.insert(text.words, text.offsets[:-1], lengths)
    _write_numbers(path, [len(lengths), len(text.vocabulary)], [pa.table({"number": numbers})])


def _write_numbers(path: Path, header: list[int], tables: list[pa.Table]) -> None:
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    with path.open("wb") as file:
        file.write(" ".join(map(str, header)).encode() + b"\n")
        for table in tables:
            pyarrow.csv.write_csv(table, file, options)


def _read_links(path: Path, pairs: int) -> FlatLinks:
    content = path.read_bytes()
    if content.count(b"\n") != pairs:  # eflomal does not check its writes.
        raise TreecastError(f"eflomal's output is cut short. Is the disk of {path.parent.parent} full?")
    return _parse_links(content)


def _parse_links(content: bytes) -> FlatLinks:
    characters = np.frombuffer(content, np.uint8)
    pair = np.searchsorted(np.flatnonzero(characters == ord("\n")), np.flatnonzero(characters == ord("-")))
    positions = np.fromstring(content.replace(b"-", b" "), np.int32, 2 * len(pair), sep=" ")
    return FlatLinks(pair.astype(np.int32), positions[0::2], positions[1::2])


def _write_priors(path: Path, priors: pa.Table, source: Text, target: Text) -> None:
    sections = prior_sections(priors, source, target)
    sizes = [len(source.vocabulary) + 1, len(target.vocabulary) + 1]
    _write_numbers(path, sizes + [section.num_rows for section in sections], sections)
