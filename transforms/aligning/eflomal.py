"""Align with eflomal (Östling and Tiedemann 2016), which learns from the corpus itself.

Its program is run directly: the package's Python wrapper splits tokens at white space, loops over
them in Python, and cannot limit threads. The program seeds itself, so no two runs agree exactly.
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

from treecast.kernels.jit import Ints, Longs
from treecast.kernels.symmetrise import BOTH, HEURISTIC_BY_NAME, choose_links
from treecast.schemas.errors import InputError, TreecastError
from treecast.transforms.aligning.symmetrise import FlatLinks, unite, weighted_links

MAX_WORDS = 1023  # eflomal's limit. A pair with a longer sentence gets no links.

_SET_PARENT_DEATH_SIGNAL = 1
_STEM_LETTERS = 4
_SAMPLERS = 3
_MAX_SWEEPS = 32
_SWEEPS_WITH_PRIORS = 8
_MAX_FERTILITY = 7
_SAME_STEM_COUNT = 1.0

_AGREED_WEIGHT = 0.95
_GROWN_WEIGHT = 0.45
_STRAY_WEIGHT = 0.2

# One row per count. Each kind, in the order in which eflomal reads them, uses only some columns.
_PRIORS = pa.schema(
    {
        "kind": pa.string(),
        "source": pa.string(),
        "target": pa.string(),
        "number": pa.int32(),
        "count": pa.float32(),
    }
)
_COLUMNS_OF_KIND = {
    "translation": ["source", "target"],
    "forward jump": ["number"],
    "backward jump": ["number"],
    "source fertility": ["source", "number"],
    "target fertility": ["target", "number"],
}


class _Text(NamedTuple):
    """One side of a corpus, with its words as numbers."""

    vocabulary: pa.StringArray
    words: Ints
    offsets: Longs

    def words_at(self, pair: Ints, position: Ints) -> Ints:
        words: Ints = self.words[self.offsets[pair] + position]
        return words


def align_corpus(source: pa.ListArray, target: pa.ListArray, threads: int | None = None) -> pa.ListArray:
    """Train on the pairs and align them. Only links that both directions found weigh more than 0.5."""
    forward, backward = _align(_encode(source), _encode(target), _PRIORS.empty_table(), threads)
    return _weigh(forward, backward, len(source))


def train_priors(source: pa.ListArray, target: pa.ListArray, threads: int | None = None) -> bytes:
    """Train on a sample, and return what was learnt as a compressed Arrow stream."""
    texts = _encode(source), _encode(target)
    priors = _count_priors(*texts, *_align(*texts, _PRIORS.empty_table(), threads))
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, _PRIORS, options=pa.ipc.IpcWriteOptions(compression="zstd")) as stream:
        stream.write_table(priors)
    return bytes(sink.getvalue())


def align_with_priors(
    source: pa.ListArray, target: pa.ListArray, priors: bytes, threads: int | None = None
) -> pa.ListArray:
    """Align one shard as `align_corpus` would, helped by the result of `train_priors`."""
    counts = pa.ipc.open_stream(priors).read_all()
    forward, backward = _align(_encode(source), _encode(target), counts, threads)
    return _weigh(forward, backward, len(source))


def _encode(sentences: pa.ListArray) -> _Text:
    """Number the lower-cased stems. Cutting words short is a stemmer that needs no language."""
    lengths = pc.list_value_length(sentences).fill_null(0).to_numpy()
    fits = lengths <= MAX_WORDS
    tokens = pc.list_flatten(sentences.filter(pa.array(fits)))
    stems = pc.utf8_slice_codeunits(pc.utf8_lower(tokens), 0, _STEM_LETTERS).dictionary_encode()
    offsets = np.concatenate([[0], np.cumsum(lengths * fits)])
    return _Text(stems.dictionary.cast(pa.string()), stems.indices.to_numpy(), offsets)


def _weigh(forward: FlatLinks, backward: FlatLinks, pairs: int) -> pa.ListArray:
    candidates = unite(forward, backward, pairs)
    grown = choose_links(candidates, HEURISTIC_BY_NAME["grow-diag"])
    weights = np.select([candidates.directions == BOTH, grown], [_AGREED_WEIGHT, _GROWN_WEIGHT], _STRAY_WEIGHT)
    return weighted_links(candidates, weights.astype(np.float32))


def _align(source: _Text, target: _Text, priors: pa.Table, threads: int | None) -> tuple[FlatLinks, FlatLinks]:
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


def _write_text(path: Path, text: _Text) -> None:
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


def _write_priors(path: Path, priors: pa.Table, source: _Text, target: _Text) -> None:
    """Write the counts that concern these texts, in their numbering. Word 0 is eflomal's null word."""
    # Names, numbers and punctuation tend to stay as they are, which a small corpus cannot show.
    same = source.vocabulary
    copies = _priors("translation", source=same, target=same, count=np.full(len(same), _SAME_STEM_COUNT))
    priors = pa.concat_tables([priors, copies])
    for side, text in (("source", source), ("target", target)):
        words = pc.add(pc.index_in(priors[side], text.vocabulary), 1)
        priors = priors.set_column(_PRIORS.get_field_index(side), side, words)
    sections = [_section(priors, kind) for kind in _COLUMNS_OF_KIND]
    sizes = [len(source.vocabulary) + 1, len(target.vocabulary) + 1]
    _write_numbers(path, sizes + [section.num_rows for section in sections], sections)


