"""Align with eflomal (Östling and Tiedemann 2016), which learns from the corpus itself.

Its program seeds itself, so no two runs agree exactly. We run that program directly, because the package's Python
wrapper splits tokens at white space, loops over them in Python, and cannot limit threads.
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
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from treecast.kernels.aligning.symmetrise import BOTH, HEURISTIC_BY_NAME, kept_by_heuristic
from treecast.schemas.errors import InputError, TreecastError
from treecast.transforms.aligning.eflomal_priors import PRIORS, Text, count_priors, prior_sections
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import token_sides, with_links
from treecast.transforms.passes.moves import Passes, Titled
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.reading.symmetrise import FlatLinks, unite, weighted_links

MAX_WORDS = 1023  # eflomal's limit. A pair with a longer sentence gets no links.

_STEM_LETTERS = 4
_AGREED_WEIGHT = 0.95
_GROWN_WEIGHT = 0.45
_STRAY_WEIGHT = 0.2
_SET_PARENT_DEATH_SIGNAL = 1
_SAMPLERS = 3
_MAX_SWEEPS = 32
_SWEEPS_WITH_PRIORS = 8


def align_corpus(source: pa.ListArray, target: pa.ListArray, threads: int | None = None) -> pa.ListArray:
    """Train on the pairs and align them. Only links that both directions found weigh more than 0.5."""
    forward, backward = sample_links(_encode(source), _encode(target), PRIORS.empty_table(), threads)
    return _weigh(forward, backward, len(source))


def train_priors(source: pa.ListArray, target: pa.ListArray, threads: int | None = None) -> bytes:
    """Train on a sample, and return what was learnt as a compressed Arrow stream."""
    texts = _encode(source), _encode(target)
    priors = count_priors(*texts, *sample_links(*texts, PRIORS.empty_table(), threads))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, PRIORS, options=pa.ipc.IpcWriteOptions(compression="zstd")) as stream:
        stream.write_table(priors)
    return bytes(sink.getvalue())


def align_with_priors(
    source: pa.ListArray, target: pa.ListArray, priors: bytes, threads: int | None = None
) -> pa.ListArray:
    """Align one shard as `align_corpus` would, helped by the result of `train_priors`."""
    counts = pa.ipc.open_stream(priors).read_all()
    forward, backward = sample_links(_encode(source), _encode(target), counts, threads)
    return _weigh(forward, backward, len(source))


def _encode(sentences: pa.ListArray) -> Text:
    """Number the lower-cased stems. Cutting words short is a stemmer that needs no language."""
    lengths = arrays.lengths(sentences)
    fits = lengths <= MAX_WORDS
    tokens = pc.list_flatten(sentences.filter(pa.array(fits)))
    stems = pc.utf8_slice_codeunits(pc.utf8_lower(tokens), 0, _STEM_LETTERS).dictionary_encode()
    return Text(stems.dictionary.cast(pa.string()), stems.indices.to_numpy(), arrays.offsets_from(lengths * fits))


def _weigh(forward: FlatLinks, backward: FlatLinks, pairs: int) -> pa.ListArray:
    candidates = unite(forward, backward, pairs)
    grown = kept_by_heuristic(candidates, HEURISTIC_BY_NAME["grow-diag"])
    weights = np.select([candidates.directions == BOTH, grown], [_AGREED_WEIGHT, _GROWN_WEIGHT], _STRAY_WEIGHT)
    return weighted_links(candidates, weights.astype(np.float32))


class EflomalResult(NamedTuple):
    """For each source: the links of a corpus that fitted in the sample, or else priors for aligning its shards."""

    links: list[pa.Table]
    priors: list[bytes]


def align_statistically(pairs: Passes, sample: int, threads: int | None = None) -> Passes:
    """Train eflomal on at most `sample` pairs, and return all the pairs with their links."""
    trained = pairs.summarise(
        Titled("eflomal", "train eflomal"), sample_words, train_eflomal, size=sample, threads=threads
    )
    return pairs.rewrite(Titled("align", "link the words"), link_by_counts, trained=trained)


def sample_words(pairs: pa.Table, size: int, threads: int | None) -> Sample:
    words = {str(number): source for number, (source, _) in enumerate(token_sides(pairs))}
    return Sample.of(pa.table({"id": pairs["id"], "tokens": pairs["tokens"], **words}), size)


def train_eflomal(sample: Sample, size: int, threads: int | None) -> EflomalResult:
    ids, target, *sources = map(arrays.whole, sample.table().columns)
    if sample.seen > len(ids):
        return EflomalResult([], [train_priors(source, target, threads) for source in sources])
    return EflomalResult([pa.table({"id": ids, "links": align_corpus(s, target, threads)}) for s in sources], [])


def link_by_counts(pairs: pa.Table, trained: EflomalResult) -> pa.Table:
    if trained.links:
        return with_links(pairs, [rows["links"].take(pc.index_in(pairs["id"], rows["id"])) for rows in trained.links])
    each = zip(token_sides(pairs), trained.priors, strict=True)
    return with_links(pairs, [align_with_priors(*sides, priors, threads=1) for sides, priors in each])


def sample_links(source: Text, target: Text, priors: pa.Table, threads: int | None) -> tuple[FlatLinks, FlatLinks]:
    """Run eflomal on two texts, guided by a table of PRIORS, and return its forward and backward links."""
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
    """Return the flags for eflomal's own schedule of its three models, capped where more sweeps gain little."""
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
    """Write a text in eflomal's format, in which each sentence is its length followed by its words."""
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
