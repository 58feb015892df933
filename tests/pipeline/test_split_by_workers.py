"""Workers that read the input in pieces give the rows and the messages of one stream."""

import gzip
import io
import json
import random
import signal
from functools import reduce

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support import processes
from support.corpora import SAMPLE_FILES, as_flags, treebank, write_files
from support.forms import ENGLISH_ROWS, LINES, RAW, in_columns
from treecast.pipeline.runtime import splitting
from treecast.schemas.errors import InputError
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.folders.work import Work
from treecast.transforms.io import storage
from treecast.transforms.passes.summaries import merged
from treecast.transforms.reading import framing, lockstep, streams
from treecast.transforms.reading.corpus import open_corpus
from treecast.transforms.reading.pieces import cutting, plan
from treecast.transforms.reading.pieces import plan as planning

SMALL_PIECES = (
    "from treecast.pipeline.runtime import splitting\n"
    "splitting.LEAST_BYTES_FOR_WORKERS = 0\nsplitting.cutting.PIECE_BYTES = 3000\n"
)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(cutting, "PIECE_BYTES", 3000)
    monkeypatch.setattr(planning, "CHUNK_RECORDS", 7)


def by_pieces(corpus, folder):
    pieces = cutting.cut_pieces(corpus.origins, corpus.file_sizes)
    work = Work(str(folder / "work"))
    found = [splitting._index(number, pieces, corpus, work) for number in range(len(pieces))]
    planned = plan.plan_split(corpus.origins, pieces, {n: each.indexes[n] for n, each in enumerate(found)}, 9)
    for number in range(len(planned.bounds) - 1):
        splitting._gather(number, planned, work)
    shards = (storage.read_arrow(work.shard("split", number)) for number in range(len(planned.bounds) - 1))
    return [row for shard in shards for row in shard.to_pylist()], planned.unequal_counts


def by_stream(corpus):
    rows = []
    try:
        for table in lockstep.in_lockstep(corpus.origins):
            rows += table.to_pylist()
    except lockstep.UnequalCountsError as error:
        return rows, error.counts
    return rows, None


def parquet(rows):
    pq.write_table(pa.Table.from_pylist(rows), file := io.BytesIO(), row_group_size=11)
    return file.getvalue()


TRIPLES = [dict(zip(LINES, row, strict=True)) for row in zip(*LINES.values(), strict=True)]
INPUTS = {
    "CoNLL-U": {"source": [in_columns(rows[:8], comments=["# a"]) for rows in ENGLISH_ROWS], "target": RAW["es"]},
    "indented trees": {"source": [tree.replace(" (", "\n  (") for tree in LINES["source"]], "target": RAW["es"]},
    "compressed": {"source": gzip.compress("\n".join(RAW["en"] * 2).encode(), 0), "target": RAW["es"] * 2},
    "UTF-16 and CR": {"source": "\n".join(RAW["en"]).encode("utf-16"), "target": "\r".join(RAW["es"])},
    "a long line": {"source": [*RAW["en"][:60], "x " * 5000, *RAW["en"][61:]], "target": RAW["es"]},
    "verses": {"source": RAW["en"], "target": [line if n % 7 < 4 else "<range>" for n, line in enumerate(RAW["es"])]},
    "TSV": {"bitext": ["title", "", "source\ttarget\tlinks", *("\t".join(row.values()) for row in TRIPLES)]},
    "JSON Lines": {"bitext": list(map(json.dumps, TRIPLES))},
    "Parquet": {"bitext": parquet(TRIPLES)},
}


@pytest.mark.parametrize("name", INPUTS)
def test_each_format_gives_the_rows_of_the_stream(tmp_path, small_pieces, name):
    files = {role: str(path) for role, path in write_files(tmp_path, **INPUTS[name]).items()}
    corpus = open_corpus([files["source"]] if "source" in files else [], files.get("target"), (), files.get("bitext"))
    assert len(cutting.cut_pieces(corpus.origins, corpus.file_sizes)) > len(corpus.origins)
    assert by_pieces(corpus, tmp_path) == by_stream(corpus)


