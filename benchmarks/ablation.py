"""What each part of the default adds: the scores without it, on the PUD pairs alone and with more real pairs."""

import sys
from collections.abc import Iterator
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import corpora
import larger_corpora
import numpy as np
import pyarrow as pa
from measure import print_columns
from projecting import beside, cell, gold_of, read_pairs, scores

from treecast.schemas.settings.rca import PAPER, RcaSettings
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.prepare.tagging.derived import derive_tags
from treecast.transforms.projection.attachment.marginals import Hyperparameters
from treecast.transforms.projection.default.decoding import Attaching
from treecast.transforms.projection.rca.method import learn_grammar, project_trees, with_attachment

CUES = Hyperparameters().projection_weights
RECIPES = {
    "no learning about the target": Hyperparameters(rounds=0),
    "one round of learning": Hyperparameters(rounds=1),
    "no start from the source's trees": Hyperparameters(source_trust=0.0),
    "no settling of sides": Hyperparameters(side_rounds=0),
    "no leanings": Hyperparameters(direction_prior=0.0, leaf_direction_prior=0.0),
    "no kin but the parent": Hyperparameters(
        CUES._replace(same=0.0, grandparent=0.0, child=0.0, descendant=0.0, sibling=0.0)
    ),
    "no stand-ins for unlinked words": Hyperparameters(CUES._replace(unaligned=0.0)),
    "no cost for strangers in a phrase": Hyperparameters(CUES._replace(cohesion=0.0)),
}


def _hardened(pairs: pa.Table) -> pa.Table:
    links = arrays.to_links(pairs["links"])
    links = arrays.choose_links(links, np.flatnonzero(links.weights > HARD_WEIGHT))
    return with_column(pairs, "links", arrays.from_links(links._replace(weights=np.ones_like(links.weights))))


def variants(corpus: PlainPasses, scored: int) -> Iterator[tuple[str, pa.Table]]:
    """Everything is learned from the whole corpus, and the first pairs are projected."""
    settings, usual, first = RcaSettings(), Attaching.usual(), PlainPasses([corpus.table()[:scored]])
    grammar = learn_grammar(corpus, settings)
    bare = grammar._replace(attachment=None)
    yield "default", project_trees(first, grammar, settings).table()
    no_rules = grammar._replace(rules=grammar.rules[:0])
    yield "no PCFG", project_trees(first, no_rules, RcaSettings(lambda_=0.0)).table()
    yield "the PCFG alone (paper preset)", project_trees(first, learn_grammar(corpus, PAPER), PAPER).table()
    for name, changes in {
        "no hulls": {"hull_share": 0.0},
        "hulls alone for phrases": {"hull_share": 1.0, "least_confidence": 0.5},
        "binary trees": {"least_confidence": -1e-3},
    }.items():
        yield name, project_trees(first, grammar, settings, usual._replace(**changes)).table()
    for name, hyperparameters in RECIPES.items():
        attaching = usual._replace(hyperparameters=hyperparameters)
        yield name, project_trees(first, with_attachment(corpus, bare, attaching), settings, attaching).table()
    hard = with_attachment(corpus.rewrite("harden", _hardened), bare)
    yield "hard links", project_trees(first.rewrite("harden", _hardened), hard, settings).table()


def column(files: dict[str, Path], gold_file: Path, *, tagged: bool = True) -> dict[str, str]:
    pairs, gold = read_pairs(**files, link_order="source-first")[0], gold_of(gold_file)
    corpus = PlainPasses(pairs[start : start + 4_000] for start in range(0, len(pairs), 4_000))
    trees = variants(corpus if tagged else derive_tags(corpus), len(gold))
    return {name: cell(scores(*beside(treebank, gold)), "f1", "uas") for name, treebank in trees}


def main() -> None:
    columns = {name: column(files, files["target"]) for name, files in corpora.pud_bitexts().items()}
    print_columns("F1 / UAS on 1,000 pairs, with the target's tags", columns)
    columns = {}
    for name, small, large in (
        ("fr manual", corpora.pud_linked("fr"), larger_corpora.french()),
        ("de neural", corpora.pud_neural("de"), larger_corpora.german()),
    ):
        columns[name] = column(small, small["target"], tagged=False)
        columns[f"{name}, and more"] = column(large, small["target"], tagged=False)
    print_columns("F1 / UAS on the same pairs without the target's tags, alone and with more pairs", columns)


if __name__ == "__main__":
    main()
