"""The whole job, against plainer ways to get the same result."""

import contextlib
import io
import pickle
import tempfile
import time
from pathlib import Path

import corpora
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import researcher
from measure import print_table, side_by_side

from treecast import pipeline
from treecast.kernels.base.strings import Strings
from treecast.kernels.scanners.records import conllu_starts
from treecast.schemas.settings.rca import PAPER, RcaSettings
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.io.reading.corpus import Corpus, open_corpus
from treecast.transforms.io.reading.framing import records_table
from treecast.transforms.io.reading.in_step import SizeWatch, link_stretch
from treecast.transforms.io.reading.lockstep import in_lockstep
from treecast.transforms.io.reading.pairs import check_pairs
from treecast.transforms.io.reading.shards import LARGEST_SHARD, choose_shard_size, cut_shards
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.projection.rca.method import learn_grammar, project_trees

PAIRS = 20_000


def _open(files: dict[str, Path]) -> Corpus:
    return open_corpus([str(files["source"])], str(files["target"]), [str(files["links"])])


def _read(corpus: Corpus) -> PlainPasses:
    shards = cut_shards(in_lockstep(corpus.origins), corpus, choose_shard_size(corpus, 1))
    return PlainPasses(shards).rewrite("read", check_pairs, form=corpus.form)


def _project(pairs: PlainPasses, settings: RcaSettings) -> PlainPasses:
    return project_trees(pairs, learn_grammar(pairs, settings), settings)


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


def _print_ratio(title: str, seconds: dict[str, float], pairs: int) -> None:
    fastest = min(seconds.values())
    rows = [
        {"": name, "CPU s": s, "pairs/s": pairs / s, "times the fastest": s / fastest} for name, s in seconds.items()
    ]
    print_table(title, rows, 2)


def against_the_plain_reading() -> None:
    pairs = PlainPasses([_read(_open(corpora.pud_linked("zh"))).table()[:300]])
    plain_pairs = researcher.plain.pairs_of(pairs.table())

    def plainly() -> list[float]:
        grammar = researcher.plain.grammar(researcher.plain.rule_counts(plain_pairs))
        return [researcher.plain.best_score(pair, grammar) for pair in plain_pairs]

    _project(pairs, PAPER)
    (treebank, ours), (scores, theirs) = _timed(_project, pairs, PAPER), _timed(plainly)
    _check_scores(treebank.table(), scores)
    _print_ratio(
        "The paper preset on 300 pairs of pud-linked en-zh", {"kernels": ours, "plain Python": theirs}, len(scores)
    )


def against_a_researcher() -> None:
    files = corpora.synthetic_pairs(PAIRS)
    with tempfile.TemporaryDirectory() as folder:
        _job(files, Path(folder), "paper")
        researcher.best_scores(researcher.read_files(files)[:100])
        _, ours = _timed(_job, files, Path(folder), "paper")
        scores, theirs = _timed(lambda: researcher.best_scores(researcher.read_files(files)))
        _check_scores(pq.read_table(Path(folder, "treebank")), scores)
    _print_ratio(f"The paper preset on {PAIRS:,} pairs", {"treecast project": ours, "researcher's": theirs}, PAIRS)


def overhead_of_beam() -> None:
    files = corpora.synthetic_pairs(2 * PAIRS)
    with tempfile.TemporaryDirectory() as folder:
        run, plain = Path(folder, "run"), Path(folder, "plain")

        def in_a_loop() -> None:
            for number, batch in enumerate(_project(_read(_open(files)), RcaSettings()).batches):
                storage.write_parquet(str(plain / f"{number:06}.parquet"), batch)

        _job(corpora.pud_linked("fr"), run, None)
        seconds = side_by_side({"plain loop, in memory": in_a_loop, "Beam job": lambda: _job(files, run, None)}, 2)
        assert pq.read_table(run / "treebank") == pq.read_table(plain)
    _print_ratio(f"The default on {2 * PAIRS:,} pairs", seconds, 2 * PAIRS)


class _WeighedPasses(PlainPasses):
    """Notes what Beam would carry: a shard's summary to the merger, and the result to every worker."""

    def __init__(self, batches: list[pa.Table], size: int) -> None:
        super().__init__(batches)
        self.size, self.rows = size, []

    def summarise(self, name, step, finish=None, **inputs):
        result = super().summarise(name, step, finish, **inputs)
        carried = {"summary": step(self.batches[0], **inputs), "result": result}
        self.rows.append({"stage": name} | {kind: len(pickle.dumps(value)) / 1e3 for kind, value in carried.items()})
        return result


def bytes_in_flight() -> None:
    corpus = _open(corpora.synthetic_pairs(10 * PAIRS))
    shards = list(cut_shards(in_lockstep(corpus.origins), corpus, LARGEST_SHARD))
    pairs = _WeighedPasses(PlainPasses(shards).rewrite("read", check_pairs, form=corpus.form).batches, 10 * PAIRS)
    learn_grammar(pairs, RcaSettings())
    print_table(f"Kilobytes that Beam carries, for a shard of {len(shards[0]):,} pairs", pairs.rows, 0)
    with tempfile.TemporaryDirectory() as folder:
        stored = {}
        for name, shard in (("as split", shards[0]), ("as read", pairs.batches[0])):
            storage.write_arrow(path := str(Path(folder, "shard")), shard)
            stored[name] = Path(path).stat().st_size / len(shard)
    print_table("Bytes for each pair in the work folder", [stored], 0)


def _trusting_records(path: Path) -> pa.Array:
    """Records cut at once from the whole file, with no thought of compression, marks, encodings or sizes."""
    data = np.fromfile(path, np.uint8)
    bounds = np.concatenate([[0], np.flatnonzero(data == ord("\n")) + 1])
    firsts = np.flatnonzero(conllu_starts(data, bounds)) if path.suffix == ".conllu" else np.arange(len(bounds) - 1)
    text = arrays.from_strings(Strings(data, np.append(bounds[firsts], len(data))))
    return records_table(text, str(path), firsts + 1).to_struct_array()


def cost_of_tolerance() -> None:
    for source in ("en.trees", "en.conllu"):
        corpus = _open(files := corpora.synthetic_pairs(10 * PAIRS, source))

        def trusting(files=files, corpus=corpus) -> None:
            columns = {role: _trusting_records(path) for role, path in files.items()}
            rows = pa.table({"id": np.arange(10 * PAIRS), **columns})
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
            "and watching the step": lambda: tolerant(watched=True),
        }
        _print_ratio(f"Reading {10 * PAIRS:,} clean pairs, {source}", side_by_side(contenders), 10 * PAIRS)