@pytest.mark.parametrize("seed", range(40))
def test_parts_with_blank_ends_pair_up_as_in_the_stream(tmp_path, small_pieces, monkeypatch, seed):
    rng = random.Random(seed)
    for module in (framing, plan):
        monkeypatch.setattr(module, "MOST_CLOSING_BLANKS", 3)
    cuts = [0, *sorted(rng.choices(range(1, 130), k=3)), 130]
    for role, language in (("source", "en"), ("target", "es")):
        lines = [line if rng.random() < 0.8 else "" for line in RAW[language]]
        parts = {f"part{n}": lines[cuts[n] : cuts[n + 1]] + [""] * rng.choice([0, 0, 0, 1, 2, 5]) for n in range(4)}
        write_files(tmp_path / role, **parts)
    corpus = open_corpus([str(tmp_path / "source")], str(tmp_path / "target"), options=ReadOptions())
    assert by_pieces(corpus, tmp_path) == by_stream(corpus)


MANY = {role: lines * 40 for role, lines in LINES.items()}
FAULTS = {
    "a dropped line": MANY | {"target": MANY["target"][:4500] + MANY["target"][4501:]},
    "a moved line": MANY | {"target": MANY["target"][:3000] + MANY["target"][3001:] + ["a/X"]},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_gets_the_message_of_the_stream(treecast, tmp_path, monkeypatch, fault):
    words = ["project", *as_flags(write_files(tmp_path, **FAULTS[fault])), "-o", tmp_path / "run", "--shard-size", 900]
    status, _, streamed = treecast(*words)
    monkeypatch.setattr(splitting, "LEAST_BYTES_FOR_WORKERS", 0)
    monkeypatch.setattr(cutting, "PIECE_BYTES", 100_000)
    again, _, in_pieces = treecast(*words)
    assert (status, again, "] index" in in_pieces, (tmp_path / "run").exists()) == (2, 2, True, False)
    assert in_pieces.splitlines()[-1] == streamed.splitlines()[-1]


def test_a_fault_in_a_late_piece_names_its_line_in_the_file(tmp_path, small_pieces):
    files = write_files(tmp_path, source=RAW["en"], target=RAW["es"])
    corpus = open_corpus([str(files["source"])], str(files["target"]))
    files["target"].write_bytes("\n".join(["a b c"] * 2000 + ["é"] * 9).encode("latin-1"))
    pieces = cutting.cut_pieces(corpus.origins, corpus.file_sizes)
    work = Work(str(tmp_path / "work"))
    found = reduce(merged, (splitting._index(number, pieces, corpus, work) for number in range(len(pieces))))
    with pytest.raises(InputError, match="target, line 2001: this is not UTF-8"):
        splitting._plan(found, pieces, corpus, work, 100)


@pytest.mark.parametrize("stage", ["index", "split"])
def test_an_interrupted_split_resumes_within_its_stage(treecast, tmp_path, stage):
    words = ["project", *as_flags(SAMPLE_FILES), "--method", "direct", "--shard-size", 10, "--workers", 1, "-o"]
    prelude = SMALL_PIECES + processes.on_writing(f"progress/{stage}/3", processes.KILL)
    assert processes.run(*words, tmp_path / "run", prelude=prelude).returncode == -signal.SIGKILL
    done = sorted(path.name for path in (tmp_path / "run" / "work" / "progress" / stage).glob("[0-9]*"))[0]
    prelude = SMALL_PIECES + processes.on_writing(f"shards/{stage}/{done:0>6}.arrow", processes.KILL)
    assert processes.run(*words, tmp_path / "run", prelude=prelude).returncode == 0
    assert treecast(*words, tmp_path / "streamed")[0] == 0
    assert treebank(tmp_path / "run") == treebank(tmp_path / "streamed")


def test_workers_stop_at_a_header_that_turns_the_columns(tmp_path, small_pieces):
    pairs = list(zip(RAW["en"], RAW["es"], strict=True))
    rows = [("en", "es"), *pairs * 20, ("Spanish", "English"), *(pair[::-1] for pair in pairs)]
    path = write_files(tmp_path, bitext=["\t".join(row) for row in rows])["bitext"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streams, "BLOCK_BYTES", 3000)
        corpus = open_corpus([], None, bitext=str(path))
    pieces = cutting.cut_pieces(corpus.origins, corpus.file_sizes)
    work = Work(str(tmp_path / "work"))
    found = reduce(merged, (splitting._index(number, pieces, corpus, work) for number in range(len(pieces))))
    with pytest.raises(InputError, match=rf"line {20 * len(pairs) + 2}: .* another order"):
        splitting._plan(found, pieces, corpus, work, 9)