def _section(priors: pa.Table, kind: str) -> pa.Table:
    """Sum the counts of one kind. eflomal would add repeats as if their bits were integers."""
    keys = _COLUMNS_OF_KIND[kind]
    known = priors.filter(pc.equal(priors["kind"], kind)).select([*keys, "count"]).drop_null()
    return known.group_by(keys, use_threads=False).aggregate([("count", "sum")]).select([*keys, "count_sum"])


def _count_priors(source: _Text, target: _Text, forward: FlatLinks, backward: FlatLinks) -> pa.Table:
    mirrored = FlatLinks(backward.pair, backward.target, backward.source)
    return pa.concat_tables(
        [
            _count_translations(source, target, forward, backward),
            _count_jumps("forward jump", source, forward),
            _count_jumps("backward jump", target, mirrored),
            _count_fertilities("source", source, forward),
            _count_fertilities("target", target, mirrored),
        ]
    )


def _count_translations(source: _Text, target: _Text, forward: FlatLinks, backward: FlatLinks) -> pa.Table:
    links = FlatLinks(*(np.concatenate(both) for both in zip(forward, backward, strict=True)))
    sources, targets, counts = _count_distinct(
        source.words_at(links.pair, links.source), target.words_at(links.pair, links.target)
    )
    stems = {"source": source.vocabulary.take(sources), "target": target.vocabulary.take(targets)}
    return _priors("translation", **stems, count=counts / 2)


def _count_jumps(kind: str, source: _Text, links: FlatLinks) -> pa.Table:
    """Count the moves in the source from link to link, from before its start to after its end."""
    is_first = np.diff(links.pair, prepend=-1) != 0
    is_last = np.diff(links.pair, append=-1) != 0
    arrivals = links.source - np.where(is_first, -1, np.roll(links.source, 1))
    exits = (np.diff(source.offsets)[links.pair] - links.source)[is_last]
    jumps, counts = np.unique(np.concatenate([arrivals, exits]), return_counts=True)
    return _priors(kind, number=jumps, count=counts)


def _count_fertilities(side: str, source: _Text, links: FlatLinks) -> pa.Table:
    links_per_word = np.bincount(source.offsets[links.pair] + links.source, minlength=len(source.words))
    capped = np.minimum(links_per_word, _MAX_FERTILITY).astype(np.int32)
    words, fertilities, counts = _count_distinct(source.words, capped)
    stems = {side: source.vocabulary.take(words)}
    return _priors(f"{side} fertility", **stems, number=fertilities, count=counts)


def _count_distinct(first: Ints, second: Ints) -> tuple[Longs, Longs, Longs]:
    keys, counts = np.unique(first.astype(np.int64) << 32 | second, return_counts=True)
    return keys >> 32, keys & 0xFFFFFFFF, counts


def _priors(kind: str, **columns: pa.Array) -> pa.Table:
    rows = len(columns["count"])
    unused = {field.name: pa.nulls(rows, field.type) for field in _PRIORS}
    return pa.table({**unused, "kind": pa.repeat(kind, rows), **columns}).cast(_PRIORS, safe=False)
