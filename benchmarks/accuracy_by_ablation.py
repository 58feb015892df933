"""What each part adds where the corrector stands aside.

Each row changes one part of [the default method](method.md) with `--corrector none`, and gives flat F1 / UAS on the PUD
pairs with gold source trees and gold target tags.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from harness import corpora, page
from harness.projecting import DEFAULTS, beside, cell, default_trees, gold_of, read_pairs, scores

from treecast.schemas.settings.rca import PhraseSettings
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.methods.rca.method import learn_attachment
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.projection.attachment.marginals import Hyperparameters
from treecast.transforms.tagging.induced import induce_tags

uncorrected_trees = partial(default_trees, corrected=False)
WEIGHTS = Hyperparameters().projection_weights
HYPERPARAMETERS = {
    "no head model": Hyperparameters(rounds=0),
    "one round of self-training": Hyperparameters(rounds=1),
    "no reordered source trees": Hyperparameters(source_trust=0.0),
    "no side prior": Hyperparameters(side_prior=0.0),
    "no source path but the parent": Hyperparameters(
        WEIGHTS._replace(same=0.0, grandparent=0.0, child=0.0, descendant=0.0, sibling=0.0)
    ),
    "no unaligned-word score": Hyperparameters(WEIGHTS._replace(unaligned=0.0)),
    "no cohesion penalty": Hyperparameters(WEIGHTS._replace(cohesion=0.0)),
}


def _hardened(pairs: pa.Table) -> pa.Table:
    links = arrays.to_links(pairs["links"])
    links = arrays.choose_links(links, np.flatnonzero(links.weights > HARD_WEIGHT))
    return with_column(pairs, "links", arrays.from_links(links._replace(weights=np.ones_like(links.weights))))


def variants(pairs: PlainPasses) -> Iterator[tuple[str, PlainPasses]]:
    model = learn_attachment(pairs, DEFAULTS)
    yield "**default**", uncorrected_trees(pairs, DEFAULTS, model)
    spans_alone = DEFAULTS._replace(projected_span_share=1.0, binding_confidence=0.5, phrases=PhraseSettings(0, 0.5))
    yield "no projected spans", uncorrected_trees(pairs, DEFAULTS._replace(projected_span_share=0.0), model)
    yield "projected spans alone", uncorrected_trees(pairs, spans_alone, model)
    for name, hyperparameters in HYPERPARAMETERS.items():
        yield name, uncorrected_trees(pairs, DEFAULTS._replace(hyperparameters=hyperparameters))
    yield "induced tags", uncorrected_trees(induce_tags(pairs))
    yield "hard links", uncorrected_trees(pairs.rewrite("harden", _hardened))


def column(files: dict[str, Path]) -> dict[str, str]:
    gold = gold_of(files["target"])
    treebanks = variants(PlainPasses([read_pairs(files)]))
    return {name: cell(scores(*beside(trees.table(), gold)), "f1", "uas") for name, trees in treebanks}


def main():
    yield page.columns({name: column(files) for name, files in corpora.pud_bitexts().items()})
