"""What each part adds on raw text.

Each row removes one part, and gives UAS / LAS on the raw sets and the mean tag accuracy. These sets fit into the head
model's sample, so two rows shrink the sample to show what the distributed passes add. The last table mixes 29,000
lower-cased captions into German PUD, with induced tags; PUD has gold source trees and neural links.
"""

from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import numpy as np
import pyarrow as pa
from harness import corpora, page, raw_sets
from harness.projecting import DEFAULTS, beside, cell, default_trees, gold_of, read_pairs, scores

from treecast.transforms.aligning.hmm import training as aligning
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.methods.rca import method
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.passes.summaries import HashedCounts
from treecast.transforms.projection.attachment import relations
from treecast.transforms.projection.attachment.marginals import Hyperparameters
from treecast.transforms.tagging import induced
from treecast.transforms.tagging.link_votes import ChanceLinks
from treecast.transforms.tagging.voted import vote_tags

# Each with the settings of the attachment model, and the names that are replaced in other modules.
VARIANTS = {
    "**default**": (Hyperparameters(), []),
    "tags by vote alone": (Hyperparameters(), [(induced, "induce_tags", vote_tags)]),
    "no subject markers": (Hyperparameters(), [(induced, "subject_markers", lambda pairs, links, forms: forms[:0])]),
    "no tags in the aligner": (Hyperparameters(), [(aligning, "train_induced_tagger", lambda *_, workers: None)]),
    "no discount for chance links": (Hyperparameters(), [(ChanceLinks, "weakened", lambda _, pairs, links: links)]),
    "no reordered source trees": (Hyperparameters(source_trust=0.0), []),
    "no side prior": (Hyperparameters(side_prior=0.0), []),
    "no discount for loose translations": (Hyperparameters(loose_power=0.0), []),
    "no rules for relations": (
        Hyperparameters(),
        [(relations, "constrained_relations", lambda *given: _freely(*given))],
    ),
    "a sample of 200": (Hyperparameters(), [(method, "_SAMPLE_PAIRS", 200), (method, "_PARTS", 0)]),
    "200, then the passes": (Hyperparameters(), [(method, "_SAMPLE_PAIRS", 200)]),
}
_CHANGE_LINKS = ("no tags in the aligner", "no discount for chance links", "no subject markers")


def _freely(offsets, heads, tags, names, label_scores, penalty):
    return pa.array(names).take(label_scores.argmax(axis=1))


def _passes(pairs: pa.Table) -> PlainPasses:
    passes = PlainPasses(pairs[start : start + 8000] for start in range(0, len(pairs), 8000))
    passes.size = len(pairs)
    return passes


def _linked(pairs: pa.Table) -> pa.Table:
    return aligning.align_with_hmm(_passes(pairs), aligning.train_aligners(_passes(pairs), len(pairs))).table()


def _trees(linked: pa.Table, hyperparameters: Hyperparameters, first: int | None = None) -> pa.Table:
    tagged = induced.induce_tags(_passes(linked)).table()
    settings = DEFAULTS._replace(hyperparameters=hyperparameters)
    model = method.learn_attachment(_passes(tagged), settings)
    return default_trees(_passes(tagged[:first]), settings, model).table()


@cache
def _raw_set(name: str) -> tuple[pa.Table, pa.Table, pa.Table]:
    pairs = raw_sets.parsed_pairs(raw_sets.files_of(name))
    return pairs, _linked(pairs), gold_of(raw_sets.gold_path(name))


def row(variant: str) -> dict:
    hyperparameters, replaced = VARIANTS[variant]
    found = {}
    for name, language in raw_sets.LANGUAGES.items():
        pairs, linked, gold = _raw_set(name)
        with ExitStack() as patches:
            for replacement in replaced:
                patches.enter_context(patch.object(*replacement))
            trees = _trees(_linked(pairs) if variant in _CHANGE_LINKS else linked, hyperparameters)
        found[language] = scores(*beside(trees, gold)) | {"tags": raw_sets.tag_accuracy(trees, gold)}
    means = {key: np.mean([own[key] for own in found.values()]) for key in ("uas", "las", "tags")}
    cells = {language: cell(own, "uas", "las") for language, own in (found | {"mean": means}).items()}
    return {"": variant, **cells, "tags": means["tags"]}


def mixed_corpus() -> dict[str, str]:
    files = corpora.pud_neural("de")
    pud = read_pairs(files)
    folder = corpora.data() / "multi30k"
    captions = _linked(raw_sets.parsed_pairs({"source": folder / "en.txt", "target": folder / "de.txt"}))
    mixed = pa.concat_tables([pud, with_column(captions, "id", pa.array(np.arange(len(captions)) + len(pud)))])

    def of_pud(pairs: pa.Table) -> str:
        return cell(scores(*beside(_trees(pairs, Hyperparameters(), len(pud)), gold_of(files["target"]))), "f1", "uas")

    found = {"alone": of_pud(pud), "among the captions": of_pud(mixed)}
    with patch.object(HashedCounts, "rarities", lambda _, tokens: np.ones(len(tokens))):
        return found | {"without weighting by rarity": of_pud(mixed)}


def main():
    yield page.table(list(map(row, VARIANTS)))
    yield page.table([mixed_corpus()], title="F1 / UAS of German PUD")
