"""From a dirty corpus.

Junk is mixed into three of the raw sets until it is 40% of the pairs: 8% each of repeats and near repeats, copies of
English lines, lines of three other languages, boilerplate and placeholders from a few templates, and pairs of unrelated
lines. The trees are scored on the clean part, and so is a parser from each run, which is trained on nine tenths and
parses the rest. "Misaligned" counts pairs of six words or more. The costs are CPU times, as shares of the dirty job.
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from harness import corpora, folds, junk, page, raw_sets
from harness.measure import cpu_seconds
from harness.projecting import cell, gold_of, scores

from treecast import pipeline
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.evaluation.scored_files import treebank_sentences
from treecast.transforms.noise.repeats import repeat_keys
from treecast.transforms.noise.sieve import DistinctSample, learn_sieve, mark_noise
from treecast.transforms.passes.moves import PlainPasses

LANGUAGES = ("ha", "naq", "cop")
ARCS = ("uas", "las")


def projected(pairs: list[junk.Pair], folder: Path, **options: object) -> pa.Table:
    """Return a row for each pair, which is null for a reject."""
    folder.mkdir(exist_ok=True)
    pipeline.project(**junk.written(pairs, folder), **options, output=folder / "run", overwrite=True)
    rows = pq.read_table(folder / "run" / "treebank")
    return rows.take(pa.compute.index_in(pa.array(range(len(pairs))), rows["id"])).combine_chunks()


def parser_scores(rows: pa.Table, gold: pa.Table, folder: Path) -> dict:
    """Train on the rows whose text is not that of a held-out sentence, and parse those."""
    held = gold.take(np.arange(0, len(gold), 10))
    texts = [" ".join(tokens) for tokens in held["tokens"].to_pylist()]
    (folder / "test.txt").write_text("".join(f"{text}\n" for text in texts), encoding="utf-8")
    is_free = ~arrays.is_among(pa.compute.binary_join(rows["tokens"], " "), texts) & arrays.flags(rows["id"].is_valid())
    pq.write_table(
        with_column(rows, "tree", pa.nulls(len(rows), pa.string())).filter(is_free), folder / "train.parquet"
    )
    pipeline.train(folder / "train.parquet", output=folder / "model")
    pipeline.parse(folder / "model", text=folder / "test.txt", tokenise="none", output=folder / "parsed")
    return scores(treebank_sentences(pq.read_table(folder / "parsed" / "treebank")), held)


def measure(name: str, folder: Path, shares: dict = junk.EVEN, seed: int = 0, with_parsers: bool = True) -> dict:
    gold = gold_of(corpora.data() / name / "gold.conllu")
    pairs = junk.mixed(name, shares, seed=seed)
    kinds = np.array([pair.kind for pair in pairs])
    clean = projected(junk.clean_pairs(name), folder / "clean")
    dirty = projected(pairs, folder / "dirty")
    is_marked = arrays.flags(dirty["noise"].is_valid()) | arrays.flags(dirty["id"].is_null())
    is_counted = (kinds != "misaligned") | (np.array([len(pair.target.split()) for pair in pairs]) >= 6)
    best = np.argsort(-arrays.numbers(dirty["quality"].fill_null(0), np.float64), kind="stable")[:100]
    found = {
        "clean run": cell(scores(treebank_sentences(clean), gold), *ARCS),
        "dirty run": cell(scores(treebank_sentences(dirty.filter(kinds == "clean")), gold), *ARCS),
        "clean among the 100 best": int((kinds[best] == "clean").sum()),
        **{f"% marked: {kind}": 100 * is_marked[(kinds == kind) & is_counted].mean() for kind in shares},
        "% of the clean part marked, but not as repeats": percent_marked(dirty.filter(kinds == "clean")),
    }
    for title, rows in (("clean", clean), ("dirty", dirty)) if with_parsers else ():
        found[f"parser from the {title} run"] = cell(parser_scores(rows, gold, folder / title), *ARCS)
    return found


def percent_marked(rows: pa.Table) -> float:
    return float(100 * np.mean([kind not in (None, "repeat") for kind in rows["noise"].to_pylist()]))


def marked(pairs: pa.Table) -> pa.Table:
    passes = PlainPasses([pairs])
    sieve = passes.summarise("", DistinctSample.of, learn_sieve)
    return passes.rewrite_with_repeats("", repeat_keys, mark_noise, sieve=sieve, rejects=False).table()


def costs(name: str, folder: Path) -> dict:
    files = junk.written(junk.mixed(name), folder)

    def seconds(**options: bool) -> float:
        return min(
            cpu_seconds(lambda: pipeline.project(**files, **options, output=folder / "run", overwrite=True))
            for _ in range(2)
        )

    whole = seconds()
    pairs = raw_sets.checked_pairs(files)
    return {
        "marking, % of the job": 100 * cpu_seconds(lambda: marked(pairs)) / whole,
        "`--clean`, % of the job": 100 * seconds(clean=True) / whole,
    }


def main():
    columns = {}
    for code in LANGUAGES:
        with tempfile.TemporaryDirectory() as folder:
            columns[raw_sets.LANGUAGES[code]] = measure(f"raw/{code}", Path(folder)) | costs(
                f"raw/{code}", Path(folder)
            )
    yield page.table(
        [{"": row} | {name: own[row] for name, own in columns.items()} for row in next(iter(columns.values()))]
    )
    sets = {name: raw_sets.files_of(code) for code, name in raw_sets.LANGUAGES.items()}
    sets |= {folds.name_of(code): folds.files_of(code) for code in folds.languages()}
    shares = {name: percent_marked(marked(raw_sets.checked_pairs(files))) for name, files in sets.items()}
    worst = max(shares, key=shares.__getitem__)
    yield (
        f"In the {len(shares)} clean sets, {np.mean(list(shares.values())):.1f}% of the pairs are marked as anything "
        f"but repeats on average, and {shares[worst]:.1f}% at most ({worst})."
    )
