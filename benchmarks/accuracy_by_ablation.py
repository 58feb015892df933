"""What each part adds with gold tags.

F1 / UAS with one part changed, on the PUD pairs with gold source trees and gold target tags.
[The default method](method.md) explains the parts.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from harness import corpora, page
from harness.projecting import DEFAULTS, beside, cell, default_trees, gold_of, read_pairs, scores

from treecast.schemas.settings.rca import RcaSettings
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.prepare.tagging.induced import induce_tags
from treecast.transforms.projection.attachment.marginals import Hyperparameters
from treecast.transforms.projection.default.method import decode_trees, learn_attachment, learn_grammar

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
    grammar = learn_grammar(pairs, DEFAULTS.grammar)
    attachment = learn_attachment(pairs, grammar, DEFAULTS)
    yield "**default**", decode_trees(pairs, grammar, attachment, DEFAULTS)
    unguided = DEFAULTS._replace(grammar=RcaSettings(lambda_=0.0))
    yield "no PCFG", decode_trees(pairs, grammar._replace(rules=grammar.rules[:0]), attachment, unguided)
    for name, changes in {
        "no projected spans": {"projected_span_share": 0.0},
        "projected spans alone": {"projected_span_share": 1.0, "least_confidence": 0.5},
        "binary trees": {"least_confidence": -1e-3},
    }.items():
        yield name, decode_trees(pairs, grammar, attachment, DEFAULTS._replace(**changes))
    for name, hyperparameters in HYPERPARAMETERS.items():
        settings = DEFAULTS._replace(hyperparameters=hyperparameters)
        yield name, decode_trees(pairs, grammar, learn_attachment(pairs, grammar, settings), settings)
    yield "induced tags", default_trees(induce_tags(pairs))
    hard = pairs.rewrite("harden", _hardened)
    yield "hard links", decode_trees(hard, grammar, learn_attachment(hard, grammar, DEFAULTS), DEFAULTS)


def column(files: dict[str, Path]) -> dict[str, str]:
    gold = gold_of(files["target"])
    treebanks = variants(PlainPasses([read_pairs(files)]))
    return {name: cell(scores(*beside(trees.table(), gold)), "f1", "uas") for name, trees in treebanks}


def main():
    yield page.columns({name: column(files) for name, files in corpora.pud_bitexts().items()})
