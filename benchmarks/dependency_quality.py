"""The method soft on manual links, and the comparison of Li, Zhang and Chen (2014) with 100 gold sentences."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import pyarrow as pa
from corpora import VOTERS, into_english, pud_linked
from measure import print_table
from projecting import cell, projected, read_pairs, scores

from treecast import pipeline
from treecast.kernels.base.jit import Floats, Ints
from treecast.schemas.formats.limits import MAX_WORDS
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.settings.soft import PAPER, SoftSettings
from treecast.transforms.batches import arrays
from treecast.transforms.evaluation.overlap import gold_punctuation
from treecast.transforms.io.reading.treebanks import open_sentences
from treecast.transforms.parsers.dependency.arc_model import arc_marginals, forest_of, mbr_heads
from treecast.transforms.parsers.dependency.training import known_heads
from treecast.transforms.projection.soft import training

TARGETS = {"zh": 55, "fr": 75}
GOLD, TEST = 100, 800  # The first sentences are the treebank, and those from TEST on are the test.


def gold_trees(path: Path) -> pa.Table:
    batches = open_sentences("gold", str(path), ReadOptions()).batches(MAX_WORDS)
    return pa.concat_tables(batch.sentences for batch in batches).combine_chunks()


def percent(right: pa.Array, gold: pa.Table) -> float:
    """Of the words that are not punctuation."""
    return float(100 * arrays.flags(right)[~gold_punctuation(gold)].mean())


def projection_row(language: str, preset: str | None) -> dict[str, object]:
    files = pud_linked(language)
    with tempfile.TemporaryDirectory() as folder:
        pipeline.project(**files, method="soft", preset=preset, output=Path(folder, "run"))
        found = pipeline.evaluate(Path(folder, "run"), gold=files["target"])
    figures = {"UAS": found["uas"], "LAS": found["las"], "UAS with punctuation": found["conll18_uas"]}
    return {"language": language, "preset": preset or "", **figures, "target": "" if preset else TARGETS[language]}


def _heads(sentences: pa.Table, weights: Floats) -> Ints:
    words = training.words_of(sentences)
    return mbr_heads(words.offsets, arc_marginals(words, weights))[0]


def comparison_row(language: str) -> dict[str, object]:
    files = pud_linked(language)
    pairs, gold = read_pairs(**files)[0][GOLD:TEST], gold_trees(files["target"])
    treebank, test = gold[:GOLD], gold[TEST:]
    supervised = training.supervised(treebank)
    own_trees = forest_of(arrays.offsets(pairs["tokens"]), _heads(pairs, supervised))
    parsers = {
        "supervised": supervised,
        "raw projection": training.train_forest_parser(
            [pairs], treebank, replace(PAPER, prune=0, supplement=1)
        ).weights,
        "self-training": training.train_on_forests(pairs, own_trees, treebank, training.PLAIN_VISITS),
        "soft, paper": training.train_forest_parser([pairs], treebank, PAPER).weights,
        "soft": training.train_forest_parser([pairs], treebank, SoftSettings()).weights / training.SUPERVISED_TRUST,
    }
    right = {name: pa.array(_heads(test, weights) == known_heads(test)) for name, weights in parsers.items()}
    return {"language": language} | {name: percent(flags, test) for name, flags in right.items()}


def main() -> None:
    rows = [projection_row(language, preset) for preset in (None, "paper") for language in TARGETS]
    print_table("soft on pud-linked, without punctuation", rows)
    title = f"UAS of a parser from {GOLD} gold sentences and {TEST - GOLD} pairs, on the other sentences"
    print_table(title, [comparison_row(language) for language in TARGETS])
    votes = {", ".join(names): scores(*projected(**into_english(names), method="soft")) for names in VOTERS}
    print_table("soft: UAS / LAS on English, by its sources", [{n: cell(s, "uas", "las") for n, s in votes.items()}])


if __name__ == "__main__":
    main()
