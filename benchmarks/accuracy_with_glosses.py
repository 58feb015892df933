"""With a linguist's glosses and word classes.

Each treebank is given as `--bitext`, with its gold words, its raw English and nothing else but what the column names.
The first table has Hausa and every language of the folds that is glossed in English, each with networks that lack its
fold. The second has the treebanks whose XPOS holds a linguist's own classes. "Tags" is the accuracy of UPOS.
"""

from contextlib import nullcontext
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.parquet as pq
from harness import folds, page, raw_sets
from harness.field import field_file
from harness.projecting import beside, cell, gold_of

from treecast import pipeline
from treecast.transforms.batches import arrays

GLOSSED = ("ha", "arh", "ess", "gwi", "nhi", "pcm", "ps", "sa", "sab", "tl", "yo", "yrk")
WITH_CLASSES = ("naq", "cop", "br", "cy", "gub", "myv")
SCORES = ("uas", "las", "upos")


def measure(code: str, **annotation: bool) -> dict:
    is_raw_set = code in raw_sets.LANGUAGES
    gold = (raw_sets if is_raw_set else folds).gold_path(code)
    with TemporaryDirectory() as run, nullcontext() if is_raw_set else folds.left_out(code, glossed=True):
        pipeline.project(bitext=field_file(gold, **annotation), output=run)
        trees, own = beside(pq.read_table(f"{run}/treebank"), gold_of(gold))
        own = own.filter(arrays.lengths(trees["tokens"]) > 0)
        return pipeline.evaluate(run, gold=gold) | {"upos": raw_sets.tag_accuracy(trees, own)}


def table(codes: tuple[str, ...], annotation: str) -> str:
    found = {
        raw_sets.LANGUAGES.get(code) or folds.name_of(code): (measure(code), measure(code, **{annotation: True}))
        for code in codes
    }
    sides = zip(*found.values(), strict=True)
    found["mean"] = tuple({name: np.mean([own[name] for own in side]) for name in SCORES} for side in sides)
    rows = [
        {
            "language": name,
            "words alone": cell(plain, *SCORES),
            f"with {annotation}": cell(annotated, *SCORES),
            "gain in LAS": annotated["las"] - plain["las"],
        }
        for name, (plain, annotated) in found.items()
    ]
    return page.table(rows, title="UAS / LAS / tags")


def main():
    yield table(GLOSSED, "glosses")
    yield table(WITH_CLASSES, "classes")
