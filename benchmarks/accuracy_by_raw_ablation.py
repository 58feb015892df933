"""What each part adds on raw text.

Each row removes one part, and gives the mean UAS / LAS of the 39 left-out languages, with and without the corrector,
which is not trained again. The last table mixes 29,000 lower-cased captions into German PUD, with induced tags; PUD has
gold source trees and neural links.
"""

from contextlib import ExitStack
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pyarrow as pa
from harness import corpora, folds, page, raw_sets
from harness.projecting import DEFAULTS, beside, cell, default_trees, gold_of, read_pairs, scores

from treecast.transforms.aligning.hmm import training as aligning
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.correcting.corrector import learn_corrector
from treecast.transforms.evaluation.scores import dependency_scores
from treecast.transforms.methods.rca import method
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.passes.summaries import HashedCounts
from treecast.transforms.projection.attachment.marginals import Hyperparameters
from treecast.transforms.tagging import induced
from treecast.transforms.tagging.link_votes import ChanceLinks


class Variant(NamedTuple):
    hyperparameters: Hyperparameters = Hyperparameters()
    replaced: tuple = ()  # Each has a module, one of its names, and what stands in for that.
    changes_links: bool = False


VARIANTS = {
    "**default**": Variant(),
    "no subject markers": Variant(
        replaced=((induced, "subject_markers", lambda *given: (given[2][:0], 0.0)),), changes_links=True
    ),
    "no tags in the aligner": Variant(
        replaced=((aligning, "train_induced_tagger", lambda *_, workers: None),), changes_links=True
    ),
    "no discount for chance links": Variant(
        replaced=((ChanceLinks, "weakened", lambda *given: given[2]),), changes_links=True
    ),
    "no reordered source trees": Variant(Hyperparameters(source_trust=0.0)),
    "no side prior": Variant(Hyperparameters(side_prior=0.0)),
    "one round of self-training": Variant(Hyperparameters(rounds=1)),
    "a sample of 200 pairs for the head model": Variant(replaced=((method, "_SAMPLE_PAIRS", 200),)),
}


def _passes(pairs: pa.Table) -> PlainPasses:
    passes = PlainPasses(pairs[start : start + 8000] for start in range(0, len(pairs), 8000))
    passes.size = len(pairs)
    return passes


def _linked(pairs: pa.Table) -> pa.Table:
    return aligning.align_with_hmm(_passes(pairs), aligning.train_aligners(_passes(pairs), len(pairs))).table()


def _tagged(pairs: pa.Table) -> PlainPasses:
    return _passes(induced.induce_tags(_passes(pairs)).table())


@cache
def _language(code: str) -> tuple[pa.Table, PlainPasses, pa.Table]:
    pairs = raw_sets.parsed_pairs(folds.files_of(code))
    return pairs, _tagged(_linked(pairs)), gold_of(folds.gold_path(code))


def _scores(code: str, variant: Variant) -> list[list[float]]:
    """UAS and LAS, with the corrector and without."""
    pairs, tagged, gold = _language(code)
    settings = DEFAULTS._replace(hyperparameters=variant.hyperparameters)
    with ExitStack() as patches, folds.left_out(code):
        for replacement in variant.replaced:
            patches.enter_context(patch.object(*replacement))
        tagged = _tagged(_linked(pairs)) if variant.changes_links else tagged
        model = method.learn_attachment(tagged, settings)
        correctors = (learn_corrector(tagged, model, settings.head_rules), None)
    attached = (method.attach(tagged, model, settings, corrector=corrector).table() for corrector in correctors)
    found = (
        dependency_scores(pa.table({"heads": own["new_heads"], "deprels": own["new_deprels"]}), gold)
        for own in attached
    )
    return [[own["uas"], own["las"]] for own in found]


def row(name: str) -> dict:
    means = np.mean([_scores(code, VARIANTS[name]) for code in folds.languages()], axis=0)
    corrected, uncorrected = ("{:.1f} / {:.1f}".format(*own) for own in means)
    return {"": name, "corrected": corrected, "uncorrected": uncorrected}


def mixed_corpus() -> dict[str, str]:
    files = corpora.pud_neural("de")
    pud = read_pairs(files)
    folder = corpora.data() / "multi30k"
    captions = _linked(raw_sets.parsed_pairs({"source": folder / "en.txt", "target": folder / "de.txt"}))
    mixed = pa.concat_tables([pud, with_column(captions, "id", pa.array(np.arange(len(captions)) + len(pud)))])

    def of_pud(pairs: pa.Table) -> str:
        trees = pa.concat_tables(default_trees(_tagged(pairs)).batches, promote_options="default")
        return cell(scores(*beside(trees, gold_of(files["target"]))), "f1", "uas")

    found = {"alone": of_pud(pud), "among the captions": of_pud(mixed)}
    with patch.object(HashedCounts, "rarities", lambda _, tokens: np.ones(len(tokens))):
        return found | {"without weighting by rarity": of_pud(mixed)}


def main():
    yield page.table(list(map(row, VARIANTS)))
    yield page.table([mixed_corpus()], title="F1 / UAS of German PUD")
