"""`soft` beside a small treebank.

As in Li, Zhang and Chen (2014), a parser is trained on gold and projected trees: 100 gold sentences and 700 PUD pairs
with manual links. Cells give UAS on 199 other sentences, so one point means little.
"""

from dataclasses import replace

import pyarrow as pa
from harness import page
from harness.corpora import pud_linked
from harness.projecting import DEFAULTS, gold_trees, percent, read_pairs

from treecast.kernels.base.jit import Floats, Ints
from treecast.schemas.settings.soft import PAPER, SoftSettings
from treecast.transforms.batches import arrays
from treecast.transforms.methods.soft import training
from treecast.transforms.parsers.dependency.arc_model import arc_marginals, forest_of, mbr_heads
from treecast.transforms.parsers.dependency.training import known_heads
from treecast.transforms.projection.common.sources import source_views

GOLD, TEST = 100, 800  # The first sentences are the treebank, and those from TEST on are the test.


def _heads(sentences: pa.Table, weights: Floats) -> Ints:
    words = training.words_of(sentences)
    return mbr_heads(words.offsets, arc_marginals(words, weights))[0]


def comparison_row(language: str) -> dict[str, object]:
    files = pud_linked(language)
    pairs, gold = read_pairs(files)[GOLD:TEST], gold_trees(files["target"])
    treebank, test = gold[:GOLD], gold[TEST:]
    views = source_views(pairs, DEFAULTS.head_rules)
    supervised = training.supervised(treebank)
    own_trees = forest_of(arrays.offsets(pairs["tokens"]), _heads(pairs, supervised))
    parsers = {
        "supervised": supervised,
        "raw projection": training.train_forest_parser(views, treebank, replace(PAPER, prune=0, supplement=1)).weights,
        "self-training": training.train_on_forests(pairs, own_trees, treebank, training.PLAIN_VISITS),
        "soft, paper": training.train_forest_parser(views, treebank, PAPER).weights,
        "soft": training.train_forest_parser(views, treebank, SoftSettings()).weights / training.SUPERVISED_TRUST,
    }
    right = {name: pa.array(_heads(test, weights) == known_heads(test)) for name, weights in parsers.items()}
    return {"language": language} | {name: percent(flags, test) for name, flags in right.items()}


def main():
    yield page.table([comparison_row(language) for language in ("zh", "fr")])
