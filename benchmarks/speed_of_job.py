"""The job against plainer ways.

Each comparison uses the synthetic pairs and one worker, and both sides give equal scores or treebanks. "A researcher"
is a typical research script, with treelets and counts in Python and CKY in Numba. The "trusting" reader splits whole
files into records without checks, and the "tolerant" one is treecast's.
"""

import contextlib
import io
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from harness import corpora, page, researcher
from harness.measure import side_by_side
from harness.projecting import default_trees

from treecast import pipeline
from treecast.kernels.base.strings import Strings
from treecast.kernels.scanners.records import conllu_starts
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.reading.corpus import Corpus, open_corpus
from treecast.transforms.reading.framing import records_table
from treecast.transforms.reading.in_step import SizeWatch, link_stretch
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs
from treecast.transforms.reading.shards import choose_shard_size, cut_shards

PAIRS = 20_000
FEW_PAIRS = 2000


def _open(files: dict[str, Path]) -> Corpus:
    return open_corpus([str(files["source"])], str(files["target"]), [str(files["links"])])


def _read(corpus: Corpus) -> PlainPasses:
    shards = cut_shards(in_lockstep(corpus.origins), corpus, choose_shard_size(corpus, 1))
    return PlainPasses(shards).rewrite("read", check_pairs, form=corpus.form)


def _job(files: dict[str, Path], run: Path, preset: str | None) -> None:
    with contextlib.redirect_stderr(io.StringIO()):
        pipeline.project(**files, output=run, preset=preset, workers=1, overwrite=True)


def _timed(function, *arguments):
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def _check_scores(treebank: pa.Table, scores: list[float]) -> None:
    rules = arrays.lengths(treebank["tokens"]) - 1
    parsed = (np.array(treebank["fallback"].to_pylist()) != "smoothed") & (rules > 0)
    linked = arrays.lengths(treebank["links"]) > 0
    assert np.array_equal(np.isfinite(scores)[linked & (rules > 0)], parsed[linked & (rules > 0)])
    quality = arrays.numbers(treebank["quality"], np.float64)
    np.testing.assert_allclose(np.log(quality[parsed & linked]), (scores / rules)[parsed & linked], atol=1e-3)


def _ratios(title: str, seconds: dict[str, float], pairs: int) -> str:
    fastest = min(seconds.values())
    rows = [
        {"": name, "CPU s": s, "pairs/s": pairs / s, "times the fastest": s / fastest} for name, s in seconds.items()
    ]
    return page.table(rows, 2, title)


def against_a_researcher():
    files = corpora.synthetic_pairs(FEW_PAIRS)
    with tempfile.TemporaryDirectory() as folder:
        _job(files, Path(folder), "paper")
        researcher.best_scores(researcher.read_files(files)[:100])
        _, ours = _timed(_job, files, Path(folder), "paper")
        scores, theirs = _timed(lambda: researcher.best_scores(researcher.read_files(files)))
        _check_scores(pq.read_table(Path(folder, "treebank")), scores)
    yield _ratios(f"The paper preset on {FEW_PAIRS:,} pairs", {"treecast": ours, "a researcher": theirs}, FEW_PAIRS)


def overhead_of_beam():
    files = corpora.synthetic_pairs(PAIRS)
    with tempfile.TemporaryDirectory() as folder:
        run, plain = Path(folder, "run"), Path(folder, "plain")

        def in_a_loop() -> None:
            for number, batch in enumerate(default_trees(_read(_open(files))).batches):
                storage.write_parquet(str(plain / f"{number:06}.parquet"), batch)

        _job(corpora.pud_linked("fr"), run, None)
        seconds = side_by_side({"plain loop, in memory": in_a_loop, "Beam job": lambda: _job(files, run, None)}, 1)
        assert pq.read_table(run / "treebank") == pq.read_table(plain)
    yield _ratios(f"The default on {PAIRS:,} pairs", seconds, PAIRS)


def _trusting_records(path: Path) -> pa.Array:
    """Records cut at once from the whole file, with no thought of compression, marks, encodings or sizes."""
    data = np.fromfile(path, np.uint8)
    bounds = np.concatenate([[0], np.flatnonzero(data == ord("\n")) + 1])
    firsts = np.flatnonzero(conllu_starts(data, bounds)) if path.suffix == ".conllu" else np.arange(len(bounds) - 1)
    text = arrays.from_strings(Strings(data, np.append(bounds[firsts], len(data))))
    return records_table(text, str(path), firsts + 1).to_struct_array()


def cost_of_tolerance():
    for source in ("en.trees", "en.conllu"):
        corpus = _open(files := corpora.synthetic_pairs(PAIRS, source))

        def trusting(files=files, corpus=corpus) -> None:
            columns = {role: _trusting_records(path) for role, path in files.items()}
            rows = pa.table({"id": np.arange(PAIRS), **columns})
            for shard in cut_shards([rows], corpus, 8000):
                check_pairs(shard, corpus.form)

        def tolerant(corpus=corpus, watched=False) -> None:
            watch = SizeWatch(list(corpus.origins))
            for shard in cut_shards(in_lockstep(corpus.origins), corpus, 8000):
                checked = check_pairs(shard, corpus.form)
                if watched:
                    watch.add(shard)
                    link_stretch(shard, checked)

        contenders = {
            "trusting": trusting,
            "tolerant": tolerant,
            "with the out-of-step check": lambda: tolerant(watched=True),
        }
        yield _ratios(f"Reading {PAIRS:,} clean pairs, {source}", side_by_side(contenders), PAIRS)


def main():
    yield from against_a_researcher()
    yield from overhead_of_beam()
    yield from cost_of_tolerance()
