"""The best half of a Bible.

`project` runs on the Wolof Bible. One parser is trained on the half of its sound trees with the highest `quality`, and
one on a random half. Both parse UD Wolof's dev set with `--retag`.
"""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from harness import corpora, page

from treecast import pipeline
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column, without_noise


def row(name: str, half: pa.Table, folder: Path) -> dict:
    gold = corpora.data() / "bible" / "wo-dev.conllu"
    # Without bracketed trees, `train` skips the chart parser, which is not scored here.
    pq.write_table(with_column(half, "tree", pa.nulls(len(half), pa.string())), folder / "half.parquet")
    pipeline.train(folder / "half.parquet", output=folder / "model", overwrite=True)
    pipeline.parse(folder / "model", text=gold, retag=True, output=folder / "parsed", overwrite=True)
    scores = pipeline.evaluate(folder / "parsed", gold=gold)
    sizes = {"trees": len(half), "words": len(arrays.items(half["tokens"]))}
    return {"half": name, **sizes, "UAS": scores["uas"], "LAS": scores["las"]}


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pipeline.project(**corpora.bible(), output=folder / "run")
        rows = without_noise(pq.read_table(folder / "run" / "treebank"))
        orders = {
            "best": np.argsort(-arrays.numbers(rows["quality"], np.float64), kind="stable"),
            "random": np.random.default_rng(0).permutation(len(rows)),
        }
        yield page.table(
            [row(name, rows.take(np.sort(order[: len(rows) // 2])), folder) for name, order in orders.items()]
        )
